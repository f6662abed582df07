"""The settings of a pipeline. The checkpoint holds them, and workers get them from there."""

import math

from msgspec import Struct

from coordinator.windows import Windows
from sieves.objectives import OBJECTIVES
from sieves.objectives.base import Objective

MAX_K = 2_000
MIN_EPSILON = 0.005
MAX_BUFFER = 1_000_000
MAX_DIMENSIONS = 16_384


class ContradictionError(Exception):
    """The settings asked for cannot continue the stored checkpoint."""


class Settings(Struct, frozen=True, kw_only=True):
    """`max_delay` and `timeout` are seconds. A peer that is silent for `timeout` counts as lost."""

    objective: str = "keywords"
    objective_options: dict[str, float | str] = {}
    dimensions: int | None = None
    k: int = 20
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

    def __post_init__(self) -> None:
        dimensions = 1 if self.dimensions is None else self.dimensions
        for holds, rule in (
            (1 <= self.k <= MAX_K, f"-k must be from 1 to {MAX_K:,}"),
            (MIN_EPSILON <= self.epsilon < 1, f"--epsilon must be from {MIN_EPSILON} to below 1"),
            (1 <= self.buffer <= MAX_BUFFER, f"--buffer must be from 1 to {MAX_BUFFER:,}"),
            (0 < self.fill <= 1, "--fill must be above 0 and at most 1"),
            (0 <= self.seed < 2**63, "--seed must be from 0 to 2^63 - 1"),
            (0 <= self.max_delay < math.inf, "--max-delay cannot be negative"),
            (0.1 <= self.timeout < math.inf, "--timeout must be at least 100ms"),
            (
                1 <= dimensions <= MAX_DIMENSIONS,
                f"--dimensions must be from 1 to {MAX_DIMENSIONS:,}",
            ),
            (self.objective in OBJECTIVES, f"--objective must be one of {', '.join(OBJECTIVES)}"),
        ):
            if not holds:
                raise ValueError(rule)
        self.build_objective()

    @property
    def fill_mark(self) -> int:
        """How many candidates in one buffer start a flush."""
        return max(1, round(self.buffer * self.fill))

    @property
    def heartbeat(self) -> float:
        return self.timeout / 6

    def build_objective(self) -> Objective:
        return OBJECTIVES[self.objective](**self.objective_options)

    def check_continues(self, stored: "Settings") -> None:
        """Raise unless sets built under `stored` mean the same under these settings."""
        wanted = self._binding()
        for flag, value in stored._binding().items():
            if wanted.get(flag) != value:
                as_before = f"without {flag}" if value is None else f"with {flag} {value}"
                raise ContradictionError(
                    f"this pipeline's checkpoint was made {as_before}. Start it that way to go on, "
                    "or give another --name to summarise the topics anew"
                )

    def _binding(self) -> dict[str, object]:
        return {
            "--objective": self.objective,
            **{f"--{name}": value for name, value in self.objective_options.items()},
            "--dimensions": self.dimensions,
            "-k": self.k,
            "--epsilon": self.epsilon,
            "--window": self.windows and _duration(self.windows.size),
            "--hop": self.windows and _duration(self.windows.hop),
        }


def _duration(milliseconds: int) -> str:
    units = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1_000, "ms": 1}
    return next(f"{milliseconds // n}{unit}" for unit, n in units.items() if milliseconds % n == 0)
