"""The stored form of threshold sets and of items, for checkpoints and saved summarizers."""

import msgspec
from msgspec import Struct

from coordinator.checkpoint.checkpoint import Sets, no_sets
from coordinator.protocol import wire
from coordinator.protocol.wire import MalformedError, PackedItems
from coordinator.state.settings import Settings
from coordinator.storage.version import decode
from sieves.batch import Batch

_ITEMS_VERSION, _SETS_VERSION = 2, 4


class _StoredSets(Struct):
    """A window's threshold sets as they are stored.

    `members` lists each rung's serials. The objective's state is built again from them.
    """

    best_singleton: float
    lower_bound: float
    peak_stored: int
    items: PackedItems
    members: dict[int, list[int]]
    former_best: float = 0.0
    gone: int = 0
    forgone: dict[int, float] = {}
    retracted: tuple[int, ...] = ()


_SETS = msgspec.msgpack.Decoder(_StoredSets)
_ITEMS = msgspec.msgpack.Decoder(PackedItems)


def encode_items(items: Batch) -> bytes:
    return wire.encode(_ITEMS_VERSION, PackedItems.of(items.rows.tolist(), items))


def decode_items(data: bytes, settings: Settings) -> Batch:
    return decode(data, _ITEMS).batch(settings)


def encode_sets(sets: Sets) -> bytes:
    ladder = sets.ladder
    items = PackedItems.of_items(ladder.items(), payloads=True)
    members = {rung: [item.serial for item in held.items] for rung, held in ladder.sets.items()}
    stored = _StoredSets(
        ladder.best_singleton,
        ladder.lower_bound,
        sets.peak_stored,
        items,
        members,
        ladder.former_best,
        ladder.gone,
        {rung: held.forgone for rung, held in ladder.sets.items() if held.forgone},
        sets.retracted,
    )
    return wire.encode(_SETS_VERSION, stored)


def decode_sets(data: bytes, settings: Settings, revision: tuple[int, int]) -> Sets:
    stored = decode(data, _SETS)
    items, ladder = stored.items.unpack(settings), no_sets(settings, revision).ladder
    ladder.raise_bounds(stored.best_singleton, stored.lower_bound)
    ladder.include(stored.members)
    ladder.former_best, ladder.gone = stored.former_best, stored.gone
    try:
        for rung, forgone in stored.forgone.items():
            ladder.sets[rung].forgone = forgone
        for rung, serials in stored.members.items():
            for serial in serials:
                ladder.sets[rung].add(items[serial])
    except KeyError:
        raise MalformedError("the checkpoint's sets do not match its items") from None
    return Sets(ladder, revision, stored.peak_stored, stored.retracted)
