"""Finding the topic nearest to the one we want among those that a cluster allows.

Managed clusters refuse settings each in their own words, and some do not name the setting. So no
refusal is read here. We find the barest topic that is allowed, and add our settings one by one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from streams.kafka.replication import MIN_IN_SYNC, USUAL_REPLICAS, min_in_sync

_MIB, _HOUR = 2**20, 3_600_000
_MOST_REPLICAS = 5
_SECOND_CHOICES = {
    "max.message.bytes": (2 * _MIB, 8 * _MIB),
    "segment.bytes": (50 * _MIB, 100 * _MIB),
    "segment.ms": (_HOUR, 4 * _HOUR, 24 * _HOUR),
    "max.compaction.lag.ms": (_HOUR, 6 * _HOUR, 24 * _HOUR, 7 * 24 * _HOUR),
    "retention.ms": (_HOUR, 24 * _HOUR, 7 * 24 * _HOUR),
}
# What a compacted topic holds must never expire, so it gets one of these or is not created.
_COMPACTION = {"cleanup.policy": "compact"}
_KEEPING_ALL = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}

Config = Mapping[str, str]


@dataclass(frozen=True)
class TopicSpec:
    """The replicas and settings of a new topic."""

    replicas: int
    config: Config

    @staticmethod
    def matched(replicas: int, config: Config) -> "TopicSpec":
        """A spec whose min.insync.replicas suits its replicas."""
        return TopicSpec(replicas, {**config, MIN_IN_SYNC: str(min_in_sync(replicas))})


def is_compacted(config: Config) -> bool:
    return _COMPACTION.items() <= config.items()


def nearest_allowed(
    config: Config, replicas: int | None, allows: Callable[[TopicSpec], bool]
) -> TopicSpec | None:
    """The best spec that the cluster `allows`, with no fewer than `replicas` if that is given."""
    for count in _replica_choices(replicas):
        wanted = TopicSpec.matched(count, config)
        if allows(wanted):
            return wanted
        for essentials in [_COMPACTION, _KEEPING_ALL] if is_compacted(config) else [{}]:
            # Some policies insist on min.insync.replicas, and others forbid it.
            for barest in (TopicSpec.matched(count, essentials), TopicSpec(count, essentials)):
                if allows(barest):
                    return _filled(barest, wanted.config, allows)
    return None


def conceded(wanted: TopicSpec, got: TopicSpec) -> list[str]:
    """Each setting that was not granted, and what became of it."""
    asked = {"replicas": str(wanted.replicas), **wanted.config}
    granted = {"replicas": str(got.replicas), **got.config}
    return [
        f"{key}={value} ({f'{granted[key]} instead' if key in granted else 'left out'})"
        for key, value in asked.items()
        if granted.get(key) != value
    ]


def _replica_choices(asked: int | None) -> list[int]:
    if asked:
        return [asked, *range(asked + 1, _MOST_REPLICAS + 1)]
    return [*range(USUAL_REPLICAS, 0, -1), *range(USUAL_REPLICAS + 1, _MOST_REPLICAS + 1)]


def _filled(spec: TopicSpec, wanted: Config, allows: Callable[[TopicSpec], bool]) -> TopicSpec:
    for key in [key for key in wanted if key not in spec.config]:
        fuller = (
            TopicSpec(spec.replicas, {**spec.config, key: v}) for v in _values(key, wanted[key])
        )
        spec = next(filter(allows, fuller), spec)
    return spec


def _values(key: str, wanted: str) -> Iterator[str]:
    """The wanted value, and then the second choices from the nearest on."""
    yield wanted
    if choices := _SECOND_CHOICES.get(key):
        aim = max(choices) if wanted == "-1" else int(wanted)  # -1 stands for no limit
        yield from map(str, sorted(choices, key=lambda choice: abs(choice - aim)))
