"""Checks of the settings against an input's first items, so that a wrong call fails at once."""

import logging
from collections.abc import Sequence

import numpy as np

from coordinator.state.settings import Settings
from sieves.arrays import Floats
from sieves.objectives.base import Feature
from sieves.objectives.similarity import similarities
from sieves.setting_error import Setting
from streams.common.errors import UsageError
from streams.records.batching import reader_of
from streams.records.record import Post

log = logging.getLogger(__name__)


def check_usable(settings: Settings, posts: Sequence[Post]) -> None:
    features, first = settings.features, f"none of the first {len(posts):,} items has"

    def reader(feature: Feature) -> str:
        name = reader_of(feature, settings)
        return name if name.startswith("--") else f"--objective {name}"

    has_words = any(post.has_words for post in posts)
    if "keywords" in features and not has_words:
        raise UsageError(f"{reader('keywords')} needs text, and {first} any")
    if "vectors" in features and not any(post.vector for post in posts):
        raise UsageError(f"{reader('vectors')} needs vectors, and {first} one")
    has_costs = any(post.cost is not None for post in posts)
    if settings.counts_words and not (has_words or has_costs):
        raise UsageError(f"--cost words needs text, and {first} any")
    if needs_own_costs(settings) and not has_costs:
        raise UsageError(
            f"{'--budget' if settings.budget else settings.algorithm} needs costs, and {first} "
            "one: give --cost with a number for all, with the name of the field, or --cost words. "
            "A topic that `produce` filled has only the field that its --cost-field named"
        )


def needs_own_costs(settings: Settings) -> bool:
    return "costs" in settings.features and settings.cost is None and not settings.counts_words


def check_drawable(settings: Settings, posts: Sequence[Post]) -> None:
    """Refuse to draw texts. Vectors pass, since frames may yet follow them."""
    if "vectors" not in settings.features and not any(post.thumbnail for post in posts):
        raise UsageError(
            f"--contact-sheet draws frames, and none of the first {len(posts):,} items has a "
            "thumbnail"
        )


def warn_of_scale(vectors: Floats, kernel: str, bandwidth: float) -> None:
    if len(vectors) >= 5 and kernel != "cosine":
        low, high = np.quantile(similarities(vectors, kernel, bandwidth), [0.05, 0.95])
        if high < 0.01 or low > 0.99:
            name = Setting("bandwidth")
            log.warning(
                "at %s %g the first vectors are nearly all %s, so the summary will mean "
                "little; try %s auto",
                *(name, bandwidth, "unrelated" if high < 0.01 else "alike", name),
            )
