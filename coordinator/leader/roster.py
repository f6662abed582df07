"""The workers that a leader hears: which are alive, which are behind, and where each listens."""

from collections import OrderedDict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from coordinator.protocol.messages import Status
from coordinator.protocol.wire import MalformedError

_Part = TypeVar("_Part")


@dataclass
class Peer:
    """A live worker: its last Status, and when it was last heard."""

    status: Status
    heard_at: float


class Roster:
    """The live workers, on a number of `lanes`. Those that are `behind` wait for a Snapshot.

    The work for one message does not grow with the number of workers.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.peers: OrderedDict[str, Peer] = OrderedDict()  # the longest silent first
        self.behind: set[str] = set()
        self._suspects: set[str] = set()

    def note(self, status: Status, now: float) -> None:
        if status.lane >= self.lanes:
            raise MalformedError(
                f"a worker listens to partition {status.lane} of the requests, which had only "
                f"{self.lanes} when this coordinator started: restart the coordinators"
            )
        self.peers[status.worker] = Peer(status, now)
        self.peers.move_to_end(status.worker)
        if status.leaving:
            self._drop(status.worker)
        elif status.behind:
            self.behind.add(status.worker)
            self._suspects.add(status.worker)
        else:
            self.behind.discard(status.worker)

    def hear(self, worker: str, now: float) -> None:
        if peer := self.peers.get(worker):
            peer.heard_at = now
            self.peers.move_to_end(worker)

    def drop_silent(self, now: float, timeout: float) -> None:
        while self.peers:
            name, peer = next(iter(self.peers.items()))
            if now - peer.heard_at <= timeout:
                break
            self._drop(name)

    def expect(self, awaited: Collection[str]) -> None:
        """Start to wait for some workers, of which any may be lost already."""
        self._suspects = set(awaited)

    def lost_among(self, awaited: set[str]) -> set[str]:
        """The awaited workers that have gone or fallen behind since this was last asked."""
        suspects, self._suspects = self._suspects & awaited, set()
        return {name for name in suspects if name not in self.peers or name in self.behind}

    def lanes_of(self, workers: Collection[str]) -> list[int]:
        return sorted({self.peers[name].status.lane for name in workers})

    def lanes_in_use(self) -> list[int]:
        """The lanes of the live workers, and the first, to which coordinators listen."""
        return sorted({0, *self.lanes_of(self.peers)})

    def by_lane(
        self, parts: Mapping[str, _Part], lanes: Collection[int]
    ) -> dict[int, dict[str, _Part]]:
        """Deal what is meant for single workers to their lanes, which must be among `lanes`.

        The part of a worker that we no longer hear goes to all, as it may yet read the request.
        """
        dealt: dict[int, dict[str, _Part]] = {lane: {} for lane in lanes}
        for worker, part in parts.items():
            for lane in [self.peers[worker].status.lane] if worker in self.peers else lanes:
                dealt[lane][worker] = part
        return dealt

    def _drop(self, worker: str) -> None:
        del self.peers[worker]
        self.behind.discard(worker)
        self._suspects.add(worker)
