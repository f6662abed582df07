"""Playing a recording back."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice

from coordinator.event_time.clock import NEVER
from coordinator.state.summary import iso_time
from streams.kafka.connection import Connection
from streams.kafka.feeding import ensure_input_topic
from streams.kafka.tails import latest_event_time
from streams.kafka.topics import partition_counts, topic_config
from streams.kafka.writer import BULK_WRITING, Writer
from streams.records.parser import Parser
from streams.replay.shift import Shift
from streams.replay.time_fields import TimeFields
from streams.replay.timeline import Dated, Timeline
from streams.sources.ordering import interleaved_by_time
from streams.sources.recording import Recorded, Recording

log = logging.getLogger(__name__)

_LONG_PAUSE = 30.0
_BY_KEY = -1  # the producer chooses the partition
_OPENING_LENGTH = 100


@dataclass(frozen=True)
class Replay:
    """What the user asked of a replay.

    `topic` takes the place of the recorded ones, and `partitions` is for those that are new.
    `speed` is a multiple of the timestamps' pace; a `shift` brings its own pace. `parser` reads
    the records as the workers will.
    """

    topic: str | None = None
    partitions: int | None = None
    speed: float | None = None
    shift: Shift | None = None
    parser: Parser = field(default_factory=Parser)

    def recorded_partitions(self, recording: Recording) -> dict[str, int]:
        """The topics to send to, each with the number of partitions that was recorded for it."""
        if self.topic:
            return {self.topic: max(recording.partitions.values(), default=1)}
        return recording.partitions


def replay_recording(connection: Connection, recording: Recording, replay: Replay) -> int:
    """Send a recording, and return how many messages were sent."""
    admin, fields = connection.reach(), TimeFields(replay.parser)
    existing = partition_counts(admin)
    # Sorting reads the whole recording, and so finds the partitions added while it was made.
    if replay.shift:
        timeline = Timeline.sorted_by_time(recording, fields)
        messages = _when_due(replay.shift.play(timeline, fields, _present))
        oldest = earliest = replay.shift.start
    else:
        ordered = _in_recorded_order(recording, replay, existing, fields)
        opening = list(islice(ordered, _OPENING_LENGTH))
        messages = _paced(chain(opening, ordered), replay.speed)
        oldest = min((message.timestamp for message in opening if message.timestamp), default=None)
        times = (Dated(message, fields.find(message.value)).event_times() for message in opening)
        earliest = min(chain.from_iterable(times), default=None)
    resized = {}
    for topic, recorded in replay.recorded_partitions(recording).items():
        if (found := _prepare(connection, topic, recorded, replay.partitions, oldest)) != recorded:
            resized[topic] = found
        if topic in existing and earliest is not None:
            _warn_if_behind(
                topic, earliest, latest_event_time(connection, topic, found, replay.parser)
            )
    return _send(connection, messages, replay, resized)


def _in_recorded_order(
    recording: Recording, replay: Replay, existing: dict[str, int], fields: TimeFields
) -> Iterator[Recorded]:
    """The messages of all partitions, with the order of each kept."""
    is_resized = any(
        existing.get(topic, replay.partitions or recorded) != recorded
        for topic, recorded in replay.recorded_partitions(recording).items()
    )
    if is_resized or (replay.topic and len(recording.partitions) > 1):
        # Partitions will mix, and timestamps need not show the order of their event times.
        return (dated.message for _, dated in Timeline.merged_by_time(recording, fields).messages)
    return (message for _, message in interleaved_by_time(recording))


def _prepare(
    connection: Connection, topic: str, recorded: int, wanted: int | None, oldest: int | None
) -> int:
    """Create the topic if it is missing, and return how many partitions it has."""
    # Retention goes by the timestamps, so it would delete an old recording on arrival.
    admin, forever = connection.reach(), {"retention.ms": -1}
    found = ensure_input_topic(admin, topic, wanted or recorded, forever, connection.replicas)
    if wanted not in (None, found):
        log.warning("%s exists already, and keeps its %d partitions", topic, found)
    if found != recorded:
        log.info("the recording's %d partitions become the %d of %s", recorded, found, topic)
    config = topic_config(admin, topic)
    retention = int(config.get("retention.ms", -1))
    if config.get("message.timestamp.type") == "LogAppendTime":
        log.warning("%s stamps messages itself, so the recorded times are not kept", topic)
    elif oldest is not None and 0 <= retention < _present() - oldest:
        log.warning("the recording is older than %s's retention, and may soon be deleted", topic)
    return found


def _warn_if_behind(topic: str, earliest: int, latest_held: int | None) -> None:
    if latest_held is not None and latest_held > earliest:
        log.warning(
            "%s already holds later records, up to %s, and this replay starts at %s: a pipeline "
            "with windows may count it as late. --shift now moves it to the present",
            *(topic, iso_time(latest_held), iso_time(earliest)),
        )


def _send(
    connection: Connection, messages: Iterable[Recorded], replay: Replay, resized: dict[str, int]
) -> int:
    """Send messages, and return how many.

    `resized` has the topics with another number of partitions than was recorded.
    """
    sent = 0
    with closing(Writer(connection, BULK_WRITING)) as writer:
        for sent, message in enumerate(messages, start=1):
            topic, partition = replay.topic or message.topic, message.partition
            if topic in resized:
                partition = partition % resized[topic] if message.key is None else _BY_KEY
            writer.send(
                topic,
                message.value,
                key=message.key,
                headers=message.headers,
                partition=partition,
                timestamp=message.timestamp or 0,  # 0 stands for the present
            )
            if replay.speed or replay.shift or sent % 1000 == 0:
                writer.check()
        writer.flush()
    return sent


def _paced(messages: Iterable[Recorded], speed: float | None) -> Iterator[Recorded]:
    """The messages at a multiple of the pace of their timestamps, or at once."""
    start, reached = None, NEVER
    for message in messages:
        if speed and (reached := max(reached, message.timestamp or NEVER)) != NEVER:
            start = start or (reached, time.monotonic())
            _sleep_until(start[1] + (reached - start[0]) / 1000 / speed)
        yield message


def _when_due(scheduled: Iterable[tuple[int, Recorded]]) -> Iterator[Recorded]:
    for due, message in scheduled:
        if (early := due - _present()) > 0:
            _sleep_until(time.monotonic() + early / 1000)
        yield message


def _present() -> int:
    return time.time_ns() // 10**6


def _sleep_until(moment: float) -> None:
    if (pause := moment - time.monotonic()) > _LONG_PAUSE:
        log.info("the next message is due in %.0fs", pause)
    time.sleep(max(0.0, pause))
