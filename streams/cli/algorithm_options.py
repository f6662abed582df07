"""The options of the algorithms that run only on files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from streams.cli.options import Live, panel
from streams.cli.selecting import CostOptions

if TYPE_CHECKING:
    from streams.config.requested import RequestedSettings

_selection = panel("Selection")


@dataclass(frozen=True)
class AlgorithmOptions(CostOptions):
    """The selection and cost options, with those that only some algorithms take."""

    patience: Annotated[int, _selection("three-sieves: refusals before its guess falls.")] = 500

    def requested(
        self, algorithm: str | None, live: Live | None = None, **more: Any
    ) -> "RequestedSettings":
        return super().requested(algorithm, live, patience=self.patience, **more)
