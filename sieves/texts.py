"""The text that an item shows, and when two items show the same."""

import re
import zlib

import numpy as np

from sieves.arrays import Hashes, Ints, Mask
from sieves.batch import Batch, Payload
from sieves.hashing import hash_strings

_LINK = re.compile(r"https?://\S+")


def text_of(shown: Payload) -> str:
    """A post's text, or its keywords if it has none."""
    return shown.get("text") or " ".join(shown.get("keywords", ()))


def text_keys(batch: Batch) -> Hashes:
    """A hash for each item, which the copies of a text share. An item with no text has its id's.

    Case, spacing and links are left out, since networks give each copy of a link its own address.
    Vectors that share only a caption are different items.
    """
    texts = [_comparable(batch, row) for row in range(len(batch.payloads or ()))]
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
        text = _comparable(self._batch, row)
        if text and text in self._shown:
            return False
        self._shown.add(text)
        self._rows.append(row)
        return True

    def differ(self, rows: Ints, row: int) -> Mask:
        """Which of some rows have another text than one."""
        own = _comparable(self._batch, row)
        return np.array([_comparable(self._batch, other) != own for other in rows.tolist()], bool)

    def repeats(self) -> Mask:
        """All the rows whose text is shown."""
        if self._keys is None:
            self._keys = text_keys(self._batch)
        return np.isin(self._keys, self._keys[self._rows])


def _comparable(batch: Batch, row: int) -> str:
    if not (batch.payloads and (text := batch.payloads[row].get("text"))):
        return ""
    plain: str = " ".join(_LINK.sub("", text).casefold().split()) or text
    if batch.vectors is not None:
        return f"{plain} {zlib.crc32(batch.vectors[row].tobytes())}"
    return "" if batch.keywords is None else plain  # the objective does not read it
