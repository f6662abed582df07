"""Versioned msgpack, and batches as bytes. What is read back is checked before it is used."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from coordinator.state.settings import Settings
from sieves.arrays import running_starts
from sieves.batch import NO_ITEMS, Batch, Item, Payload, join_items
from sieves.changes.notices import DELETED, NOTICE, Notices, deletions
from sieves.keyword_rows import KeywordRows

MAX_NUMBER = 1e100
"""The largest weight or vector entry. Sums and squares of such numbers stay finite."""

Count = Annotated[int, Meta(ge=0, le=2**62)]
Value = Annotated[float, Meta(ge=0, le=1e300)]

_Body = TypeVar("_Body")


class MalformedError(Exception):
    """A peer sent, or a topic held, something that the protocol does not allow."""


class UnknownVersionError(MalformedError):
    """The data was written in a format that this release does not know."""


def encode(version: int, body: object) -> bytes:
    return msgspec.msgpack.encode((version, body))


def decode(
    version: int, data: bytes, decoder: "msgspec.msgpack.Decoder[_Body]", oldest: int | None = None
) -> _Body:
    """Read data of this version, or of any from `oldest` up to it."""
    try:
        found, body = msgspec.msgpack.decode(data, type=tuple[int, msgspec.Raw])
        if not (oldest or version) <= found <= version:
            raise UnknownVersionError(f"format version {found}; this release reads {version}")
        return decoder.decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise MalformedError(str(error)) from None


class PackedItems(Struct, omit_defaults=True):
    """Numbered items, with each column as little-endian bytes."""

    serials: list[Count] = []
    keys: bytes = b""
    weights: bytes | None = None
    word_counts: bytes | None = None
    words: bytes | None = None
    vectors: bytes | None = None
    payloads: list[Payload] | None = None
    costs: bytes | None = None
    word_scores: bytes | None = None
    groups: bytes | None = None

    @staticmethod
    def of(serials: list[int], batch: Batch) -> "PackedItems":
        if not serials:
            return PackedItems()
        return PackedItems(
            serials,
            batch.keys.astype("<u8").tobytes(),
            _bytes(batch.weights, "<f8"),
            _bytes(batch.keywords.lengths if batch.keywords else None, "<u4"),
            _bytes(batch.keywords.words if batch.keywords else None, "<u8"),
            _bytes(batch.vectors, "<f8"),
            None if batch.payloads is None else list(batch.payloads),
            _bytes(batch.costs, "<f8"),
            _bytes(batch.keywords.scores if batch.keywords else None, "<f8"),
            _bytes(batch.groups, "<u8"),
        )

    @staticmethod
    def of_items(items: Sequence[Item], payloads: bool) -> "PackedItems":
        batch = join_items(items)
        serials = [item.serial for item in items]
        return PackedItems.of(serials, batch if payloads else batch.without_payloads())

    def unpack(self, settings: Settings) -> dict[int, Item]:
        batch = self.batch(settings)
        return {serial: Item(serial, batch.take([row])) for row, serial in enumerate(self.serials)}

    def batch(self, settings: Settings) -> Batch:
        if not self.serials:
            return NO_ITEMS
        count, features = len(self.serials), settings.features
        weights = keywords = vectors = None
        if "keywords" in features:
            weights = _numbers(self.weights, count, least=0)
            starts = running_starts(_array(self.word_counts, "<u4", count).astype(np.int64))
            total = int(starts[-1])
            scores = (
                None if self.word_scores is None else _numbers(self.word_scores, total, least=0)
            )
            keywords = KeywordRows(starts, _array(self.words, "<u8", total), scores)
        if "vectors" in features:
            vectors = _numbers(self.vectors, count * (settings.dimensions or 1), least=-MAX_NUMBER)
            vectors = vectors.reshape(count, -1)
        if self.payloads is not None and len(self.payloads) != count:
            raise MalformedError("the payloads do not match the items")
        if not all(isinstance(shown.get("text", ""), str) for shown in self.payloads or ()):
            raise MalformedError("an item's text is not a string")
        costs = _numbers(self.costs, count, least=0) if "costs" in features else None
        groups = _array(self.groups, "<u8", count) if "groups" in features else None
        keys = _array(self.keys, "<u8", count)
        return Batch(keys, weights, keywords, vectors, self.payloads, costs, groups)


class PackedNotices(Struct, array_like=True, frozen=True):
    """Notices as bytes. Most are deletions of posts, and take just the 8 bytes of their name."""

    deleted: bytes = b""
    others: bytes = b""

    def __post_init__(self) -> None:
        if len(self.deleted) % 8 or len(self.others) % NOTICE.itemsize:
            raise ValueError("a notice is cut short")

    def __len__(self) -> int:
        return len(self.deleted) // 8 + len(self.others) // NOTICE.itemsize

    @staticmethod
    def joined(parts: Sequence["PackedNotices"]) -> "PackedNotices":
        deleted, others = [part.deleted for part in parts], [part.others for part in parts]
        return PackedNotices(b"".join(deleted), b"".join(others))

    @staticmethod
    def of(notices: Notices) -> "PackedNotices":
        is_bare = notices["kind"] == DELETED
        return PackedNotices(notices["name"][is_bare].tobytes(), notices[~is_bare].tobytes())

    def unpack(self) -> Notices:
        bare = deletions(np.frombuffer(self.deleted, "<u8"))
        return np.concatenate([bare, np.frombuffer(self.others, NOTICE)])


def _bytes(column: NDArray[Any] | None, dtype: str) -> bytes | None:
    return None if column is None else column.astype(dtype).tobytes()


def _array(data: bytes | None, dtype: str, count: int) -> NDArray[Any]:
    if data is None or len(data) != count * np.dtype(dtype).itemsize:
        raise MalformedError("a column does not match the items")
    return np.frombuffer(data, dtype).astype(dtype[1:])


def _numbers(data: bytes | None, count: int, least: float) -> NDArray[np.float64]:
    numbers = _array(data, "<f8", count)
    if not ((numbers >= least) & (numbers <= MAX_NUMBER)).all():
        raise MalformedError("an item holds a number out of range")
    return numbers
