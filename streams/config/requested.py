"""The user's settings, with those left open filled in from the data or from the checkpoint."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from coordinator.state.settings import Array, Settings
from sieves.arrays import Floats
from sieves.batch import NO_ITEMS, Batch
from sieves.focus.topic import Topic
from sieves.objectives import SAMPLED, SCENES, STORIES, parameters_of
from sieves.objectives.precomputed import PRECOMPUTED
from sieves.objectives.similarity import median_distance
from sieves.offline.greedy import greedy
from sieves.selection import Effort
from sieves.setting_error import Setting, SettingError
from streams.common.errors import UsageError
from streams.common.flags import flag_of
from streams.common.notes import note_no_weights, warn_once
from streams.config import first_items, pairwise
from streams.config.given import with_given
from streams.records.batching import batch_of
from streams.records.record import Post

log = logging.getLogger(__name__)

FIRST_ITEMS = 1000
"""How many of a stream's first items decide what was left open."""

POSTS_TO_CHOOSE_OBJECTIVE = 20
"""The fewest posts that can tell whether a stream has weights."""

_WEIGHTED_SHARE = 0.1

DEFAULT_OPTIONS: Mapping[str, float | str] = {
    "smoothing": 1.0,
    "alpha": 10.0,
    "kernel": "exponential",
    "bandwidth": 1.0,
    "saturation": 0.1,  # until the points are known
    "redundancy": 0.5,
}
_BETA = 4
"""How many times its cost greedy's choice is worth with `--lambda auto`. The paper has 2 or 4."""


@dataclass(frozen=True)
class RequestedSettings:
    """What the user asked for, by flags or by arguments. Its methods turn it into settings.

    `settings` lacks the objective. None and `auto_` stand for "whatever fits the data". `options`
    has only those that were given. `names_algorithm` says that the one in the settings was asked
    for, and is no default, and `names_k` says the same of k. `needs_thumbnails` says that the picks
    are to be drawn. The `given` posts count as chosen.
    """

    settings: Settings
    objective: str | None = None
    dimensions: int | None = None
    options: Mapping[str, float | str] = field(default_factory=dict)
    data: Mapping[str, Array] = field(default_factory=dict)
    auto_bandwidth: bool = False
    auto_worth: bool = False
    sample_size: int | None = None
    names_algorithm: bool = True
    names_k: bool = False
    needs_thumbnails: bool = False
    given: tuple[Post, ...] = ()

    def __post_init__(self) -> None:
        """Refuse impossible values before any data is read, and warn of those with no effect."""
        for_vectors = "logdet"
        if self.options.get("kernel") == PRECOMPUTED:
            pairwise.check_precomputed(self.objective or "logdet", self.settings)
            for_vectors = "facility"
        for objective in (self.objective or "keywords", "keywords", for_vectors):
            self.with_objective(objective, self.dimensions)
        for name, owner in (("saturation", "saturated"), ("redundancy", "graph-cut")):
            if name in self.options and name not in parameters_of(self.objective or "keywords"):
                raise SettingError(name, "is for", Setting("objective"), owner)
        if self.sample_size is not None:
            self.with_objective(self.objective or STORIES, self.dimensions)
        if self.names_k and not self.settings.traits.takes_k:
            log.warning(
                "%s has no effect on %s, which takes every item that is worth its cost; "
                "streaming-csg and cslg keep to a limit",
                *(Setting("k"), self.settings.algorithm),
            )

    @property
    def leaves_all_open(self) -> bool:
        """Whether nothing was said that belongs to one of the papers' objectives or algorithms."""
        named = self.objective, self.names_algorithm, self.options, self.dimensions
        return not any(named) and self.settings.worth is None and self.settings.refine

    def objective_for_texts(self, weights: Floats) -> str:
        """The objective that was named, or else the one that suits texts of these weights.

        `keywords` needs weights to tell what matters, and live posts have none yet.
        """
        has_weights = np.count_nonzero(weights) >= _WEIGHTED_SHARE * len(weights)
        return self.objective or (
            STORIES if self.leaves_all_open and not has_weights else "keywords"
        )

    def objective_for(self, posts: Sequence[Post]) -> str:
        """The objective that was named, or else the one that suits these posts."""
        if 2 * sum(post.vector is not None for post in posts) <= len(posts):
            return self.objective_for_texts(np.array([post.weight or 0.0 for post in posts]))
        frames = sum(post.frame is not None and post.thumbnail is not None for post in posts)
        is_video = 2 * frames > len(posts)
        return self.objective or (SCENES if self.leaves_all_open and is_video else "logdet")

    @property
    def items_wanted(self) -> int:
        """How many items should be seen before the settings are fixed."""
        parameters = parameters_of(self.objective or "logdet")
        if self.auto_worth or ("reference" in parameters and "reference" not in self.data):
            return FIRST_ITEMS
        if any(topic.vector and topic.radius is None for topic in self.settings.topics_followed):
            return FIRST_ITEMS
        if self._fits_bandwidth(self.objective) and "bandwidth" in parameters:
            return FIRST_ITEMS // 20
        settings = self.with_objective(self.objective or "logdet", None)
        features, checks_costs = settings.features, first_items.needs_own_costs(settings)
        return int(
            not self.objective or checks_costs or ("vectors" in features and not self.dimensions)
        )

    def fitted_to(self, posts: Sequence[Post]) -> Settings:
        """The settings that suit an input's first posts. Raises UsageError if they do not fit."""
        lengths = Counter(len(post.vector) for post in posts if post.vector is not None)
        objective = self.objective_for(posts)
        try:
            settings = self.with_objective(
                objective, max(lengths, key=lengths.__getitem__, default=None)
            )
        except SettingError as error:  # one that only the data shows, such as a vector's length
            raise UsageError(error.spelled(flag_of)) from None
        if posts:
            first_items.check_usable(settings, posts)
            if self.needs_thumbnails:
                first_items.check_drawable(settings, posts)
            if "smoothing" in settings.objective_options and all(
                post.weight is None for post in posts
            ):
                note_no_weights()
        return self.tuned(settings, batch_of(posts, settings))

    def for_new_pipeline(self, posts: Sequence[Post]) -> Settings:
        """The settings of a pipeline that has no checkpoint, fitted to its first posts.

        If the posts are too few to choose by, the objective is tentative. `stories` and `keywords`
        have the same sets and reserve. So a pipeline that keeps a sample meanwhile can become
        either, and has missed nothing.
        """
        settings = self.fitted_to(posts)
        if (
            self.leaves_all_open
            and len(posts) < POSTS_TO_CHOOSE_OBJECTIVE
            and settings.objective in ("keywords", STORIES)
        ):
            sample_size = self.with_objective(STORIES, None).sample_size
            return replace(settings, tentative=True, sample_size=sample_size)
        return settings

    def settled(self, tentative: Settings, posts: Sequence[Post]) -> Settings:
        """The settings that follow tentative ones, once enough posts have come."""
        objective = self.objective_for_texts(np.array([post.weight or 0.0 for post in posts]))
        sample_size = tentative.sample_size if objective == STORIES else 0
        return replace(tentative, objective=objective, sample_size=sample_size, tentative=False)

    def continuing(self, stored: Settings) -> Settings:
        """The settings of a pipeline that goes on, with what was left open taken as `stored`.

        Raises ContradictionError if what the user did give differs from the checkpoint.
        """
        settings = self.with_objective(self.objective or stored.objective, stored.dimensions)
        options, data = dict(settings.objective_options), dict(settings.objective_data)
        if self._fits_bandwidth(stored.objective) and "bandwidth" in stored.objective_options:
            options["bandwidth"] = stored.objective_options["bandwidth"]
        if "saturation" in stored.objective_options and "saturation" not in self.options:
            options["saturation"] = stored.objective_options["saturation"]
        if "reference" in stored.objective_data:
            data.setdefault("reference", stored.objective_data["reference"])
        worth = stored.worth if self.auto_worth else settings.worth
        settings = replace(settings, objective_options=options, objective_data=data, worth=worth)
        if (topic := settings.about) and stored.about and topic.radius is None:
            is_same = topic.name == stored.about.name
            settings = replace(settings, about=stored.about if is_same else topic)
        elif topic:
            settings = self._on_the_topic(settings, NO_ITEMS)[0]
        settings = with_given(settings, self.given)
        if stored.tentative and self.leaves_all_open:
            settings = replace(
                settings, tentative=True, sample_size=self.sample_size or stored.sample_size
            )
        elif self.sample_size is None and settings.objective == stored.objective in SAMPLED:
            settings = replace(settings, sample_size=stored.sample_size)
        settings.check_continues(stored)
        return settings

    def with_objective(self, objective: str, dimensions: int | None) -> Settings:
        """The settings under an objective, not yet tuned. They tell which columns items need."""
        known, options = parameters_of(objective), {**DEFAULT_OPTIONS, **self.options}
        reference = self.data.get("reference") if "reference" in known else None
        has_strangers = reference or self.given or self.settings.given
        if self.settings.traits.offline and not has_strangers:  # the points are the whole input
            options["among_reference"] = 1.0
        sample_size = 0
        if sampled := SAMPLED.get(objective):
            asked = self.sample_size
            sample_size = sampled.default_sample_size if asked is None else asked
        data = {name: array for name, array in self.data.items() if name in known}
        settings = replace(
            self.settings,
            sample_size=sample_size,
            objective=objective,
            objective_options={name: value for name, value in options.items() if name in known},
            objective_data=data,
            dimensions=reference.shape[1] if reference else self.dimensions or dimensions,
        )
        settings = settings.knowing(self.settings.given).keeping_small_windows()
        return settings if "vectors" in settings.features else replace(settings, dimensions=None)

    def tuned(self, settings: Settings, sample: Batch) -> Settings:
        """The settings with what was left open taken from a sample, such as the bandwidth."""
        options = settings.objective_options
        if self.sample_size and not settings.sample_size and len(sample):
            text = "%s is for stories and scenes, and this is %s"
            warn_once(text, Setting("sample_size"), settings.objective)
        settings, sample = self._on_the_topic(settings, sample)
        audiences = tuple(self._fitted(topic, sample) for topic in settings.audiences)
        settings = replace(settings, audiences=audiences)
        if sample.vectors is not None and len(sample) and "bandwidth" in options:
            few = sample.vectors[:: 1 + len(sample) // 256].copy()  # the work is quadratic
            if self.auto_bandwidth:
                options = options | {"bandwidth": median_distance(few) or 1.0}
            elif self._fits_bandwidth(settings.objective):
                # Never less than 1, or a still camera's noise would fill the sets.
                options = options | {"bandwidth": max(median_distance(few) or 1.0, 1.0)}
            else:
                first_items.warn_of_scale(few, str(options["kernel"]), float(options["bandwidth"]))
            settings = replace(settings, objective_options=options)
        has_vectors = sample.vectors is not None and len(sample)
        if has_vectors and "reference" in parameters_of(settings.objective):
            data = {"reference": Array.of(sample.vectors_of_length(None))} | settings.objective_data
            settings = replace(settings, objective_data=data)
        if len(sample) or not self.items_wanted:  # or what the items need is not yet known
            settings = with_given(settings, self.given)
        if options.get("kernel") == PRECOMPUTED:
            settings = pairwise.fitted_to_matrix(settings, sample)
        if "saturation" in options and "saturation" not in self.options:
            settings = pairwise.with_default_saturation(settings, sample)
        if self.auto_worth:
            best = greedy(settings.build_objective(), sample, settings.k, Effort())
            cost = sum(float(item.batch.required_costs()[0]) for item in best.items)
            worth = _BETA * cost / best.value if cost else 1.0
            settings = replace(settings, worth=min(max(worth, 1e-30), 1e30))
        return settings

    def _on_the_topic(self, settings: Settings, sample: Batch) -> tuple[Settings, Batch]:
        """The settings with their topic fitted to a sample, and its items on that, or else all."""
        if not (topic := settings.about):
            return settings, sample
        topic = self._fitted(topic, sample)
        rows = np.flatnonzero(topic.matches(sample))
        return replace(settings, about=topic), sample.only(rows) if len(rows) else sample

    def _fitted(self, topic: Topic, sample: Batch) -> Topic:
        by_angle = bool(topic.vector) and self.options.get("kernel") == "cosine"
        return dataclasses.replace(topic, by_angle=by_angle).fitted_to(sample)

    def _fits_bandwidth(self, objective: str | None) -> bool:
        return self.auto_bandwidth or (objective == SCENES and "bandwidth" not in self.options)
