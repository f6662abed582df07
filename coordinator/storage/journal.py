"""The state log, and the rules by which every reader of it finds the same leader and checkpoint.

The log is one compacted partition, and no key of a claim or a checkpoint is written twice.

- A coordinator becomes leader by appending a claim. The claim's offset is its term.
- A checkpoint is the chunks of its parts, followed by a head that lists them.
- A head counts if all its chunks, and no claim of a later term, come before it.
- Anyone may append a withdrawal. It stays until its key is deleted by hand.

So a deposed leader can still append, but nothing that it appends is ever used, and it learns so
by reading back. This needs no transactions, and holds with or without compaction.
"""

from collections.abc import Callable
from functools import partial

import msgspec
from msgspec import Struct

from coordinator.changes import withdrawals
from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError
from coordinator.state.settings import ContradictionError, Settings
from coordinator.storage.parts import checkpoint_from, outline_of, parts_of, settings_in
from coordinator.storage.progress import Outline
from coordinator.storage.version import VERSION, decode

CHUNK_BYTES = 512 * 1024

Records = list[tuple[str, bytes | None]]


class Head(Struct, frozen=True):
    """The record that completes a checkpoint. `parts` gives the number of chunks in each part."""

    term: int
    sequence: int
    parts: dict[str, int]

    @property
    def key(self) -> str:
        return f"{self.term}.{self.sequence}/head"

    def chunk_keys(self, part: str) -> list[str]:
        return [f"{part}/{chunk}" for chunk in range(self.parts[part])]


_HEAD = msgspec.msgpack.Decoder(Head)


class Journal:
    """One reader's view of the state log. Give it every record, in order.

    `term` and `claimant` are those of the last claim, and `head` is the last that counts.
    """

    def __init__(self, chunk_bytes: int = CHUNK_BYTES) -> None:
        self.term = -1
        self.claimant: str | None = None
        self.resigned = False
        self.head: Head | None = None
        self.withdrawals = withdrawals.Withdrawals()
        self._chunk_bytes = chunk_bytes
        self._live: dict[str, bytes] = {}
        self._parts: dict[str, list[bytes]] = {}
        self._saw_later_checkpoint = False

    @staticmethod
    def claim(claimant: str) -> Records:
        return [(f"claim/{claimant}", wire.encode(VERSION, None))]

    @staticmethod
    def resignation(claimant: str) -> Records:
        return [(f"resignation/{claimant}", wire.encode(VERSION, None))]

    def read(self, offset: int, key: str, value: bytes | None) -> None:
        """Take the log's next record. Raises MalformedError on a head that cannot be read."""
        if key.startswith(withdrawals.PREFIX):
            self.withdrawals.read(offset, key, value)
            return
        if value is None:
            self._live.pop(key, None)
            return
        self._live[key] = value
        kind, _, claimant = key.partition("/")
        if kind == "claim":
            self.term, self.claimant, self.resigned = offset, claimant, False
        elif kind == "resignation":
            self.resigned |= claimant == self.claimant
        elif key.endswith("/head"):
            try:
                self._consider(decode(value, _HEAD))
            except MalformedError as error:
                raise type(error)(f"the record at offset {offset}: {error}") from None

    def value_of(self, key: str) -> bytes | None:
        return self._live.get(key)

    def outline(self) -> Outline | None:
        """The latest checkpoint's outline, or None if there has been none.

        Raises MalformedError if there has been a checkpoint, and it is not whole.
        """
        if self.head:
            return outline_of(self.head.term, self.head.sequence, self._joined())
        if self._saw_later_checkpoint:
            raise MalformedError("parts of the last checkpoint have been deleted")
        return None

    def settings(self) -> Settings | None:
        """The latest checkpoint's settings, or None if there has been none.

        Raises ContradictionError if they name an objective that this process lacks.
        """
        if not ((outline := self.outline()) and self.head):
            return None
        try:
            return settings_in(self.head.term, self.head.sequence, self._joined())
        except MalformedError:
            if ":" not in (objective := outline.settings.get("objective", "")):
                raise
            raise ContradictionError(
                f"this pipeline's checkpoint was made with --objective {objective}. "
                "Start it that way to go on"
            ) from None

    def checkpoint(self, earlier: Checkpoint | None = None) -> Checkpoint | None:
        return self.restorer(earlier)() if self.outline() else None

    def restorer(self, earlier: Checkpoint | None = None) -> Callable[[], Checkpoint]:
        """A function that restores the present checkpoint, on any thread, whatever is read next."""
        assert self.head
        return partial(checkpoint_from, self.head.term, self.head.sequence, self._joined(), earlier)

    def is_at(self, checkpoint: Checkpoint) -> bool:
        head = self.head
        return head is not None and (head.term, head.sequence) == (
            checkpoint.term,
            checkpoint.sequence,
        )

    def size(self) -> int:
        return sum(len(chunk) for chunks in self._parts.values() for chunk in chunks)

    def records_for(self, checkpoint: Checkpoint) -> Records:
        """The records to append so that `checkpoint` follows the present one."""
        records: Records = []
        counts = {}
        for part, encode in parts_of(checkpoint).items():
            if part in self._parts:
                counts[part] = len(self._parts[part])
                continue
            data, size = encode(), self._chunk_bytes
            starts = range(0, len(data), size)
            records += [(f"{part}/{n}", data[at : at + size]) for n, at in enumerate(starts)]
            counts[part] = len(starts)
        head = Head(checkpoint.term, checkpoint.sequence, counts)
        return [*records, (head.key, wire.encode(VERSION, head))]

    def deletions(self) -> Records:
        """The records that delete all that the head does not need.

        Ask only on having just read that head.
        """
        assert self.head
        needed = {key for part in self.head.parts for key in self.head.chunk_keys(part)}
        needed |= {self.head.key, f"claim/{self.claimant}"}
        return [(key, None) for key in self._live if key not in needed]

    def _consider(self, head: Head) -> None:
        if head.term < self.term:
            return
        self._saw_later_checkpoint |= head.sequence > 0
        keys = {part: head.chunk_keys(part) for part in head.parts}
        if all(key in self._live for chunks in keys.values() for key in chunks):
            self._parts = {part: [self._live[key] for key in keys[part]] for part in keys}
            self.head = head

    def _joined(self) -> dict[str, bytes]:
        return {part: b"".join(chunks) for part, chunks in self._parts.items()}
