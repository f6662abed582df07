"""What objectives get from the user's own machine: data files, and code."""

import dataclasses
import importlib
import logging
import sys

import numpy as np

from coordinator.state.settings import Array
from sieves.objectives import plugged_in, terms_of
from sieves.objectives.base import Objective
from sieves.objectives.coverage import Coverage
from sieves.objectives.influence import Influence
from streams.common.errors import UsageError
from streams.records.tally import Tally
from streams.sources.files import Files
from streams.sources.pairs import read_graph, read_rows

log = logging.getLogger(__name__)

_loaded: list[Objective] = []


def plug_in(expression: str) -> None:
    """Import each `module:name` of the user's expression: an objective, or what makes one."""
    for _, name in terms_of(expression):
        module, colon, attribute = name.partition(":")
        if not colon:
            continue
        sys.path.append("")  # last, so that the working directory hides no installed module
        try:
            found = getattr(importlib.import_module(module), attribute)
            objective = found if isinstance(found, Objective) else found()
        except Exception as error:
            raise UsageError(f"cannot load the objective {name}: {error!r}") from None
        if not isinstance(objective, Objective):
            raise UsageError(
                f"{name} gives a {type(objective).__name__}, not a sievecast.Objective"
            )
        _loaded.append(objective)
        plugged_in[name] = objective


def skills_data(path: str) -> dict[str, Array]:
    rows = list(read_rows(path, 1))
    weights = {row.cells[0]: row.number(1, "weight") if row.cells[1:] else 1.0 for row in rows}
    if not weights:
        raise UsageError(f"{path} names no skill")
    return _arrays(Coverage.of(weights))


def reference_data(path: str) -> dict[str, Array]:
    vectors = [post.vector for post in Tally().posts(Files([path])) if post.vector]
    if len(set(map(len, vectors))) != 1:
        raise UsageError(f"{path} must hold vectors, all of one length")
    return {"reference": Array.of(np.array(vectors, dtype=np.float64))}


def graph_data(
    path: str, directed: bool, model: str, probability: float, samples: int, seed: int
) -> dict[str, Array]:
    nodes, graph = read_graph(path, directed)
    if not len(nodes):
        raise UsageError(f"{path} holds no edge")
    influence = Influence.sampled(list(nodes.index), graph, model, probability, samples, seed)
    if influence.sample_count < samples:
        log.info("influence spreads far, so %s samples are used", f"{influence.sample_count:,}")
    return _arrays(influence)


def _arrays(objective: Coverage | Influence) -> dict[str, Array]:
    fields = dataclasses.fields(objective)
    return {field.name: Array.of(getattr(objective, field.name)) for field in fields}
