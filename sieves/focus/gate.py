"""The first test of an item that arrives: is it on the topic, and not known already?"""

import numpy as np

from sieves.arrays import Ints, Mask
from sieves.batch import Batch
from sieves.focus.kinship import Kinship
from sieves.focus.known import NOTHING_KNOWN, Known
from sieves.focus.topic import Topic


class Gate:
    """What a stream passes before any algorithm sees it. So all guarantees are about what passed.

    If it `learns`, it also lets in the posts that its `kinship` finds to be on the topic.
    """

    def __init__(
        self, topic: Topic | None = None, known: Known = NOTHING_KNOWN, learns: bool = False
    ) -> None:
        self.kinship = Kinship() if topic and topic.phrases and learns else None
        self._topic, self._known = topic, known

    @property
    def is_open(self) -> bool:
        return not (self._topic or self._known)

    def shuts_out(self, batch: Batch, rows: Ints) -> Mask:
        """Which of the batch's items are left out.

        It learns from the `rows`, so give each item's row once, in the order of the stream.
        """
        passes = self._topic.matches(batch) if self._topic else np.ones(len(batch), np.bool_)
        if self.kinship and len(rows):
            passes[rows] = self.kinship.judge(batch.required_keywords(), rows, passes[rows])
        return ~passes | self._known.has(batch)
