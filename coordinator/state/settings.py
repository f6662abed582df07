"""The settings of a pipeline. The checkpoint holds them, and workers get them from there."""

import zlib
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from coordinator.event_time.windows import Windows
from coordinator.state.checks import MAX_K, check
from sieves.algorithms import ALGORITHMS, BATCH_SIEVE, Algorithm
from sieves.constraints import Constraints
from sieves.focus.gate import Gate
from sieves.focus.known import GIVEN, Known
from sieves.focus.topic import Topic
from sieves.objectives import SAMPLED, SCENES, STORIES, build_objective
from sieves.objectives.base import Feature, Objective
from sieves.objectives.combined import MinusCost
from sieves.selection import Problem
from sieves.streaming.cost_scaled import NO_LIMIT
from sieves.streaming.keeping import Keeper
from sieves.streaming.ladder import Ladder
from sieves.streaming.refinement import RESERVE_PER_PICK

DEFAULT_K = 20
_USUAL_PICKS_OF_A_BUDGET = 100
_DAY = 86_400_000
_MOST_OFFERS, _MOST_OFFERED_NUMBERS = 2048, 2**20
_LARGEST_SMALL_WINDOW, _MOST_ENTRIES_AT_ONE_GO = 500, 50_000
_TO_START_OVER = "To start over, give another --name or run `sievecast pipelines reset`"


class ContradictionError(Exception):
    """The settings asked for cannot continue the stored checkpoint."""


class Array(Struct, frozen=True):
    """A NumPy array in a form that can be hashed, stored and sent."""

    dtype: Literal["<f8", "<i8", "<u8", "<u1"]
    shape: tuple[int, ...]
    data: bytes

    @staticmethod
    def of(array: NDArray[Any]) -> "Array":
        dtype: Any = "<u1" if array.dtype == np.uint8 else f"<{array.dtype.kind}8"
        return Array(dtype, array.shape, array.astype(dtype).tobytes())

    def unpack(self) -> NDArray[Any]:
        return np.frombuffer(self.data, self.dtype).astype(self.dtype[1:]).reshape(self.shape)


class Settings(Struct, frozen=True, kw_only=True):
    """All that the leader and the workers must agree on. Bad values raise ValueError.

    `max_delay` and `timeout` are seconds. A peer that is silent for `timeout` counts as lost.
    `worth` is λ, or None if costs play no part, and `cost` replaces each record's own. `reading`
    tells the workers' parsers where the fields are. `sample_size` is 0 unless the objective stands
    for a sample, or is `tentative` and may yet become one that does.

    `robust` is D. Notices are remembered for `remember_for` milliseconds of real time, and a final
    summary can be corrected for `retract_for`. A window of up to `small_window` items is kept
    whole, and has no threshold sets. The `audiences` share a `pool` of ℓ items.

    Under a `budget`, a `k` of MAX_K stands for no limit. With `counts_words`, an item that has no
    cost of its own costs its number of words. The items that are given as known are among the
    `objective_data`.
    """

    algorithm: str = BATCH_SIEVE
    objective: str = "keywords"
    objective_options: dict[str, float | str] = {}
    objective_data: dict[str, Array] = {}
    dimensions: int | None = None
    k: int = DEFAULT_K
    epsilon: float = 0.1
    windows: Windows | None = None
    buffer: int = 100
    fill: float = 0.8
    seed: int = 0
    refine: bool = True
    prefilter: bool = True
    max_delay: float = 1.0
    timeout: float = 6.0
    topics: tuple[str, ...] = ()
    lookahead: int = 1
    patience: int = 500
    worth: float | None = None
    cost: float | None = None
    quota: int | None = None
    reading: dict[str, str] = {}
    sample_size: int = 0
    tentative: bool = False
    robust: int = 0
    remember_for: int = _DAY
    retract_for: int = _DAY
    small_window: int = 0
    budget: float | None = None
    counts_words: bool = False
    about: Topic | None = None
    novel: bool = False
    passes: int = 2
    audiences: tuple[Topic, ...] = ()
    pool: int | None = None

    def __post_init__(self) -> None:
        check(self)
        self.build_objective()

    @property
    def fill_mark(self) -> int:
        """How many candidates in one buffer start a flush."""
        return max(1, round(self.buffer * self.fill))

    @property
    def offer_buffer(self) -> int:
        """How many candidates a worker holds for samples and reserves alone.

        They may all go in one reply, so there are fewer of long vectors.
        """
        return min(_MOST_OFFERS, _MOST_OFFERED_NUMBERS // (self.dimensions or 1))

    @property
    def offer_mark(self) -> int:
        """How many candidates for the samples and the reserves start a flush."""
        return max(1, round(self.offer_buffer * self.fill))

    @property
    def limit(self) -> int | None:
        """The k that a summary shows, or None if its length is not limited by a number."""
        is_open = not self.traits.takes_k or (self.budget is not None and self.k == MAX_K)
        return None if is_open else self.k

    @property
    def usual_picks(self) -> int:
        """How many picks to keep spare items for."""
        return self.limit or _USUAL_PICKS_OF_A_BUDGET

    @property
    def reserve_size(self) -> int:
        return RESERVE_PER_PICK * self.usual_picks if self.refine and self.traits.refines else 0

    @property
    def overlap(self) -> int:
        """How many panes make a window."""
        return self.windows.overlap if self.windows else 1

    @property
    def corrects_finals(self) -> bool:
        """Whether final summaries are kept, and corrected. Later windows need them to be `novel`.

        In a file no window closes before the end, so there is nothing to correct.
        """
        is_live = self.windows is not None and self.windows.lateness is not None
        return is_live and bool(self.retract_for or self.novel)

    @property
    def heartbeat(self) -> float:
        return self.timeout / 6

    @property
    def traits(self) -> Algorithm:
        return ALGORITHMS[self.algorithm]

    @property
    def reads(self) -> int:
        """How many times the algorithm reads its input."""
        return (self.passes if self.traits.takes_passes else 1) + self.traits.needs_length

    @property
    def features(self) -> frozenset[Feature]:
        """The columns that items need."""
        problem = self.build_problem()
        features = problem.objective.features | problem.constraints.features
        return features.union(*(topic.features for topic in self.topics_followed))

    @property
    def topics_followed(self) -> tuple[Topic, ...]:
        return (self.about, *self.audiences) if self.about else self.audiences

    @property
    def given(self) -> Known:
        return _known(tuple(self.objective_data.items()))

    def build_objective(self) -> Objective:
        """The objective f that the sieves run on: beyond what is given, and without costs."""
        options, data = self.objective_options.items(), self.objective_data.items()
        return _objective(self.objective, tuple(options), tuple(data))

    def build_problem(self, length: int = 0) -> Problem:
        utility, k = self.build_objective(), self.k if self.traits.takes_k else NO_LIMIT
        objective = utility if self.worth is None else MinusCost(utility, self.worth)
        tuning = self.epsilon, self.refine, self.seed, self.quota, self.patience, self.robust
        return Problem(
            objective,
            k,
            *tuning,
            budget=self.budget,
            passes=self.passes,
            length=length,
            audiences=self.audiences,
            pool=self.pool,
        )

    def build_ladder(self) -> Ladder:
        return self.traits.ladder(self.build_problem())

    def build_keeper(self) -> Keeper:
        sizes = self.sample_size, self.reserve_size
        objective = Constraints(self.budget).per_size(self.build_objective(), self.k)
        return Keeper(objective, *sizes, self.seed, self.small_window)

    def build_gate(self) -> Gate:
        return Gate(self.about, self.given, learns=self.objective == STORIES or self.tentative)

    def knowing(self, given: Known) -> "Settings":
        """A copy in which some items count as chosen."""
        if not given:
            return self
        arrays = {name: Array.of(column) for name, column in given.arrays().items()}
        others = {name: a for name, a in self.objective_data.items() if not name.startswith(GIVEN)}
        return replace(self, objective_data=others | arrays)

    def keeping_small_windows(self) -> "Settings":
        """A copy that keeps a window whole while it has no more items than its sets might hold.

        The leader builds the sets of all the windows of a pane at one go, so that must be quick.
        Vectors are left out for that, and because under logdet a set often beats greedy.
        """
        entries = round(2 * self.k / self.epsilon)
        size = min(entries, _LARGEST_SMALL_WINDOW)
        is_possible = self.windows and self.traits.sampling and 0 < self.reserve_size < size
        is_quick = entries * self.overlap <= _MOST_ENTRIES_AT_ONE_GO
        is_for_posts = self.objective in ("keywords", STORIES)
        return replace(self, small_window=size if is_possible and is_quick and is_for_posts else 0)

    def check_continues(self, stored: "Settings") -> None:
        """Raise unless sets built under `stored` mean the same under these settings."""
        wanted = self._binding()
        for flag, value in stored._binding().items():
            if wanted.get(flag) != value:
                as_before = f"without {flag}" if value is None else f"with {flag} {value}"
                raise ContradictionError(
                    f"this pipeline's checkpoint was made {as_before}. Start it that way to go on. "
                    + _TO_START_OVER
                )
        if stored.topics and self.topics and not set(stored.topics) & set(self.topics):
            raise ContradictionError(
                f"this pipeline's checkpoint was made with --topics {','.join(stored.topics)}, and "
                "would be mixed with another stream. To move it to other topics, start it once "
                f"with both the old and the new. {_TO_START_OVER}"
            )

    def _binding(self) -> dict[str, object]:
        data = "the --skills, --reference or --graph"
        if "influence" in self.objective:
            data = "a --graph, --directed, --model, --probability, --samples and --seed"
        sampling = {"--sample-size": self.sample_size, "--seed": self.seed}
        given = None
        if self.given:
            checksum = self._checksum(given=True)
            given = f"of {len(self.given):,} items with the checksum {checksum:08x}"
        return {
            "--objective": self.objective,
            **{f"--{name}": value for name, value in self.objective_options.items()},
            **(sampling if self.objective in SAMPLED else {}),
            "--dimensions": self.dimensions,
            "--lambda": self.worth,
            "--cost": self.reading.get("cost") if self.cost is None else self.cost,
            "--budget": self.budget,
            "--quota": self.quota,
            "--group-field": self.quota and self.reading.get("group"),
            "--about": self.about and repr(self.about.name),
            "--radius": self.about and self.about.radius,
            "--given": given,
            "-k": self.limit,
            "--epsilon": self.epsilon,
            "--robust": self.robust or None,
            "--window": self.windows and duration_text(self.windows.size),
            "--hop": self.windows and duration_text(self.windows.hop),
            data: f"of checksum {self._checksum():08x}",
        }

    def _checksum(self, given: bool = False) -> int:
        data = sorted(self.objective_data.items())
        return zlib.crc32(b"".join(a.data for name, a in data if name.startswith(GIVEN) == given))


@lru_cache(maxsize=16)
def _known(data: tuple[tuple[str, Array], ...]) -> Known:
    return Known.of_arrays({name: array.unpack() for name, array in data if name.startswith(GIVEN)})


@lru_cache(maxsize=16)
def _objective(
    expression: str, options: tuple[tuple[str, Any], ...], data: tuple[tuple[str, Array], ...]
) -> Objective:
    parameters = dict(options) | {name: array.unpack() for name, array in data}
    objective = build_objective(expression, parameters)
    # The sets of scenes only supply candidates, and would each need a large matrix.
    return objective if expression == SCENES else _known(data).beyond(objective)


def default_k(budget: float | None) -> int:
    """The k of a user who names none. A budget takes its place."""
    return DEFAULT_K if budget is None else MAX_K


def duration_text(milliseconds: int) -> str:
    """A length of time as an option takes it."""
    if not milliseconds:
        return "0"
    units = {"d": _DAY, "h": 3_600_000, "m": 60_000, "s": 1_000, "ms": 1}
    return next(f"{milliseconds // n}{unit}" for unit, n in units.items() if milliseconds % n == 0)
