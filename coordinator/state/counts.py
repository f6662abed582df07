"""What a pipeline has read, and what that took."""

from msgspec import Struct
from msgspec.structs import astuple


class Counts(Struct, kw_only=True, omit_defaults=True):
    """Counters of records, of work and of traffic. They add up field by field."""

    items_seen: int = 0
    items_skipped: int = 0
    items_rejected: int = 0
    items_late: int = 0
    items_left_out: int = 0
    deletions: int = 0
    items_outdated: int = 0
    offsets_lost: int = 0
    partitions_rewound: int = 0
    oracle_queries: int = 0
    adaptive_rounds: int = 0
    flushes: int = 0
    items_to_coordinator: int = 0
    items_to_workers: int = 0
    bytes_to_coordinator: int = 0
    bytes_to_workers: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        columns = zip(self.__struct_fields__, astuple(self), astuple(other), strict=True)
        return Counts(**{name: mine + theirs for name, mine, theirs in columns})
