"""Summaries of data that a program already holds."""

import operator
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np

from coordinator.local.run import LocalRun, SingleStream, start_run
from coordinator.state.settings import Settings, default_k
from coordinator.worker.arrivals import Arrivals
from sieves.algorithms import CONSTRAINED, P_PASS, ROBUST, fitting_form_of, implied_algorithm
from sieves.batch import Batch
from sieves.changes.notices import deletions, settled
from sieves.objectives import SAMPLED, STORIES, conformance
from sieves.objectives.base import Objective
from sieves.objectives.precomputed import PRECOMPUTED
from sieves.setting_error import SettingError
from streams.common.notes import warn_once
from streams.config.pairwise import warn_if_not_monotone
from streams.config.requested import FIRST_ITEMS, RequestedSettings
from streams.library import arguments, saving
from streams.library.frames import check_order, data_labels
from streams.library.inputs import Id, in_python_terms, keys_of, to_batch
from streams.library.kinds import check_fits, kind_of
from streams.library.similarities import SimilarityReader
from streams.library.steering import Given, to_audiences, to_topic
from streams.text.wording import read_words


@dataclass(frozen=True)
class Summary:
    """A summary: its items in the order chosen. `rows` count through all that was fed.

    `as_json` is the summary format that the commands print. Under `stories` and `scenes`, `shares`
    has the part of the data that is nearest to each item, and under `stories`, `terms` has a few
    words that name each one's story. Otherwise they are None.
    """

    ids: list[Id]
    rows: list[int]
    gains: list[float]
    value: float
    upper_bound: float | None
    as_json: dict[str, Any] = field(repr=False)
    shares: list[float] | None = None
    terms: list[list[str]] | None = None


class Summarizer:
    """A running summary of data that is fed in batches. Where they are cut changes nothing.

    The arguments are the options of `sievecast summarize`; `lambda_` is `--lambda`, and `k` is 20
    unless it is given. With no objective, texts and sparse matrices get `keywords`, and dense
    arrays `logdet`. But texts that have next to no weights get `stories`, if no algorithm,
    objective option or cost is named.
    """

    _DEFAULT_ALGORITHM = "sieve++"

    def __init__(
        self,
        k: int | None = None,
        *,
        algorithm: str | None = None,
        objective: str | Objective | None = None,
        epsilon: float = 0.1,
        refine: bool = True,
        seed: int = 0,
        lambda_: float | Literal["auto"] | None = None,
        quota: int | None = None,
        smoothing: float | None = None,
        alpha: float | None = None,
        kernel: str | None = None,
        bandwidth: float | Literal["auto"] | None = None,
        sample_size: int | None = None,
        robust: int = 0,
        budget: float | None = None,
        about: str | Iterable[float] | None = None,
        radius: float | None = None,
        given: Any = None,
        given_ids: Iterable[Id] | None = None,
        saturation: float | None = None,
        redundancy: float | None = None,
        reference: Any = None,
        passes: int | None = None,
        audiences: Iterable[str | Iterable[float]] = (),
        pool: int | None = None,
    ) -> None:
        self._objective = objective  # the registry holds it only weakly
        self._given = Given(given, given_ids)
        self._labels = data_labels(reference) or data_labels(given)
        with in_python_terms():
            name, topics = arguments.objective_name(objective, kernel), to_audiences(audiences)
            if algorithm is None:
                algorithm = (
                    ROBUST if robust else implied_algorithm(name, passes, bool(topics or pool))
                )
            names_algorithm = algorithm not in (None, CONSTRAINED)
            algorithm = self._DEFAULT_ALGORITHM if algorithm is None else algorithm
            if passes is not None and algorithm != P_PASS:
                raise SettingError("passes", f"is only for {P_PASS}")
            settings = Settings(
                algorithm=fitting_form_of(algorithm, bool(robust), (budget, quota) != (None, None)),
                k=default_k(budget) if k is None else operator.index(k),
                epsilon=float(epsilon),
                refine=bool(refine),
                seed=operator.index(seed),
                worth=arguments.worth(lambda_, algorithm),
                quota=None if quota is None else operator.index(quota),
                robust=operator.index(robust),
                budget=None if budget is None else float(budget),
                about=to_topic(about, radius),
                passes=2 if passes is None else operator.index(passes),
                audiences=topics,
                pool=None if pool is None else operator.index(pool),
            )
            numbers = {"smoothing": smoothing, "alpha": alpha, "saturation": saturation}
            self._requested = RequestedSettings(
                settings,
                name,
                options=arguments.objective_options(
                    kernel, bandwidth, redundancy=redundancy, **numbers
                ),
                data=arguments.reference_data(reference, name, kernel),
                auto_bandwidth=bandwidth == "auto",
                auto_worth=lambda_ == "auto",
                sample_size=None if sample_size is None else operator.index(sample_size),
                names_algorithm=names_algorithm,
                names_k=k is not None,
            )
        self._similarities = SimilarityReader.needed_by(
            self._requested.with_objective(self._requested.objective or "keywords", None)
        )
        self._first: list[Batch] = []
        self._first_deletions: list[Arrivals] = []
        self._calls_to_delete = 0
        self._shape: Settings | None = None
        self._kind: str | None = None
        self._run: LocalRun | None = None
        self._rows = 0

    def feed(
        self,
        data: Any,
        ids: Iterable[Id] | None = None,
        *,
        weights: Any = None,
        costs: Any = None,
        groups: Iterable[Id] | None = None,
    ) -> None:
        """Add a batch: texts, a NumPy array of vectors, or a SciPy sparse matrix of word scores.

        It may be a pandas or Polars series or frame, whose columns the other arguments can name.
        Without `ids`, an item's id is its row. A batch with a fault is refused whole.
        """
        batch = to_batch(data, ids, weights, costs, groups, self._rows, self._similarities)
        if not len(batch):
            return
        check_order(labels := data_labels(data, ids, weights, costs, groups), self._labels)
        if not self._rows:
            self._know(batch, has_ids=ids is not None)
        self._check(batch)
        self._given, self._labels = Given(), self._labels or labels
        if self._run:
            self._run.feed(Arrivals.of(batch, self._rows))
        else:
            self._first.append(batch)
        self._rows += len(batch)
        requested = self._requested
        depends_on_data = requested.items_wanted > 1 or self._objective_is_open
        keeps_all = requested.settings.traits.offline or requested.settings.reads > 1
        waits = keeps_all or (depends_on_data and self._rows < FIRST_ITEMS)
        if not (self._run or waits):
            self._go_on_with(self._started())
        elif self._first and batch.vectors is not None:  # they may be the caller's own array
            self._first[-1] = replace(batch, vectors=batch.vectors.copy())

    def delete(self, ids: Iterable[Id]) -> None:
        """Take items out for good, whether they have been fed or are yet to be.

        Items that were fed without ids are named by their rows. The last million deletions are
        remembered, as hashes. An integer counts as two, since it may be an id or a row.
        """
        keys, as_rows = keys_of(ids)
        notices = deletions(np.concatenate([keys, as_rows]))
        arrivals = Arrivals.of_deletions(notices, len(keys), self._calls_to_delete)
        self._calls_to_delete += 1
        if self._run:
            self._run.feed(arrivals)
        else:
            self._first_deletions.append(arrivals)

    def summary(self) -> Summary:
        """The summary of all that was fed so far.

        Feeding can go on. To the buffered algorithms this is a flush.
        """
        [result] = (self._run or self._started()).finish()
        ids, rows, gains = ([item[name] for item in result.items] for name in ("id", "row", "gain"))
        shares = [item["share"] for item in result.items] if result.objective in SAMPLED else None
        terms = [item["terms"] for item in result.items] if result.objective == STORIES else None
        as_json = msgspec.to_builtins(result)
        return Summary(ids, rows, gains, result.value, result.upper_bound, as_json, shares, terms)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state to a file, which is replaced whole.

        It works for `sieve++`, `sieve`, `constrained`, `robust`, `online-csg` and `streaming-csg`.
        A bandwidth, λ, radius or reference that was left to the data is fixed now, even if fewer
        than 1,000 items have been fed. The objective is not.
        """
        if self._shape is None:
            raise ValueError("nothing has been fed, so there is nothing to save")
        undecided = Batch.join(self._first) if not self._run and self._objective_is_open else None
        if not self._run and self._requested.items_wanted > 1:
            warn_once(
                f"saving fixes what was left to the first {FIRST_ITEMS:,} items, such as a "
                f"bandwidth or the reference points, from only {self._rows:,}"
            )
        run, is_own = self._run or self._started(), isinstance(self._objective, Objective)
        if undecided is not None:  # it may yet become stories, and then needs this
            sample_size = self._requested.with_objective(STORIES, None).sample_size
            run.settings = msgspec.structs.replace(run.settings, sample_size=sample_size)
        saving.save(Path(path), run, self._kind, is_own, undecided)
        if undecided is None:
            self._go_on_with(run)

    @staticmethod
    def load(path: str | os.PathLike[str], objective: Objective | None = None) -> "Summarizer":
        """Go on from a saved state. An objective of your own must be given again."""
        resumed = Summarizer(objective=objective)
        run, resumed._kind, resumed._rows, undecided = saving.load(
            Path(path), resumed._requested.objective
        )
        resumed._shape = run.settings
        resumed._similarities = SimilarityReader.needed_by(run.settings)
        if undecided is None:
            resumed._run = run
        else:
            is_default = run.settings.sample_size == SAMPLED[STORIES].default_sample_size
            sample_size = None if is_default else run.settings.sample_size
            resumed._requested = RequestedSettings(
                run.settings, sample_size=sample_size, names_algorithm=False
            )
            resumed._first = [undecided]
            notices = settled(*(one.notices for one in run.memory.runs))
            resumed._first_deletions = [Arrivals.of_deletions(notices, run.windowless.deletions, 0)]
        return resumed

    @property
    def _objective_is_open(self) -> bool:
        return self._requested.leaves_all_open and self._kind == "texts"

    def _know(self, first: Batch, has_ids: bool) -> None:
        if self._similarities and self._given.data is not None:
            raise ValueError(f"kernel {PRECOMPUTED} takes given_ids, and not given")
        if not (given := self._given.known(first, has_ids)):
            return
        with in_python_terms():
            settings = self._requested.settings.knowing(given)
        self._requested = replace(self._requested, settings=settings)

    def _check(self, batch: Batch) -> None:
        vectors, kind = batch.vectors, kind_of(batch)
        if self._kind not in (None, kind):
            raise ValueError(f"this is {kind}, and what was fed before was {self._kind}")
        objective = self._requested.objective or ("keywords" if vectors is None else "logdet")
        with in_python_terms():
            shape = self._shape or self._requested.with_objective(
                objective, None if vectors is None else vectors.shape[1]
            )
        check_fits(batch, shape)
        self._shape, self._kind = shape, kind

    def _started(self) -> LocalRun:
        first, settings = Batch.join(self._first), self._shape
        sample = (
            first
            if len(first) <= FIRST_ITEMS or self._requested.settings.traits.offline
            else first.take(np.arange(FIRST_ITEMS))
        )
        settings = settings or self._requested.with_objective(
            self._requested.objective or "keywords", None
        )
        if self._kind == "texts" and first.weights is not None:
            objective = self._requested.objective_for_texts(first.weights[:FIRST_ITEMS])
            settings = self._requested.with_objective(objective, None)
        run = start_run(self._requested.tuned(settings, sample), read_words)
        warn_if_not_monotone(run.settings)
        for arrivals in [*self._first_deletions, Arrivals.of(first, 0)]:
            run.feed(arrivals)
        if isinstance(run, SingleStream):  # a saved state lacks the rows that were deleted
            run.window(0).counts.items_seen = self._rows
        return run

    def _go_on_with(self, run: LocalRun) -> None:
        self._run, self._first, self._first_deletions = run, [], []


class _OfflineSummarizer(Summarizer):
    _DEFAULT_ALGORITHM = "greedy"


def summarize(
    data: Any,
    k: int | None = None,
    *,
    ids: Iterable[Id] | None = None,
    weights: Any = None,
    costs: Any = None,
    groups: Iterable[Id] | None = None,
    algorithm: str | None = None,
    **options: Any,
) -> Summary:
    """The k items that together say the most. `options` are those of `Summarizer`.

    All the data is at hand here, so the default algorithm is the offline one, which does best.
    """
    summarizer = _OfflineSummarizer(k, algorithm=algorithm, **options)
    summarizer.feed(data, ids, weights=weights, costs=costs, groups=groups)
    if summarizer._similarities:
        summarizer._similarities.check_whole(summarizer._rows)
    return summarizer.summary()


def check_objective(objective: Objective, data: Any, **columns: Any) -> None:
    """Raise ObjectiveError unless it is monotone, submodular and consistent on some data."""
    conformance.check_objective(objective, to_batch(data, **columns))
