"""Telling the workers what joined the open sets."""

from collections.abc import Mapping

from coordinator.protocol.messages import LadderUpdate, Update
from coordinator.protocol.wire import PackedItems
from sieves.batch import Item
from sieves.streaming.ladder import Ladder


class Updates:
    """Remembers what the workers have been told, and makes updates of the rest."""

    def __init__(self, known: Mapping[int, Ladder]) -> None:
        self._told = {window: ladder.fingerprint() for window, ladder in known.items()}
        self._sent: set[Item] = set()

    def next(self, ladders: Mapping[int, Ladder]) -> Update:
        changes, new_items = {}, []
        for window, ladder in ladders.items():
            before, self._told[window] = self._told.get(window), ladder.fingerprint()
            if before == self._told[window]:
                continue
            sizes, open_sets, additions = before[1] if before else {}, ladder.open_sets(), {}
            renewed = []
            for rung, held in open_sets.items():
                revision, size = sizes.get(rung, (held.revision, 0))
                if revision != held.revision:
                    renewed.append(rung)
                if joined := held.items[size if revision == held.revision else 0 :]:
                    additions[rung] = [item.serial for item in joined]
                    new_items += [item for item in joined if item not in self._sent]
                    self._sent.update(joined)
            changes[window] = LadderUpdate(
                ladder.wants_all_above, list(open_sets), additions, renewed
            )
        return Update(PackedItems.of_items(new_items, payloads=False), changes)
