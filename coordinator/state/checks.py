"""The limits of the settings, and which of them go together."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sieves.algorithms import (
    ALGORITHMS,
    BATCH_SIEVE,
    CONSTRAINED,
    ROBUST,
    ROBUST_STREAMING,
    TWO_STAGE,
)
from sieves.objectives import SAMPLED
from sieves.setting_error import Setting, SettingError
from sieves.streaming import preemption

if TYPE_CHECKING:
    from coordinator.state.settings import Settings

MAX_K = 2_000
MAX_GIVEN, MAX_GIVEN_FOR_LOGDET = 2_000, 200
"""Under logdet, every set holds a matrix with a row and a column for each given item."""
MIN_EPSILON = 0.005
MAX_BUFFER = 1_000_000
MAX_DIMENSIONS = 16_384
MAX_SAMPLE_SIZE = 20_000
MAX_PASSES = MAX_AUDIENCES = 100
MAX_ROBUST, MAX_ROBUST_ENTRIES = 200, 20_000
MAX_ROBUST_WAITING = 100_000
"""Of D/ε². The bins of robust-streaming hold at most about ln(2k) times that many entries."""

Faults = Iterator[SettingError]
_BUDGET = Setting("budget")


def check(settings: "Settings") -> None:
    """Raise a SettingError for the first setting that cannot be used."""
    if (name := settings.algorithm) not in ALGORITHMS:
        raise SettingError("algorithm", f"must be one of {', '.join(ALGORITHMS)}, not {name}")
    for faults in (
        _of_ranges,
        _of_the_algorithm,
        _of_audiences,
        _of_robustness,
        _of_weak_objectives,
        _of_costs,
        _of_limits,
        _of_focus,
    ):
        for fault in faults(settings):
            raise fault


def _of_ranges(settings: "Settings") -> Faults:
    dimensions = 1 if settings.dimensions is None else settings.dimensions
    sample_size = settings.sample_size if settings.objective in SAMPLED else 1
    for name, value, most in (
        ("k", settings.k, MAX_K),
        ("buffer", settings.buffer, MAX_BUFFER),
        ("dimensions", dimensions, MAX_DIMENSIONS),
        ("lookahead", settings.lookahead, MAX_K),
        ("passes", settings.passes, MAX_PASSES),
        ("pool", 1 if settings.pool is None else settings.pool, MAX_K),
        (
            "sample_size",
            sample_size,
            MAX_SAMPLE_SIZE,
        ),
    ):
        if not 1 <= value <= most:
            yield SettingError(name, f"must be from 1 to {most:,}")
    if not MIN_EPSILON <= settings.epsilon < 1:
        yield SettingError("epsilon", f"must be from {MIN_EPSILON} to below 1")
    if not 0 < settings.fill <= 1:
        yield SettingError("fill", "must be above 0 and at most 1")
    if not 0 <= settings.seed < 2**63:
        yield SettingError("seed", "must be from 0 to 2^63 - 1")
    if not 0.1 <= settings.timeout < math.inf:
        yield SettingError("timeout", "must be at least 100ms")
    if settings.patience < 1:
        yield SettingError("patience", "must be at least 1")
    for name in ("max_delay", "robust", "remember_for", "retract_for"):
        if not 0 <= getattr(settings, name) < math.inf:
            yield SettingError(name, "cannot be negative")


def _of_the_algorithm(settings: "Settings") -> Faults:
    name = settings.algorithm
    if settings.lookahead != 1 and name != BATCH_SIEVE:
        yield SettingError("lookahead", f"is only for {BATCH_SIEVE}")
    if name in ("preemption", TWO_STAGE) and settings.k > preemption.MAX_K:
        yield SettingError("k", f"is at most {preemption.MAX_K} for {name}")


def _of_audiences(settings: "Settings") -> Faults:
    if settings.algorithm != TWO_STAGE:
        if settings.audiences or settings.pool:
            given = "audience" if settings.audiences else "pool"
            yield SettingError(given, f"is only for {TWO_STAGE}")
        return
    if not settings.audiences:
        yield SettingError("audience", f"is needed for {TWO_STAGE}, once for each topic")
    if len(settings.audiences) > MAX_AUDIENCES:
        yield SettingError("audience", f"can be given at most {MAX_AUDIENCES} times")
    if settings.objective in SAMPLED:
        instead = SAMPLED[settings.objective].sieved
        yield SettingError("objective", f"{settings.objective} takes no audiences; try {instead}")
    for topic in settings.audiences:
        if topic.vector and settings.dimensions not in (None, len(topic.vector)):
            lengths = f"has {len(topic.vector)} numbers, and the items have {settings.dimensions}"
            yield SettingError("audience", f"{topic.name} {lengths}")


def _of_weak_objectives(settings: "Settings") -> Faults:
    if settings.build_objective().is_submodular:
        return
    weak = f"{settings.objective} is not submodular"
    if settings.worth is not None:
        yield SettingError("objective", f"{weak}, and takes no costs")
    if settings.traits.needs_submodular:
        right = "streak or greedy, on files or in Python"
        yield SettingError(
            "objective", f"{weak}, which {settings.algorithm} relies on; use {right}"
        )


def _of_robustness(settings: "Settings") -> Faults:
    name, robust, epsilon = settings.algorithm, settings.robust, settings.epsilon
    if bool(robust) != settings.traits.is_robust:
        yield SettingError("robust", f"is not for {name}" if robust else f"is needed for {name}")
    if name == ROBUST and robust > min(MAX_ROBUST, MAX_ROBUST_ENTRIES // settings.k):
        most = f"is at most {MAX_ROBUST}, and times"
        yield SettingError("robust", most, Setting("k"), f"at most {MAX_ROBUST_ENTRIES:,}")
    if name == ROBUST_STREAMING and robust > round(MAX_ROBUST_WAITING * epsilon * epsilon, 6):
        most = f"is at most {MAX_ROBUST_WAITING:,} times the square of"
        yield SettingError("robust", most, Setting("epsilon"), f"for {name}")


def _of_costs(settings: "Settings") -> Faults:
    name, traits, worth = settings.algorithm, settings.traits, settings.worth
    if worth is not None and not 1e-30 <= worth <= 1e30:
        yield SettingError("lambda", "must be above 0, or auto")
    if settings.cost is not None and not 0 <= settings.cost <= 1e100:
        yield SettingError("cost", "must be 0 or more, or a field")
    if worth is not None and settings.budget is not None:
        yield SettingError("budget", "does not go with", Setting("lambda"), f"or {name}'s prices")
    if settings.objective in SAMPLED and worth is not None:
        yield SettingError("objective", f"{settings.objective} takes no costs without", _BUDGET)
    if worth is not None and traits.costs == "never":
        yield SettingError(
            "cost", "and", Setting("lambda"), f"are not for {name}; try cslg or", _BUDGET
        )
    if worth is None and traits.costs == "always":
        yield SettingError("lambda", f"is needed for {name}")


def _of_limits(settings: "Settings") -> Faults:
    name, traits = settings.algorithm, settings.traits
    if settings.quota is not None and settings.quota < 1:
        yield SettingError("quota", "must be at least 1")
    if settings.budget is not None and not 1e-100 <= settings.budget <= 1e100:
        yield SettingError("budget", "must be above 0, and at most 1e100")
    if settings.quota and not traits.takes_quota:
        yield SettingError("quota", f"is not for {name}; try {CONSTRAINED}, greedy or cslg")
    if settings.budget and not traits.takes_budget:
        yield SettingError("budget", f"is not for {name}; try greedy, or {CONSTRAINED}")


def _of_focus(settings: "Settings") -> Faults:
    topic, traits = settings.about, settings.traits
    if topic and topic.radius is not None and not topic.vector:
        yield SettingError("radius", "is for a vector in", Setting("about"))
    if topic and not 0 <= (topic.radius or 0.0) <= 1e150:
        yield SettingError("radius", "must be a number of 0 or more")
    if topic and topic.vector and settings.dimensions not in (None, length := len(topic.vector)):
        yield SettingError("about", f"has {length} numbers, and the items {settings.dimensions}")
    if len(settings.given) > MAX_GIVEN:
        yield SettingError("given", f"takes at most {MAX_GIVEN:,} items")
    is_logdet = "logdet" in settings.objective and settings.dimensions
    if is_logdet and len(settings.given.items) > MAX_GIVEN_FOR_LOGDET:
        most = f"takes at most {MAX_GIVEN_FOR_LOGDET} items under logdet"
        yield SettingError("given", f"{most}; scenes and facility take {MAX_GIVEN:,}")
    if settings.novel and (settings.worth is not None or not (traits.refines or traits.offline)):
        yield SettingError("novel", f"is not for {settings.algorithm}, nor for value minus cost")
    if settings.novel and not (settings.refine or traits.offline):
        yield SettingError(
            "novel", "chooses by refinement, so it cannot have", Setting("no_refine")
        )
