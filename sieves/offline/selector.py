"""An offline algorithm as a selector: it keeps all that it is fed."""

from collections.abc import Callable

from sieves.batch import Batch, Item
from sieves.objectives.combined import MinusCost
from sieves.offline.cost_benefit import greedy_within, upper_bound
from sieves.offline.greedy import sum_of_largest
from sieves.selection import Effort, Problem, Selection

RowChooser = Callable[[Problem, Batch, Effort], list[int]]


class Offline:
    """A selector that keeps every item, and chooses only when it is asked.

    `choose` gives the rows to take. Without it, this is lazy greedy.
    """

    def __init__(self, problem: Problem, choose: RowChooser | None = None) -> None:
        self.effort = Effort()
        self._problem = problem
        self._choose = choose
        self._batches: list[Batch] = []

    def feed(self, batch: Batch) -> None:
        self._batches.append(batch)

    def select(self) -> Selection:
        problem, batch = self._problem, Batch.join(self._batches)
        self._batches, self.effort.peak_stored = [batch], len(batch)
        if not len(batch):
            return Selection()
        if self._choose:
            rows = self._choose(problem, batch, self.effort)
        else:
            is_priced = isinstance(problem.objective, MinusCost)
            selection = greedy_within(
                problem.constraints,
                problem.objective,
                batch,
                problem.k,
                self.effort,
                distinct_texts=problem.refine and not is_priced,
            )
            if not is_priced:
                return selection
            rows = [item.serial for item in selection.items]
        items = [Item(row, batch.take([row])) for row in rows]
        return Selection.appraised(problem.objective, items, _upper_bound(problem, batch, rows))


def _upper_bound(problem: Problem, batch: Batch, rows: list[int]) -> float:
    """A bound on the best value, from the gains over no items and over `rows`.

    For any S, λ·f(OPT) − c(OPT) ≤ λ·f(S) + the k highest net gains to S. Try ∅ and `rows`.
    """
    objective, k = problem.objective, problem.k
    if not isinstance(objective, MinusCost):
        return upper_bound(problem.constraints, objective, batch, k, rows)
    state = objective.empty_set()
    alone = sum_of_largest(state.gains(batch, batch.rows), k)
    value = float(sum(state.add(batch, row) for row in rows))
    value += float(batch.required_costs()[rows].sum())
    gains = state.gains(batch, batch.rows)
    gains[rows] = 0.0
    return min(alone, value + sum_of_largest(gains, k))
