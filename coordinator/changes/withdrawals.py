"""Posts and accounts that an editor has taken down by hand.

Each is a key of the state log, which no leader deletes. So it can be written while none leads, and
lasts until someone undoes it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import msgspec
from msgspec import Struct

from coordinator.changes.memory import NO_MEMORY, Memory
from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError
from sieves.changes.notices import NO_NOTICES, Notices, closures, deletions, settled
from sieves.hashing import hash_strings

PREFIX = "withdrawal/"
_VERSION = 4


class Withdrawal(Struct, frozen=True):
    """One post or account that was taken down, `at` a real time in milliseconds."""

    kind: Literal["id", "source"]
    name: str
    at: int = 0

    @property
    def notice(self) -> Notices:
        return deletions(hash_strings([self.name])) if self.kind == "id" else closures([self.name])

    @property
    def key(self) -> str:
        """Its key in the state log, which all spellings of one post or account share."""
        return f"{PREFIX}{int(self.notice['name'][0]):016x}"

    def encode(self) -> bytes:
        return wire.encode(_VERSION, self)


@dataclass(frozen=True, eq=False)
class Withdrawn:
    """The notices of all the withdrawals, settled. `up_to` is the latest one's offset."""

    notices: Notices = field(default_factory=NO_NOTICES.copy)
    up_to: int = -1

    @cached_property
    def memory(self) -> Memory:
        return NO_MEMORY.with_notices(self.notices)


_WITHDRAWAL = msgspec.msgpack.Decoder(Withdrawal)


class Withdrawals:
    """The withdrawals that a reader of the state log has found, `by_key`."""

    def __init__(self) -> None:
        self.by_key: dict[str, Withdrawal] = {}
        self._notices: dict[str, Notices] = {}
        self._up_to = -1
        self._in_force: Withdrawn | None = None

    @property
    def in_force(self) -> Withdrawn:
        if self._in_force is None:
            self._in_force = Withdrawn(settled(*self._notices.values()), self._up_to)
        return self._in_force

    def read(self, offset: int, key: str, value: bytes | None) -> None:
        """Take a withdrawal's record, or with None its undoing. Raises MalformedError."""
        self._in_force = None
        if value is None:
            self.by_key.pop(key, None)
            self._notices.pop(key, None)
            return
        try:
            withdrawal = wire.decode(_VERSION, value, _WITHDRAWAL)
        except MalformedError as error:
            raise type(error)(f"the withdrawal at offset {offset}: {error}") from None
        self.by_key[key], self._notices[key], self._up_to = withdrawal, withdrawal.notice, offset
