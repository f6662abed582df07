"""A request's copies, one for each lane. Each has only what concerns its own lane's workers."""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Send
from coordinator.leader.roster import Roster
from coordinator.protocol.messages import Commit, Positions, Round, ToWorkers, encode


def same_copies(request: ToWorkers, lanes: Collection[int]) -> list[Send]:
    data = encode(request)
    return [Send(data, lane) for lane in lanes]


def copies_of_round(request: Round, roster: Roster) -> list[Send]:
    lanes, copies = roster.lanes_in_use(), []
    refused = roster.by_lane(request.refused, lanes)
    fetch = roster.by_lane(request.fetch, lanes)
    excluded = roster.by_lane(request.excluded, lanes)
    for lane in lanes:
        own = replace(request, refused=refused[lane], fetch=fetch[lane], excluded=excluded[lane])
        copies.append(Send(encode(own), lane))
    return copies


def copies_with_positions(
    request: Commit | Positions,
    checkpoint: Checkpoint,
    partitions: Mapping[int, Mapping[str, list[str]]],
) -> list[Send]:
    """Copies with the positions of some `partitions`, which are given by lane and worker."""
    copies = []
    for lane, by_worker in partitions.items():
        own = {name: checkpoint.position(name) for names in by_worker.values() for name in names}
        copies.append(Send(encode(replace(request, positions=own)), lane))
    return copies


def size_of(copies: list[Send]) -> int:
    return sum(len(copy.data) for copy in copies)
