"""Online-CSG's decisions. Each has a number in its window, which a retraction leaves unused."""

from collections.abc import Collection, Iterator
from itertools import count, islice

from coordinator.state.summary import Acceptance, Bounds, shown_items
from sieves.batch import Item, Payload
from sieves.streaming.ladder import Ladder


def numbers(retracted: Collection[int], how_many: int) -> list[int]:
    """The numbers of the acceptances that stand, in their order."""
    unused = set(retracted)
    return list(islice((number for number in count(1) if number not in unused), how_many))


def retraction(window: Bounds | None, number: int, shown: Payload) -> Acceptance:
    """The undoing of an acceptance. It has the same fields, but of the post only its id."""
    item = {"id": shown.get("id"), "source": "", "time": None, "cost": 0.0, "gain": 0.0}
    return Acceptance(window, number, item, retracted=True)


def decisions(
    window: Bounds | None,
    before: Ladder,
    retracted: Collection[int],
    lost: Collection[Item],
    after: Ladder,
) -> Iterator[Acceptance]:
    """What led from one state of the set to the next, in which the items `lost` were taken out."""
    earlier = [item for held in before.sets.values() for item in held.items]
    for number, item in zip(numbers(retracted, len(earlier)), earlier, strict=True):
        if item in lost:
            yield retraction(window, number, item.payload)
    newcomers = shown_items(after.select(False))[len(earlier) - len(lost) :]
    for number, shown in enumerate(newcomers, start=len(earlier) + len(retracted) + 1):
        yield Acceptance(window, number, shown)
