"""When two items show the same text."""

import re

import numpy as np

from sieves.arrays import Hashes, Mask
from sieves.batch import Batch, Payload
from sieves.hashing import hash_strings

_LINK = re.compile(r"https?://\S+")


def text_keys(batch: Batch) -> Hashes:
    """A hash for each item, which the copies of a text share. An item with no text has its id's.

    Case, spacing and links are left out, since networks give each copy of a link its own address.
    """
    texts = list(map(_comparable, batch.payloads or ()))
    if not any(texts):
        return batch.keys
    # Inverted, so that a text is not taken for an id that is spelt like it.
    return np.where(list(map(bool, texts)), ~hash_strings(texts), batch.keys)


class TextsShown:
    """The texts of the rows picked from a batch. The other rows are read only after a repeat."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._shown: set[str] = set()
        self._rows: list[int] = []
        self._keys: Hashes | None = None

    def show(self, row: int) -> bool:
        """Note a pick, unless its text is shown already. Return whether it is new."""
        text = _comparable(self._batch.payloads[row]) if self._batch.payloads else ""
        if text and text in self._shown:
            return False
        self._shown.add(text)
        self._rows.append(row)
        return True

    def repeats(self) -> Mask:
        """All the rows whose text is shown."""
        if self._keys is None:
            self._keys = text_keys(self._batch)
        return np.isin(self._keys, self._keys[self._rows])


def _comparable(payload: Payload) -> str:
    text = payload.get("text") or ""
    return " ".join(_LINK.sub("", text).casefold().split()) or text
