"""What objectives get from the user's own machine: data files, and code."""

import dataclasses
import importlib
import logging
import sys
from unicodedata import is_normalized

import numpy as np

from coordinator.state.settings import Array
from sieves.objectives import plugged_in, terms_of
from sieves.objectives.base import Objective
from sieves.objectives.coverage import Coverage
from sieves.objectives.influence import Influence
from streams.common.errors import UsageError
from streams.records.tally import Tally
from streams.sources.files import Files
from streams.sources.pairs.columns import SKILL, SKILL_WEIGHT
from streams.sources.pairs.names import Names
from streams.sources.pairs.reader import File, read_columns, read_graph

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


def skills_data(file: File) -> dict[str, Array]:
    """The arrays of a coverage objective, from a file of skills with optional weights."""
    skills, weights = Names(), dict[str, float]()
    for block in read_columns(file, (SKILL, SKILL_WEIGHT)):
        names = skills.named(skills.add(block.columns[0]))
        weights.update(zip(names, block.numbers(SKILL_WEIGHT).tolist(), strict=True))
    skills.warn_of_lookalikes(file.path, "skill")
    if odd := next((skill for skill in weights if not is_normalized("NFC", skill)), None):
        log.warning(
            "%s: the skill %a is not in the usual Unicode form, NFC, so keywords may not match it",
            file.path,
            odd,
        )
    if not weights:
        raise UsageError(f"{file.path} names no skill")
    return _arrays(Coverage.of(weights))


def reference_data(path: str) -> dict[str, Array]:
    """The reference points of an objective, from a file of vectors."""
    vectors = [post.vector for post in Tally().posts(Files([path])) if post.vector]
    if len(set(map(len, vectors))) != 1:
        raise UsageError(f"{path} must hold vectors, all of one length")
    return {"reference": Array.of(np.array(vectors, dtype=np.float64))}


def graph_data(
    file: File, directed: bool, model: str, probability: float, samples: int, seed: int
) -> dict[str, Array]:
    """The samples of an influence objective, drawn on a file of edges."""
    nodes, graph = read_graph(file, directed)
    if not len(nodes):
        raise UsageError(f"{file.path} holds no edge")
    influence = Influence.sampled(list(nodes), graph, model, probability, samples, seed)
    if influence.sample_count < samples:
        log.info("influence spreads far, so %s samples are used", f"{influence.sample_count:,}")
    return _arrays(influence)


def _arrays(objective: Coverage | Influence) -> dict[str, Array]:
    fields = dataclasses.fields(objective)
    return {field.name: Array.of(getattr(objective, field.name)) for field in fields}
