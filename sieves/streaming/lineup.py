"""The members of a set that stand, when there is room for only k, and for only a few of a group."""

import copy
import heapq
from typing import NamedTuple


class Member(NamedTuple):
    """An item of a set: its gain when it was taken, its place there, its cost and its group."""

    gain: float
    place: int
    cost: float = 0.0
    group: int = 0


class Lineup:
    """The members of highest gain that k and the quota allow. A newcomer displaces its rival."""

    def __init__(self, k: int, quota: int | None) -> None:
        self.standing: dict[int, Member] = {}  # by place
        self.gain = self.cost = 0.0
        self._k, self._quota = k, quota or k
        self._by_group: dict[int, list[Member]] = {}  # heaps
        self._everyone: list[Member] = []  # a heap, which is rid of the displaced at its top only

    def rival(self, group: int) -> Member | None:
        """The member that a newcomer of this group would have to displace, if any."""
        if len(fellows := self._by_group.get(group, [])) >= self._quota:
            return fellows[0]
        return self.weakest()

    def weakest(self) -> Member | None:
        """The rival of a newcomer whose group has room, which no other rival is below."""
        return self._everyone[0] if len(self.standing) >= self._k else None

    def contested_gain(self) -> float:
        """The gains of all the members that are some newcomer's rival, or may be in its place."""
        if self.weakest():
            return self.gain
        full = (group for group in self._by_group.values() if len(group) >= self._quota)
        return sum([member.gain for group in full for member in group], 0.0)

    def admit(self, member: Member) -> None:
        if rival := self.rival(member.group):
            if rival.gain >= member.gain:  # as can be in a set that is built anew
                return
            heapq.heappop(self._by_group[rival.group])
            del self.standing[rival.place]
            self.gain, self.cost = self.gain - rival.gain, self.cost - rival.cost
        self.standing[member.place] = member
        self.gain, self.cost = self.gain + member.gain, self.cost + member.cost
        heapq.heappush(self._by_group.setdefault(member.group, []), member)
        heapq.heappush(self._everyone, member)
        while self._everyone[0].place not in self.standing:
            heapq.heappop(self._everyone)

    def copy(self) -> "Lineup":
        twin = copy.copy(self)
        twin.standing, twin._everyone = dict(self.standing), self._everyone[:]
        twin._by_group = {group: members[:] for group, members in self._by_group.items()}
        return twin
