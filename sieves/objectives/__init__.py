"""The objectives, by name."""

from collections.abc import Callable, Mapping

from sieves.objectives.base import Objective
from sieves.objectives.keywords import Keywords
from sieves.objectives.logdet import LogDet

OBJECTIVES: Mapping[str, Callable[..., Objective]] = {"keywords": Keywords, "logdet": LogDet}
