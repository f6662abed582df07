"""The core in shards, which can work out their members' gains anywhere.

A shard holds only its own members' neighbours, and remembers nothing from round to round. So it is
sent once, and a lost one is simply cut from the core again.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Floats, Ints, every_row, running_starts
from sieves.planners import seed_kernels as kernels
from sieves.planners.seed import Core
from sieves.setting_error import SettingError


class Question(NamedTuple):
    """What would each of some `members` add to a `reach`, with this `budget` in the second stage?

    The members ascend. None stands for all of them.
    """

    members: Ints | None
    reach: Ints
    budget: float


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Some lists of neighbours, with all that is known of those neighbours and of no others.

    List r is `entries[starts[r]:starts[r + 1]]`. An entry is a row of the other three arrays, of
    which `places` has the neighbour's place in the whole core.
    """

    starts: Ints
    entries: NDArray[np.uint32]
    places: Ints
    weights: Floats
    chances: Floats

    @staticmethod
    def of(core: Core, starts: Ints, listed: Ints) -> "Excerpt":
        is_listed = np.zeros(len(core.neighbours), np.bool_)
        is_listed[listed] = True
        places, rows = np.flatnonzero(is_listed), np.empty(len(is_listed), np.uint32)
        rows[places] = np.arange(len(places))
        return Excerpt(starts, rows[listed], places, core.weights[places], core.chances[places])

    @property
    def arrays(self) -> kernels.Lists:
        return self.starts, self.entries, self.places, self.weights, self.chances


@dataclass(frozen=True, eq=False)
class Request:
    """A round's questions to one shard. Question q has list q of `reaches` and `budgets[q]`.

    It is about `members[starts[q]:starts[q + 1]]`, counted from the shard's first. With None, every
    question is about all of them.
    """

    reaches: Excerpt
    budgets: Floats
    starts: Ints
    members: NDArray[np.uint32] | None


def answer(shard: Excerpt, request: Request) -> Floats:
    """A shard's work in a round: the gains that it is asked for, question after question."""
    members = request.members
    if members is None:
        members = np.tile(np.arange(len(shard.starts) - 1, dtype=np.uint32), len(request.budgets))
    return kernels.shard_gains(
        shard.arrays, request.reaches.arrays, request.budgets, request.starts, members
    )


class Shards(ABC):
    """A `core` cut into at most `count` runs of members. A subclass says where those are kept."""

    def __init__(self, core: Core, count: int) -> None:
        if count < 1:
            raise SettingError("shards", "must be at least 1")
        self.core, self.count = core, max(1, min(count, len(core.members)))
        self._cuts = every_row(self.count + 1) * len(core.members) // self.count

    @abstractmethod
    def ask(self, requests: Mapping[int, Request]) -> Mapping[int, Floats]:
        """One round: the `answer` of each shard that has a request, by the shard's number."""

    def cut(self, number: int) -> Excerpt:
        """A shard: the list of neighbours of each of its members."""
        friends = self.core.friends
        starts = friends.starts[self._cuts[number] : self._cuts[number + 1] + 1]
        return Excerpt.of(self.core, starts - starts[0], friends.targets[starts[0] : starts[-1]])

    def gains(self, questions: Sequence[Question]) -> list[Floats]:
        """Answer some questions in one round. Either all are about every member, or none is."""
        reaches = Excerpt.of(
            self.core,
            running_starts(np.array([len(question.reach) for question in questions])),
            np.concatenate([question.reach for question in questions]),
        )
        budgets = np.array([question.budget for question in questions])
        listed = [members for members, _, _ in questions if members is not None]
        # Where each shard's members start among those of each question.
        firsts = np.array(
            [members.searchsorted(self._cuts) for members in listed] or [self._cuts] * len(budgets)
        )
        requests = {}
        for number, (first, last) in enumerate(pairwise(firsts.T)):
            if (last > first).any():
                own = [members[first[q] : last[q]] for q, members in enumerate(listed)]
                rows = (np.concatenate(own) - self._cuts[number]).astype(np.uint32) if own else None
                requests[number] = Request(reaches, budgets, running_starts(last - first), rows)
        answers = self.ask(requests)
        parts = [np.split(answers[n], request.starts[1:-1]) for n, request in requests.items()]
        return [np.concatenate([np.empty(0), *(p[q] for p in parts)]) for q in range(len(budgets))]
