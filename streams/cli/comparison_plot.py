"""The panels in which a comparison of algorithms is drawn."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from streams.cli.plots import Panel
from streams.local.comparing import MEASURES, Result


def panels(results: Sequence[Result], over: str, measures: Iterable[str] = MEASURES) -> list[Panel]:
    def lines(measure: str) -> dict[str, list[tuple[float, float]]]:
        points = defaultdict(list)
        for result in results:
            if measure != "items_communicated" or result.bytes_communicated:
                points[result.algorithm].append((getattr(result, over), getattr(result, measure)))
        return points

    return [Panel(over, MEASURES[name], drawn) for name in measures if (drawn := lines(name))]
