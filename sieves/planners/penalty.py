"""What it costs to reach a user who is not in the audience wanted, and the paper's cost models."""

import math
from dataclasses import dataclass

import numpy as np

from sieves.arrays import Floats, Ints
from sieves.setting_error import SettingError

COST_MODELS = ("uniform", "normal-low", "normal-high", "power-law")
_LEAST_CONVEX = {"none": 0, "linear": 0, "polynomial": 1, "exponential": 2}


@dataclass(frozen=True)
class Penalty:
    """The price of reaching an unwanted user x times: a·x, x^a or a^x, and nothing for never."""

    kind: str = "none"
    a: float = 0.0

    @staticmethod
    def parse(text: str) -> "Penalty":
        kind, _, number = text.partition(":")
        try:
            least, a = _LEAST_CONVEX[kind], 0.0 if text == "none" else float(number)
        except (KeyError, ValueError):
            raise SettingError(
                "penalty", f"must be none, linear:A, polynomial:A or exponential:A, not {text!r}"
            ) from None
        if (kind == "none" and text != kind) or not least <= a < math.inf:
            raise SettingError(
                "penalty", f"{text} is not convex and rising: {kind} needs A of at least {least}"
            )
        return Penalty(kind, a)

    @property
    def is_linear(self) -> bool:
        return self.kind in ("none", "linear") or (self.kind, self.a) == ("polynomial", 1)

    def steps(self, count: int) -> Floats:
        """What each further time adds. A linear penalty has just the one step."""
        if self.is_linear:
            return np.array([self.a])
        times = np.arange(1.0, count + 2)
        with np.errstate(over="ignore", invalid="ignore"):
            totals = times**self.a if self.kind == "polynomial" else self.a**times
            return np.nan_to_num(np.diff(totals, prepend=0.0), nan=np.inf, posinf=np.inf)


def modelled_costs(model: str, sizes: Ints, seed: int) -> Floats:
    """Made-up costs for when no prices are known. All but the power law have a mean of 1,000."""
    rng = np.random.default_rng(seed)
    if model == "uniform":
        return rng.uniform(0, 2000, len(sizes))
    if model == "power-law":
        return np.sqrt(sizes) * rng.random(len(sizes))
    if model in COST_MODELS:
        return rng.normal(1000, 10 if model == "normal-low" else 100, len(sizes)).clip(0)
    raise SettingError("cost_model", f"must be one of {', '.join(COST_MODELS)}, not {model!r}")
