"""Values from separate plain implementations, on the shared data in file order."""

import pytest

from sieves.offline.selector import Offline
from sieves.selection import Problem
from sieves.streaming.ladder import Ladder
from sieves.streaming.sieve import SieveStreaming, SieveStreamingPlusPlus
from tests.support.examples import shared_example
from tests.support.needs import FRAMES, NEWS


def checked_value(selection, example):
    recomputed = example.value([item.payload for item in selection.items])
    assert selection.value == pytest.approx(recomputed, abs=1e-6)
    return selection.value


@pytest.mark.parametrize(
    ("data", "k", "epsilon", "greedy", "sieved", "stored", "stored_by_sieve", "refined"),
    [
        (NEWS, 20, 0.1, 3759.147977, 3629.579233, 191, 711, 0.997),
        (NEWS, 50, 0.1, 6984.352781, 6604.029015, 478, 2109, 0.998),
        (NEWS, 50, 0.3, 6984.352781, 5860.747704, 231, 777, 0.996),
        (FRAMES, 20, 0.1, 39.043911, 36.012104, 195, 755, 0.975),
        (FRAMES, 50, 0.1, 82.327054, 75.235042, 501, 2307, 0.973),
    ],
)
def test_reference_values(data, k, epsilon, greedy, sieved, stored, stored_by_sieve, refined):
    example = shared_example(data)
    offline = Offline(Problem(example.objective, k))
    sieve = SieveStreaming(Ladder(example.objective, k, epsilon), refine=False)
    plus_plus = SieveStreamingPlusPlus(Ladder(example.objective, k, epsilon), refine=False)
    for selector in (offline, sieve, plus_plus):
        selector.feed(example.batch)
    assert checked_value(offline.select(), example) == pytest.approx(greedy, abs=1e-6)
    assert checked_value(plus_plus.select(), example) == pytest.approx(sieved, abs=1e-6)
    assert checked_value(sieve.select(), example) == pytest.approx(sieved, abs=1e-6)
    assert (plus_plus.effort.peak_stored, sieve.effort.peak_stored) == (stored, stored_by_sieve)
    assert round(checked_value(plus_plus.ladder.select(True), example) / greedy, 3) == refined


@pytest.mark.parametrize(("k", "value"), [(20, 37.4599), (50, 78.1642)])
def test_the_authors_own_results_on_frames_sorted_by_source(k, value):
    example = shared_example(FRAMES)
    example.records.sort(key=lambda record: record["source"])
    sieve = SieveStreamingPlusPlus(Ladder(example.objective, k, 0.1), refine=False)
    sieve.feed(example.batch)
    assert round(checked_value(sieve.select(), example), 4) == value
