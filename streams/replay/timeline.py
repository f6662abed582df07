"""A recording's messages in the order of their event times."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
from msgspec import Struct

from coordinator.event_time.clock import NEVER
from streams.records.times import LATEST_MS
from streams.replay.time_fields import Dating, TimeFields
from streams.sources.ordering import RUN_LENGTH, sorted_by_time
from streams.sources.recording import Recorded

_HOUR_MS = 3_600_000
_FEWEST_TO_TELL_STRAYS = 10


class Dated(Struct, array_like=True):
    """A message, and how its items are dated."""

    message: Recorded
    dating: Dating

    @property
    def inherited_time(self) -> int | None:
        """The Kafka timestamp, if it is the event time of some item."""
        stamp = self.message.timestamp
        return stamp if self.dating.undated and stamp and stamp <= LATEST_MS else None

    @property
    def position(self) -> str:
        return f"{self.message.topic}:{self.message.partition}:{self.message.offset}"

    def event_times(self) -> list[int]:
        inherited = self.inherited_time
        return [*self.dating.times.values(), *([] if inherited is None else [inherited])]


Turns = Iterator[tuple[int, Dated]]


class Timeline:
    """A recording in the order of event time, and what was learnt of its times.

    `messages` gives each message once, after the time that is its turn.

    A message's time is that of its earliest item. One with no item, such as a tombstone, stays
    behind the one before it in its partition. The event times run from `first` to `last`, but for
    some `strays`. `counts` has the numbers of dated, undated, unmovable and broken records, and
    `examples` the position of one of each kind. `widest` gives the longest time that the items of
    one message span, and its position.
    """

    def __init__(self) -> None:
        self.messages: Turns = iter(())
        self.first = self.last = NEVER
        self.strays = 0
        self.whole_seconds = False
        self.widest = 0, ""
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        self._times = array("q")

    @classmethod
    def sorted_by_time(cls, messages: Iterable[Recorded], fields: TimeFields) -> "Timeline":
        """A timeline strictly in time order, even where a partition was not."""
        timeline = cls()
        timeline._sort(timeline._timed(messages, fields))
        return timeline

    @classmethod
    def merged_by_time(cls, messages: Iterable[Recorded], fields: TimeFields) -> "Timeline":
        """A timeline as near to time order as keeping the order of each partition allows."""
        timeline = cls()
        timeline._sort(_never_going_back(timeline._timed(messages, fields)))
        return timeline

    def _timed(self, messages: Iterable[Recorded], fields: TimeFields) -> Turns:
        latest: dict[tuple[str, int], int] = {}
        for message in messages:
            dated = Dated(message, fields.find(message.value, message.key))
            self._note(dated)
            if times := dated.event_times():
                self._times.extend(times)
                if (span := max(times) - min(times)) > self.widest[0]:
                    self.widest = span, dated.position
                latest[message.topic, message.partition] = min(times)
            yield latest.get((message.topic, message.partition), NEVER), dated

    def _note(self, dated: Dated) -> None:
        dating = dated.dating
        self.whole_seconds |= dating.whole_seconds
        for kind, number in (
            ("dated", len(dating.times)),
            ("undated", dating.undated),
            ("unmovable", dating.unmovable),
            ("broken", dating.broken),
        ):
            if number:
                self.counts[kind] += number
                if kind not in self.examples:
                    self.examples[kind] = dated.position

    def _sort(self, timed: Turns) -> None:
        ordered = sorted_by_time(timed, Dated, RUN_LENGTH)
        self.messages = chain(list(islice(ordered, 1)), ordered)  # to give one, it reads them all
        if self._times:
            self._find_extent()

    def _find_extent(self) -> None:
        """Find the first and the last time, leaving out strays.

        A stray is among the outer hundredth, and further from the rest than that is long.
        """
        times = np.frombuffer(self._times, np.int64)
        times.sort()
        outer = max(1, len(times) // 100) if len(times) >= _FEWEST_TO_TELL_STRAYS else 0
        low, high = times[outer], times[-1 - outer]
        reach = max(_HOUR_MS, high - low)
        start, end = np.searchsorted(times, [low - reach, high + reach + 1])
        self.first, self.last = int(times[start]), int(times[end - 1])
        self.strays = len(times) - int(end - start)


def _never_going_back(timed: Turns) -> Turns:
    """Turns that only rise within each partition.

    A message goes no later than the next one's time, so one absurd time holds no others back.
    """
    held: dict[tuple[str, int], tuple[int, Dated]] = {}
    reached: dict[tuple[str, int], int] = {}
    for time, dated in timed:
        partition = dated.message.topic, dated.message.partition
        if partition in held:
            time_before, before = held[partition]
            reached[partition] = max(reached.get(partition, NEVER), min(time_before, time))
            yield reached[partition], before
        held[partition] = time, dated
    for partition, (time, dated) in held.items():
        yield max(reached.get(partition, NEVER), time), dated
