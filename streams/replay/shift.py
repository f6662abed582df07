"""Moving a recording's event times to another start and pace."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

from msgspec.structs import replace

from coordinator.event_time.clock import NEVER
from streams.common.errors import UsageError
from streams.common.terminal import counted
from streams.records.record import MAX_AHEAD_MS
from streams.replay.time_fields import TimeFields
from streams.replay.time_forms import EARLIEST_WRITTEN, LATEST_WRITTEN
from streams.replay.timeline import Timeline
from streams.sources.recording import Recorded

log = logging.getLogger(__name__)

_MOST_BEHIND_MS = 1000
_WORTH_ANNOUNCING_MS = 30_000


@dataclass(frozen=True)
class Shift:
    """A move in time: the recording begins at `start`, or at the present if that is None.

    The gaps between its times are divided by `speed`.
    """

    start: int | None
    speed: float = 1.0

    def _length(self, timeline: Timeline) -> int:
        """The milliseconds from the first new time to the last."""
        return round((timeline.last - timeline.first) / self.speed)

    def play(
        self, timeline: Timeline, fields: TimeFields, clock: Callable[[], int]
    ) -> Iterator[tuple[int, Recorded]]:
        """Each message with its times moved, after the time at which to send it."""
        start = clock() if self.start is None else self.start
        if start + self._length(timeline) >= LATEST_WRITTEN:
            raise UsageError("at this --shift and --speed the replay would end after the year 2199")
        _explain(timeline, start + self._length(timeline) - clock())
        if self.start is None:
            self._warn_of_a_wide_message(timeline)
        # If some times can hold only whole seconds, all must, or they would get out of order.
        step, has_slipped = 1000 if timeline.whole_seconds else 1, False
        start = math.ceil(start / step) * step

        def moved(time: int) -> int:
            since_first = min(max(time, timeline.first), timeline.last) - timeline.first
            return start + math.ceil(since_first / self.speed / step) * step

        def change_moved(time: int) -> int:
            """The new time of an edit or an account event.

            It is not kept within the recording, or two late edits would lose their order.
            """
            new = start + math.ceil((time - timeline.first) / self.speed / step) * step
            return min(max(new, EARLIEST_WRITTEN), LATEST_WRITTEN - 1)

        for turn, dated in timeline.messages:
            if self.start is None and (behind := clock() - moved(turn)) > _MOST_BEHIND_MS:
                start += math.ceil(behind / step) * step
                if not has_slipped:
                    log.warning("cannot keep the pace, so later times move on with the present")
                has_slipped = True
            message, inherited = dated.message, dated.inherited_time
            changes = {} if timeline.first == NEVER else dated.dating.changes  # no post, no shift
            times = {place: change_moved(time) for place, time in changes.items()}
            times |= {place: moved(time) for place, time in dated.dating.times.items()}
            value = fields.rewrite(message.value, times)
            stamp = moved(turn if inherited is None else inherited)
            yield moved(turn), replace(message, value=value, timestamp=stamp)

    def _warn_of_a_wide_message(self, timeline: Timeline) -> None:
        span, position = timeline.widest
        enough = min(span, timeline.last - timeline.first) / MAX_AHEAD_MS
        if self.speed < enough:
            log.warning(
                "the items of %s span over an hour, so workers will reject the later ones as too "
                "far ahead; --speed %d brings them within it",
                *(position, math.ceil(enough)),
            )


def _explain(timeline: Timeline, remaining: int) -> None:
    """Tell beforehand what the user may not expect."""
    counts, examples = timeline.counts, timeline.examples
    if broken := counts["broken"]:
        log.warning(
            "passing on %s as recorded, such as at %s; "
            "if workers read them with --text-field or the like, give replay the same",
            *(counted(broken, "broken record"), examples["broken"]),
        )
    if unmovable := counts["unmovable"]:
        log.warning(
            "cannot rewrite the time of %s, such as at %s, so it stays as recorded",
            *(counted(unmovable, "record"), examples["unmovable"]),
        )
    if undated := counts["undated"]:
        log.info(
            "found no time in %s, such as at %s, so the Kafka timestamp stands for it; "
            "--time-field names another field",
            *(counted(undated, "record"), examples["undated"]),
        )
    if timeline.strays:
        log.warning(
            "moving %s far from all others to the start or the end of the replay",
            counted(timeline.strays, "time"),
        )
    if remaining > _WORTH_ANNOUNCING_MS:
        log.info("the replay will take %s", timedelta(seconds=remaining // 1000))
