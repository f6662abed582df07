"""One query for the input's end offsets, which is all that the leader learns from the brokers."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class OffsetProbe:
    """The brokers' answer: the partitions that exist, and the `ends` of those that answered.

    An end lies past any open transaction. The two moments are seconds on the leader's own clock,
    and `present` is the real time of the first, in milliseconds since 1970.
    """

    asked_at: float = -math.inf
    answered_at: float = -math.inf
    present: int = 0
    partitions: Collection[str] = ()
    ends: Mapping[str, int] = field(default_factory=dict)

    def time_at(self, moment: float) -> int:
        return self.present + round(1000 * (moment - self.asked_at))

    def moment_at(self, time: int) -> float:
        return self.asked_at + (time - self.present) / 1000
