"""The keywords of many items, as sparse rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sieves.arrays import Floats, Hashes, Ints, compiled, ranges, running_starts
from sieves.hashing import hash_strings


@dataclass(frozen=True, slots=True, eq=False)
class KeywordRows:
    """The keyword hashes of some items, in compressed sparse rows.

    Row r holds the distinct hashes `words[starts[r]:starts[r + 1]]`. Rows that come from a matrix
    have its entries as `scores`, one for each word.
    """

    starts: Ints
    words: Hashes
    scores: Floats | None = None

    @staticmethod
    def of(rows: Sequence[Sequence[str]]) -> "KeywordRows":
        starts = running_starts(np.fromiter(map(len, rows), np.int64, len(rows)))
        return KeywordRows.of_hashes(starts, hash_strings(list(chain.from_iterable(rows))))

    @staticmethod
    def of_hashes(starts: Ints, words: Hashes) -> "KeywordRows":
        """Build the rows from hashes that may repeat. `words` is overwritten."""
        return KeywordRows(*_distinct(starts, words))

    @staticmethod
    def join(parts: Sequence["KeywordRows"]) -> "KeywordRows":
        lengths = np.concatenate([part.lengths for part in parts])
        words = np.concatenate([part.words for part in parts])
        scores = [part.scores for part in parts if part.scores is not None]
        return KeywordRows(
            running_starts(lengths), words, np.concatenate(scores) if scores else None
        )

    @property
    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.words.nbytes * (1 if self.scores is None else 2)

    def take(self, rows: Ints) -> "KeywordRows":
        starts, places = _places(self.starts, rows)
        scores = None if self.scores is None else self.scores[places]
        return KeywordRows(starts, self.words[places], scores)


@compiled
def _places(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The starts that some rows have on their own, and where their words are."""
    new_starts = np.zeros(len(rows) + 1, np.int64)
    for place, row in enumerate(rows):
        new_starts[place + 1] = new_starts[place] + starts[row + 1] - starts[row]
    return new_starts, ranges(starts[rows], starts[rows + 1])


@compiled
def _distinct(starts: Ints, words: Hashes) -> tuple[Ints, Hashes]:
    """Close the gaps that each row's repeats leave."""
    new_starts = np.zeros_like(starts)
    filled = 0
    for row in range(len(starts) - 1):
        is_long = starts[row + 1] - starts[row] > 64
        if is_long:  # sorted, only the last word kept can be a repeat
            words[starts[row] : starts[row + 1]].sort()
        for at in range(starts[row], starts[row + 1]):
            word, is_repeat = words[at], False
            for kept in range(max(new_starts[row], filled - 1 if is_long else 0), filled):
                is_repeat |= words[kept] == word
            words[filled] = word
            filled += not is_repeat
        new_starts[row + 1] = filled
    return new_starts, words[:filled]
