"""From the arguments that name an objective to what the settings hold."""

import itertools
from typing import Any, Literal

import numpy as np

from coordinator.state.settings import Array
from sieves.algorithms import ALGORITHMS
from sieves.objectives import parameters_of, plugged_in
from sieves.objectives.base import Objective
from sieves.objectives.precomputed import PRECOMPUTED
from streams.library.inputs import to_batch

_numbers = itertools.count()


def objective_name(objective: str | Objective | None, kernel: str | None) -> str | None:
    """The name that settings know an objective by. The caller's own gets a new one."""
    if isinstance(objective, Objective):
        name = f"python:{type(objective).__name__}.{next(_numbers)}"
        plugged_in[name] = objective
        return name
    if objective and "influence" in objective:
        raise ValueError("objective influence needs a graph, which only the commands take")
    return "facility" if objective is None and kernel == PRECOMPUTED else objective


def objective_options(
    kernel: str | None, bandwidth: float | Literal["auto"] | None, **numbers: float | None
) -> dict[str, float | str]:
    """Those of the objective's options that were given."""
    numbers["bandwidth"] = 1.0 if bandwidth == "auto" else bandwidth
    options: dict[str, float | str] = {} if kernel is None else {"kernel": kernel}
    return options | {name: float(value) for name, value in numbers.items() if value is not None}


def reference_data(reference: Any, objective: str | None, kernel: str | None) -> dict[str, Array]:
    """The points to stand for, or the targets to explain. A single one needs no outer list."""
    if reference is None:
        return {}
    if "reference" not in parameters_of(objective or "logdet") or kernel == PRECOMPUTED:
        raise ValueError("reference is for facility, saturated, graph-cut and variance, on vectors")
    try:
        is_one = np.ndim(reference) == 1
        vectors = to_batch([list(reference)] if is_one else reference).vectors_of_length(None)
    except (TypeError, ValueError) as error:
        raise type(error)(f"reference: {error}") from None
    return {"reference": Array.of(vectors)}


def worth(lambda_: float | Literal["auto"] | None, algorithm: str) -> float | None:
    """λ, or None if costs are not taken off the value. `auto` is fitted later."""
    if lambda_ is None:
        return 1.0 if algorithm in ALGORITHMS and ALGORITHMS[algorithm].costs == "always" else None
    return 1.0 if lambda_ == "auto" else float(lambda_)
