"""When a compacted topic that has fallen quiet needs one more write.

Kafka never compacts the segment that it is writing, and closes one only when a message comes after
its time is up. Without that message, a deleted post would stay in an idle pipeline's topics.
"""

from collections.abc import Iterable, Iterator

from confluent_kafka.admin import AdminClient

from streams.kafka.topics import SEGMENT_MS, topic_config

_MARGIN = 1.0


class OpenSegments:
    """The age of the open segment of each compacted topic.

    Tell it of every message that is read. `overdue` then names each quiet spell's topic once.
    """

    def __init__(self, admin: AdminClient, topics: Iterable[str], now: float) -> None:
        self._lifetimes = {topic: _lifetime(topic_config(admin, topic)) for topic in topics}
        self._written_at = dict.fromkeys(self._lifetimes, now)  # for all that we know
        self._closing: set[str] = set()

    def note_message(self, topic: str, now: float) -> None:
        if topic in self._closing:
            self._closing.remove(topic)  # our own, which needs no other to follow it
        elif topic in self._lifetimes:
            self._written_at[topic] = now

    def overdue(self, now: float) -> Iterator[str]:
        """The topics whose segment is due to close. The caller writes one message to each."""
        for topic, written_at in list(self._written_at.items()):
            if now - written_at > self._lifetimes[topic] + _MARGIN:
                del self._written_at[topic]
                self._closing.add(topic)
                yield topic


def _lifetime(config: dict[str, str]) -> float:
    """The seconds after which a message starts a new segment."""
    limits = (config.get(name, "") for name in ("segment.ms", "max.compaction.lag.ms"))
    return min((int(limit) for limit in limits if limit.isdigit()), default=SEGMENT_MS) / 1000
