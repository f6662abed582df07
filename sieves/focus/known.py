"""Items that a reader knows already. They count as chosen, so only what goes beyond them gains.

With G the known items, f(S | G) = f(S ∪ G) − f(G) is monotone and submodular if f is. So every
algorithm keeps its guarantee, as a share of the most that can be added to G.

>>> import sievecast
>>> posts = ["Storm halts all ferries", "Bridge reopens"]
>>> sievecast.summarize(posts, k=1, objective="keywords", given=["Storm halts ferries"]).rows
[1]
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import NO_HASHES, Hashes, Ints, Mask, among
from sieves.batch import NO_ITEMS, Batch
from sieves.changes.copies import feature_hashes
from sieves.keyword_rows import KeywordRows
from sieves.objectives.base import Feature, Objective, SetState, Shortlisting

GIVEN = "given_"
"""The start of the names of the arrays that hold known items, among an objective's other data."""

_SHOWN = ("text", "keywords")


@dataclass(frozen=True, eq=False)
class Known:
    """Some known `items`, and the `keys` of further ones of which only the id is known."""

    items: Batch = NO_ITEMS
    keys: Hashes = field(default_factory=NO_HASHES.copy)

    def __len__(self) -> int:
        return len(self.items) + len(self.keys)

    def has(self, batch: Batch) -> Mask:
        """Which items have a known id, or just the words or the vector of a known item."""
        found = among(batch.keys, np.concatenate([self.items.keys, self.keys]))
        if len(self.items) and len(batch):
            contents = _contents(batch)
            found |= among(contents, self._own_contents) & (contents != 0)
        return found

    def beyond(self, objective: Objective) -> Objective:
        """The objective by which only what these items lack is worth anything."""
        if not len(self.items):
            return objective
        kind = _ShortlistingBeyond if isinstance(objective, Shortlisting) else _Beyond
        return kind(objective, self.items)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The form in which settings carry it."""
        items, words = self.items, self.items.keywords
        shown = [
            {name: one[name] for name in _SHOWN if name in one} for one in items.payloads or ()
        ]
        columns: dict[str, Any] = {
            "bare_keys": self.keys,
            "keys": items.keys,
            "weights": items.weights,
            "vectors": items.vectors,
            "starts": words and words.starts,
            "words": words and words.words,
            "scores": words and words.scores,
            "shown": np.frombuffer(json.dumps(shown).encode(), np.uint8),
        }
        return {GIVEN + name: column for name, column in columns.items() if column is not None}

    @staticmethod
    def of_arrays(data: Mapping[str, NDArray[Any]]) -> "Known":
        def column(name: str) -> Any:
            return data.get(GIVEN + name)

        if (keys := column("keys")) is None:
            return NOTHING_KNOWN
        starts, shown = column("starts"), json.loads(column("shown").tobytes()) or [{}] * len(keys)
        words = None if starts is None else KeywordRows(starts, column("words"), column("scores"))
        # They are never picked, so they cost nothing and belong to no group.
        unused = np.zeros(len(keys)), np.zeros(len(keys), np.uint64)
        items = Batch(keys, column("weights"), words, column("vectors"), shown, *unused)
        return Known(items, column("bare_keys"))

    @cached_property
    def _own_contents(self) -> Hashes:
        return _contents(self.items)


NOTHING_KNOWN = Known()


@dataclass(frozen=True, eq=False)
class _Beyond(Objective):
    """An objective whose every set starts with some items in it."""

    whole: Objective
    known: Batch

    @property
    def features(self) -> frozenset[Feature]:
        return self.whole.features

    @property
    def is_monotone(self) -> bool:
        return self.whole.is_monotone

    @property
    def is_submodular(self) -> bool:
        return self.whole.is_submodular

    def empty_set(self) -> SetState:
        return self._start.copy()

    @cached_property
    def _start(self) -> SetState:
        state = self.whole.empty_set()
        for row in range(len(self.known)):
            state.add(self.known, row)
        return state


class _ShortlistingBeyond(_Beyond, Shortlisting):
    """The same, for an objective that makes shortlists."""

    whole: Shortlisting

    def shortlists(
        self, sets: Sequence[SetState], floors: Sequence[float], batch: Batch, rows: Ints
    ) -> list[Ints]:
        return self.whole.shortlists(sets, floors, batch, rows)


def _contents(items: Batch) -> Hashes:
    return feature_hashes(replace(items, costs=None))
