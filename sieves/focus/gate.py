"""The first test of an item that arrives: is it on the topic, and not known already?"""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sieves.arrays import Hashes, Ints, Mask, compiled
from sieves.batch import Batch
from sieves.focus.kinship import Kinship
from sieves.focus.known import NOTHING_KNOWN, Known
from sieves.focus.topic import Topic

_BUCKETS, _IDS_A_BUCKET = 2**14, 16
"""Of the last 100,000 ids that were let in, under one in a thousand is forgotten."""


class Gate:
    """What a stream passes before any algorithm sees it. So all guarantees are about what passed.

    A post that was let in lately stays on the topic, so that an edit or a new count reaches the
    copy that is held. If the gate `learns`, it also lets in the posts that are kin to the topic.
    """

    def __init__(
        self, topic: Topic | None = None, known: Known = NOTHING_KNOWN, learns: bool = False
    ) -> None:
        self._topic, self._known = topic, known
        self._kinship = Kinship() if topic and topic.phrases and learns else None
        self._let_in = np.zeros((_BUCKETS if topic else 0, _IDS_A_BUCKET), np.uint64)

    @property
    def is_open(self) -> bool:
        return not (self._topic or self._known)

    def shuts_out(self, batch: Batch, rows: Ints) -> Mask:
        """Which of the batch's items are left out.

        It learns from the `rows`, so give each item's row once, in the order of the stream.
        """
        passes = self._topic.matches(batch) if self._topic else np.ones(len(batch), np.bool_)
        if self._kinship and len(rows):
            passes[rows] = self._kinship.judge(batch.required_keywords(), rows, passes[rows])
        if self._topic:
            _follow_copies(self._let_in, batch.keys, rows, passes)
        return ~passes | self._known.has(batch)

    def learnt(self) -> list[bytes]:
        """What it has learnt, for `restore`."""
        little_endian = (table.astype(table.dtype.newbyteorder("<")) for table in self._tables())
        return [zlib.compress(table.tobytes(), 1) for table in little_endian]

    def restore(self, learnt: list[bytes]) -> None:
        for table, data in zip(self._tables(), learnt, strict=False):
            numbers = np.frombuffer(zlib.decompress(data), table.dtype.newbyteorder("<"))
            table[:] = numbers.reshape(table.shape)

    def _tables(self) -> list[NDArray[Any]]:
        return [self._let_in, *(self._kinship.tables if self._kinship else ())]


@compiled
def _follow_copies(let_in: Hashes, keys: Hashes, rows: Ints, passes: Mask) -> None:
    """Note the ids that pass, and pass their later copies. A full bucket forgets its oldest."""
    for row in rows:
        bucket = let_in[keys[row] % np.uint64(len(let_in))]
        mark, is_noted = ~keys[row], False  # inverted, as 0 is a key and also an empty place
        for noted in bucket:
            is_noted |= noted == mark
        if passes[row] and not is_noted:
            for place in range(len(bucket) - 1, 0, -1):
                bucket[place] = bucket[place - 1]
            bucket[0] = mark
        passes[row] |= is_noted
