import math

import numpy as np
import pytest

from sieves.algorithms import ALGORITHMS as EVERY
from sieves.batch import Item
from sieves.selection import Problem
from sieves.streaming.batch_sieve import Filter, threshold_sampling
from sieves.streaming.threshold_set import ThresholdSet
from tests.support.examples import batch_of, random_example

ALGORITHMS = ["greedy", "sieve", "sieve++", "preemption"]
every_algorithm = pytest.mark.parametrize("name", [*ALGORITHMS, "three-sieves", "top-k"])


def run(name, example, k, epsilon=0.1, refine=False, batch_size=None, patience=5):
    selector = EVERY[name].selector(
        Problem(example.objective, k, epsilon, refine, patience=patience)
    )
    size = batch_size or len(example.records) or 1
    for start in range(0, len(example.records), size):
        selector.feed(batch_of(example.records[start : start + size]))
    return selector


def picks(selection):
    return [item.payload for item in selection.items]


@pytest.mark.parametrize("seed", range(40))
def test_guarantees_and_upper_bounds_hold_against_brute_force(seed):
    example = random_example(seed, 11)
    k, epsilon = 1 + seed % 5, [0.05, 0.1, 0.3][seed % 3]
    best = example.optimum(k)
    for name in ALGORITHMS:
        plain, refined = (run(name, example, k, epsilon, r).select() for r in (False, True))
        guarantee = {"greedy": 1 - 1 / math.e, "preemption": 0.25}.get(name, 0.5 - epsilon)
        assert guarantee * best <= plain.value <= refined.value
        for selection in (plain, refined):
            assert len(selection.items) <= k
            assert selection.value == pytest.approx(example.value(picks(selection)))
            assert selection.upper_bound >= best - 1e-9


@every_algorithm
@pytest.mark.parametrize("seed", range(4))
def test_the_batch_size_changes_nothing(name, seed):
    example = random_example(seed, 150)
    whole, *others = (run(name, example, 8, refine=True, batch_size=n) for n in (150, 1, 7))
    for other in others:
        assert picks(other.select()) == picks(whole.select())
    if name.startswith("sieve"):
        assert [other.effort for other in others] == [whole.effort] * 2


@pytest.mark.parametrize("name", [*ALGORITHMS, "top-k"])
@pytest.mark.parametrize("seed", range(4))
def test_an_id_is_chosen_once_even_when_k_exceeds_the_input(name, seed):
    example = random_example(seed, 6)
    example.records *= 3
    ids = [record["id"] for record in picks(run(name, example, 50, refine=True).select())]
    assert sorted(ids) == [r["id"] for r in example.records[:6] if example.value([r]) > 0]


@every_algorithm
def test_no_input_gives_an_empty_selection(name):
    selection = run(name, random_example(0, 0), 5, refine=True).select()
    assert (selection.items, selection.value, selection.upper_bound) == ((), 0.0, 0.0)


@pytest.mark.parametrize("seed", range(10))
def test_lazy_greedy_takes_a_best_gain_at_every_step(seed):
    example = random_example(seed, 60)
    selection = run("greedy", example, 8).select()
    for step, gain in enumerate(selection.gains):
        chosen = picks(selection)[:step]
        best = max(example.value([*chosen, r]) for r in example.records if r not in chosen)
        assert example.value(chosen) + gain == pytest.approx(best)


@pytest.mark.parametrize("epsilon", [0.1, 0.25, 0.3])
def test_samples_grow_and_a_poor_one_cannot_spoil_the_pass(epsilon):
    def post(serial, weight):
        return Item(
            serial, batch_of([{"id": str(serial), "weight": weight, "keywords": [str(serial)]}])
        )

    class Buffer:
        drawn = ()

        def __len__(self):
            return 1000

        def take_drawn(self, most):
            taken, self.drawn = self.drawn[:most], self.drawn[most:]
            return taken

    example = random_example(0, 0)
    example.options = {"smoothing": 0.0}
    held, buffer = ThresholdSet(example.objective, 1.0), Buffer()
    requests = threshold_sampling(held, buffer, 200, epsilon)
    assert next(requests) == Filter()
    barely_enough, sizes = (1.001 - epsilon) ** 2, []
    while (request := next(requests)) != Filter():
        sizes.append(request.size)
        weight = barely_enough if len(held) < 60 else 0.0
        buffer.drawn = [post(len(held) + n, weight) for n in range(request.size)]
    assert sizes[0] == 1 < sizes[-1]
    assert np.count_nonzero(held.gains) == len(held) - sizes[-1]
    assert held.value >= (1 - 2 * epsilon) * len(held)


@pytest.mark.parametrize("seed", range(10))
def test_preemption_makes_the_best_swap_exactly_when_it_gains_a_kth(seed):
    example, k, held = random_example(2 * seed, 40), 4, []
    for record in example.records:
        record["weight"] += np.random.default_rng(int(record["id"])).random()  # no ties
        value = example.value(held)
        if len(held) < k:
            held += [record] * (example.value([*held, record]) > value)
            continue
        best = max(([*held[:n], *held[n + 1 :], record] for n in range(k)), key=example.value)
        held = best if example.value(best) >= value * (1 + 1 / k) else held
    assert picks(run("preemption", example, k).select()) == held


@pytest.mark.parametrize("seed", range(20))
def test_three_sieves_reaches_half_on_a_long_stream_in_random_order(seed):
    example, k = random_example(seed, 10), 1 + seed % 4
    best = example.optimum(k)
    example.records = [
        example.records[n] for n in np.random.default_rng(seed).integers(10, size=6000)
    ]
    selector = run("three-sieves", example, k, patience=100)
    assert selector.select().value >= (0.5 - 0.1) * best
    assert selector.effort.peak_stored <= k
