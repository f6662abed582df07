"""The user's settings, with those left open filled in from the data or from the checkpoint."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from coordinator.settings import Settings
from sieves.arrays import Floats
from sieves.objectives.logdet import LogDet, median_distance
from streams.errors import UsageError
from streams.formats.records import Post

log = logging.getLogger(__name__)

SAMPLE_SIZE = 1000
"""How many of the first posts decide what was left open."""


@dataclass(frozen=True)
class Wishes:
    """`settings` lacks the objective. None stands for "whatever fits the data"."""

    settings: Settings
    objective: str | None = None
    dimensions: int | None = None
    smoothing: float = 1.0
    alpha: float = 10.0
    kernel: str = "exponential"
    bandwidth: float | None = 1.0

    def __post_init__(self) -> None:
        """Refuse impossible values before any data is read."""
        for objective in (self.objective or "keywords", "keywords", "logdet"):
            self._settings(objective, self.dimensions, 1.0)

    @property
    def needs_sample(self) -> bool:
        is_fixed = self.dimensions is not None and self.bandwidth is not None
        return self.objective is None or (self.objective == "logdet" and not is_fixed)

    def fitted_to(self, sample: Sequence[Post]) -> Settings:
        vectors = [post.vector for post in sample if post.vector is not None]
        objective = self.objective or ("logdet" if 2 * len(vectors) > len(sample) else "keywords")
        if objective != "logdet":
            if sample and not any(post.has_words for post in sample):
                raise UsageError("--objective keywords needs text, and the input has only vectors")
            return self._settings(objective, None, None)
        if sample and not vectors:
            raise UsageError("--objective logdet needs vectors, and the input has only text")
        dimensions = self.dimensions or _most_common(list(map(len, vectors)))
        fitting = [vector for vector in vectors if len(vector) == dimensions]
        # Evenly thinned, because the work below is quadratic.
        rows = np.array(fitting[:: 1 + len(fitting) // 256] or np.empty((0, 1)), dtype=np.float64)
        settings = self._settings(objective, dimensions, median_distance(rows) or 1.0)
        self._warn_of_scale(settings, rows)
        return settings

    def continuing(self, stored: Settings) -> Settings:
        """Raises ContradictionError if what the user did give differs from the checkpoint."""
        bandwidth = float(stored.objective_options.get("bandwidth", 1.0))
        dimensions = self.dimensions or stored.dimensions
        settings = self._settings(self.objective or stored.objective, dimensions, bandwidth)
        settings.check_continues(stored)
        return settings

    def _settings(self, objective: str, dimensions: int | None, fitted: float | None) -> Settings:
        options: dict[str, float | str] = {"smoothing": self.smoothing}
        if objective == "logdet":
            bandwidth = (fitted or 1.0) if self.bandwidth is None else self.bandwidth
            options = {"alpha": self.alpha, "kernel": self.kernel, "bandwidth": bandwidth}
        else:
            dimensions = None
        return replace(
            self.settings, objective=objective, objective_options=options, dimensions=dimensions
        )

    def _warn_of_scale(self, settings: Settings, rows: Floats) -> None:
        objective = settings.build_objective()
        if len(rows) < 5 or not isinstance(objective, LogDet) or self.kernel == "cosine":
            return
        low, high = np.quantile(objective.similarities(rows), [0.05, 0.95])
        if self.bandwidth is not None and (high < 0.01 or low > 0.99):
            log.warning(
                "at --bandwidth %g the first vectors are nearly all %s, so the summary will mean "
                "little; try --bandwidth auto",
                self.bandwidth,
                "unrelated" if high < 0.01 else "alike",
            )


def _most_common(values: list[int]) -> int | None:
    return Counter(values).most_common(1)[0][0] if values else None
