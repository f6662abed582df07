"""The kinds of data that the library takes, and whether a batch has what some settings need."""

from coordinator.state.settings import Settings
from sieves.batch import Batch
from sieves.objectives import STORIES
from sieves.objectives.base import Feature

_COLUMNS = {
    "keywords": "texts or a sparse matrix",
    "vectors": "a dense array",
    "costs": "costs=",
    "groups": "groups=",
}


def kind_of(batch: Batch) -> str:
    """Its kind, as messages and saved states name it."""
    if batch.keywords is None:
        return "vectors"
    return "texts" if batch.keywords.scores is None else "a sparse matrix"


def check_fits(batch: Batch, settings: Settings) -> None:
    """Raise ValueError, in the caller's terms, unless the settings can use the batch."""
    kind = kind_of(batch)
    for topic in settings.topics_followed:
        if kind != (wanted := "vectors" if topic.vector else "texts"):
            named = "about" if topic == settings.about else f"the audience {topic.name}"
            raise ValueError(f"{named} is for {wanted}, and this is {kind}")
    if settings.objective == STORIES and kind != "texts":
        raise ValueError(f"objective stories needs texts, and this is {kind}")
    for feature in settings.features:
        if getattr(batch, feature) is None:
            raise ValueError(f"{_reader_of(feature, settings)} needs {_COLUMNS[feature]}")
    if batch.costs is not None and "costs" not in settings.features:
        raise ValueError("costs count only with budget=, lambda_=, or an algorithm such as cslg")
    width = None if batch.vectors is None else batch.vectors.shape[1]
    if settings.objective == "variance" and len(batch) == settings.dimensions != width:
        raise ValueError("variance chooses among the rows of the data, so transpose the table")
    if settings.dimensions:
        batch.vectors_of_length(settings.dimensions)


def _reader_of(feature: Feature, settings: Settings) -> str:
    if feature == "groups":
        return "quota"
    is_budget = feature == "costs" and settings.budget
    return "budget" if is_budget else f"{settings.algorithm} with this objective"
