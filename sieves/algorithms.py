"""The algorithms, by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from sieves.objectives import terms_of
from sieves.offline import baselines, distorted
from sieves.offline.cost_scaled import cost_scaled_greedy
from sieves.offline.selector import Offline, RowChooser
from sieves.selection import Problem, Selector
from sieves.streaming.batch_sieve import Sampling, sample_one, threshold_sampling
from sieves.streaming.constrained import ConstrainedLadder
from sieves.streaming.cost_scaled import OnlineCsg, StreamingCsg
from sieves.streaming.ladder import Ladder
from sieves.streaming.p_pass import PPass
from sieves.streaming.preemption import Preemption
from sieves.streaming.robust import Chains, Robust
from sieves.streaming.robust_streaming import RobustStreaming
from sieves.streaming.salsa import Salsa
from sieves.streaming.sieve import SieveStreaming, SieveStreamingPlusPlus
from sieves.streaming.streak import Streak
from sieves.streaming.three_sieves import ThreeSieves
from sieves.streaming.threshold_pass import ThresholdPass
from sieves.streaming.two_stage import TwoStage

BATCH_SIEVE, ONLINE_CSG = "batch-sieve++", "online-csg"
ROBUST, ROBUST_STREAMING = "robust", "robust-streaming"
CONSTRAINED = "constrained"
P_PASS, STREAK, TWO_STAGE = "p-pass", "streak", "two-stage"


def _plain_ladder(problem: Problem) -> Ladder:
    return Ladder(problem.objective, problem.k, problem.epsilon)


@dataclass(frozen=True)
class Algorithm:
    """An entry of the registry: how to run an algorithm, and which settings it takes.

    It has either a `selector`, which reads all sources as one stream, or a `sampling`, by which a
    leader grows each set from its workers' buffers. A leader runs an algorithm of the first kind as
    a `single_pass` over its `ladder`.

    One that `refines` has a reserve to draw on. The picks of a `baseline` are never improved on.
    One that `is_robust` keeps its guarantee through a number of deletions. One that `needs_length`
    has its input counted in a pass of its own. One that `needs_submodular` relies on gains that
    only fall.
    """

    selector: Callable[[Problem], Selector] | None = None
    sampling: Sampling | None = None
    ladder: Callable[[Problem], Ladder] = _plain_ladder
    costs: Literal["never", "optional", "always"] = "never"
    offline: bool = False
    takes_k: bool = True
    takes_quota: bool = False
    takes_budget: bool = False
    refines: bool = False
    baseline: bool = False
    single_pass: type[ThresholdPass] = SieveStreaming
    is_robust: bool = False
    takes_passes: bool = False
    needs_length: bool = False
    needs_submodular: bool = True


def _offline(
    choose: RowChooser | None,
    costs: Literal["optional", "always"],
    k: bool = True,
    quota: bool = False,
) -> Algorithm:
    selector = partial(Offline, choose=choose)
    traits = Algorithm(selector, costs=costs, offline=True, takes_k=k, takes_quota=quota)
    return replace(traits, needs_submodular=costs == "always")


def _plain_offline(baseline: RowChooser | None) -> Algorithm:
    entry = _offline(baseline, "optional", quota=True)
    return replace(entry, takes_budget=True, baseline=baseline is not None)


def _cost_scaled(ladder: Callable[[Problem], Ladder], takes_k: bool) -> Algorithm:
    return Algorithm(
        lambda p: SieveStreaming(ladder(p), p.refine),
        ladder=ladder,
        costs="always",
        takes_k=takes_k,
    )


ALGORITHMS: Mapping[str, Algorithm] = {
    BATCH_SIEVE: Algorithm(sampling=threshold_sampling, refines=True),
    "sample-one": Algorithm(sampling=sample_one, refines=True),
    "sieve++": Algorithm(
        lambda p: SieveStreamingPlusPlus(_plain_ladder(p), p.refine), refines=True
    ),
    "sieve": Algorithm(lambda p: SieveStreaming(_plain_ladder(p), p.refine), refines=True),
    CONSTRAINED: Algorithm(
        lambda p: SieveStreamingPlusPlus(ConstrainedLadder(p), p.refine),
        ladder=ConstrainedLadder,
        refines=True,
        takes_quota=True,
        takes_budget=True,
        single_pass=SieveStreamingPlusPlus,
    ),
    ROBUST: Algorithm(
        lambda p: Robust(Chains(p), p.refine),
        ladder=Chains,
        refines=True,
        is_robust=True,
        single_pass=Robust,
    ),
    ROBUST_STREAMING: Algorithm(RobustStreaming, refines=True, is_robust=True),
    P_PASS: Algorithm(PPass, refines=True, takes_passes=True),
    "salsa": Algorithm(Salsa, refines=True, needs_length=True),
    STREAK: Algorithm(Streak, refines=True, needs_submodular=False),
    TWO_STAGE: Algorithm(TwoStage),
    "preemption": Algorithm(Preemption),
    "three-sieves": Algorithm(ThreeSieves),
    "greedy": _plain_offline(None),
    "top-k": _plain_offline(baselines.top_k),
    "random": _plain_offline(baselines.at_random),
    "csg": _offline(partial(cost_scaled_greedy, lazy=False), "always", quota=True),
    "cslg": _offline(partial(cost_scaled_greedy, lazy=True), "always", quota=True),
    ONLINE_CSG: _cost_scaled(OnlineCsg, takes_k=False),
    "streaming-csg": _cost_scaled(StreamingCsg, takes_k=True),
    "distorted": _offline(distorted.distorted_greedy, "always"),
    "stochastic-distorted": _offline(distorted.stochastic_distorted_greedy, "always"),
    "unconstrained-distorted": _offline(
        distorted.unconstrained_distorted_greedy, "always", k=False
    ),
}


def fitting_form_of(name: str, is_robust: bool, is_constrained: bool) -> str:
    """The algorithm that runs if this one must outlast deletions, or keep a budget or a quota."""
    if name not in (BATCH_SIEVE, "sieve++"):
        return name
    return ROBUST if is_robust else CONSTRAINED if is_constrained else name


def implied_algorithm(objective: str | None, passes: int | None, has_audiences: bool) -> str | None:
    """The algorithm that some settings call for where none is named, if they do."""
    if has_audiences:
        return TWO_STAGE
    if passes is not None:
        return P_PASS
    return STREAK if objective and "variance" in {name for _, name in terms_of(objective)} else None
