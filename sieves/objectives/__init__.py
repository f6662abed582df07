"""The objectives, by name. An expression such as `keywords + 0.5*logdet` names a weighted sum."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from sieves.objectives.base import Objective
from sieves.objectives.combined import WeightedSum
from sieves.objectives.coverage import Coverage
from sieves.objectives.facility import FacilityLocation
from sieves.objectives.graph_cut import GraphCut
from sieves.objectives.influence import Influence
from sieves.objectives.keywords import Keywords
from sieves.objectives.logdet import LogDet
from sieves.objectives.precomputed import (
    PRECOMPUTED,
    MatrixFacility,
    MatrixGraphCut,
    MatrixSaturated,
)
from sieves.objectives.saturated import SaturatedCoverage
from sieves.objectives.variance import ExplainedVariance
from sieves.setting_error import SettingError

OBJECTIVES: Mapping[str, Any] = {
    "keywords": Keywords,
    "logdet": LogDet,
    "coverage": Coverage,
    "facility": FacilityLocation,
    "saturated": SaturatedCoverage,
    "graph-cut": GraphCut,
    "influence": Influence,
    "variance": ExplainedVariance,
}
ON_MATRIX: Mapping[str, Any] = {
    "facility": MatrixFacility,
    "saturated": MatrixSaturated,
    "graph-cut": MatrixGraphCut,
}
"""What these names mean if the kernel is precomputed."""


class Sampled(NamedTuple):
    """An objective that stands for a sample of the stream, and so is known only afterwards.

    Meanwhile the sieves run on the objective `sieved`, and what they hold joins its candidates.
    """

    sieved: str
    default_sample_size: int


STORIES, SCENES = "stories", "scenes"
SAMPLED: Mapping[str, Sampled] = {
    STORIES: Sampled("keywords", 4000),
    SCENES: Sampled("logdet", 1000),
}

plugged_in: WeakValueDictionary[str, Objective] = WeakValueDictionary()
"""Users' own objectives. A name is only ever looked up here, so no message can import code."""

_TERM = re.compile(r"\s*(?:(\d*\.?\d+(?:e-?\d+)?)\s*\*\s*)?([^\s*]+)\s*")


def terms_of(expression: str) -> list[tuple[float, str]]:
    """The weights and the names of what the sieves run on."""
    if expression in SAMPLED:
        return [(1.0, SAMPLED[expression].sieved)]
    found = [_TERM.fullmatch(term) for term in expression.split("+")]
    if not all(found):
        raise SettingError(
            "objective", f"must be a name or a sum such as a+0.5*b, not {expression!r}"
        )
    return [(float(term[1] or 1), term[2]) for term in found if term]


def parameters_of(expression: str) -> set[str]:
    kinds = (OBJECTIVES[name] for _, name in terms_of(expression) if name in OBJECTIVES)
    return {field.name for kind in kinds for field in dataclasses.fields(kind)}


def build_objective(expression: str, parameters: Mapping[str, object]) -> Objective:
    """Build the objective that an expression names. Each term takes the parameters it knows."""
    terms = [(weight, _named(name, parameters)) for weight, name in terms_of(expression)]
    return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else WeightedSum(terms)


def _named(name: str, parameters: Mapping[str, object]) -> Objective:
    if name in OBJECTIVES:
        kind = OBJECTIVES[name]
        if parameters.get("kernel") == PRECOMPUTED:
            kind = ON_MATRIX.get(name, kind)
        known = {field.name for field in dataclasses.fields(kind)} & parameters.keys()
        built: Objective = kind(**{key: parameters[key] for key in known})
        return built
    if name in plugged_in:
        return plugged_in[name]
    if name in SAMPLED:
        raise SettingError("objective", f"{name} stands alone, and cannot be part of a sum")
    if ":" in name:
        raise SettingError("objective", f"{name} must be given to this process too")
    names = ", ".join([*SAMPLED, *OBJECTIVES])
    raise SettingError("objective", f"must be {names} or module:name, not {name!r}")
