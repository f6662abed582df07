"""The options that say what is selected, and how. Each group adds to the one before."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from sieves.setting_error import SettingError
from streams.cli.options import Live, milliseconds, panel, topic_list
from streams.cli.steering import SteeringOptions
from streams.common.errors import UsageError
from streams.common.flags import flag_of

if TYPE_CHECKING:
    from coordinator.event_time.windows import Windows
    from coordinator.state.settings import Array
    from streams.config.requested import RequestedSettings

log = logging.getLogger(__name__)

_selection, _objective, _windows, _costs = map(
    panel, ("Selection", "Objective", "Windows", "Costs")
)

Lookahead = Annotated[
    int,
    _selection("Sampling steps fetched in one round: fewer rounds, more items sent.", metavar="R"),
]


@dataclass(frozen=True)
class SelectionOptions(SteeringOptions):
    """The options of every command that selects: size, objective and windows."""

    k: Annotated[int | None, _selection("How many items to pick.", "-k", show_default="20")] = None
    epsilon: Annotated[float, _selection("Smaller is closer to the best, and stores more.")] = 0.1
    buffer: Annotated[int, _selection("Candidates held for each source.")] = 100
    fill: Annotated[float, _selection("The share of a buffer that starts a flush.")] = 0.8
    seed: Annotated[int, _selection("Seeds the sampling.")] = 0
    max_delay: Annotated[
        str, _selection("The longest that an item waits for a flush.", metavar="TIME")
    ] = "1s"
    no_refine: Annotated[bool, _selection("Give the paper's answer as it is.", "--no-refine")] = (
        False
    )
    no_prefilter: Annotated[bool, _selection("Buffer every item.", "--no-prefilter")] = False
    robust: Annotated[
        int, _selection("Keep the guarantee through this many deletions.", metavar="D")
    ] = 0
    objective: Annotated[
        str | None,
        _objective(
            "stories, scenes, keywords, logdet, coverage, facility, saturated, graph-cut, "
            "influence, variance, module:name, or a sum: a+0.5*b. Naming an algorithm, or an "
            "option of keywords or logdet, makes that objective the default.",
            metavar="NAME",
            show_default="stories for posts, or keywords if they have weights; scenes for video; "
            "logdet for other vectors",
        ),
    ] = None
    sample_size: Annotated[
        int | None,
        _objective("stories, scenes: items sampled from each window.", show_default="4000, 1000"),
    ] = None
    smoothing: Annotated[
        float | None, _objective("keywords: added to every weight.", show_default="1")
    ] = None
    alpha: Annotated[
        float | None, _objective("logdet: the α of log det(I + αM).", show_default="10")
    ] = None
    kernel: Annotated[
        str | None,
        _objective(
            "Vectors: exponential, rbf or cosine.", metavar="NAME", show_default="exponential"
        ),
    ] = None
    bandwidth: Annotated[
        str | None,
        _objective("Vectors: the scale of distances.", metavar="X|auto", show_default="1"),
    ] = None
    dimensions: Annotated[
        int | None, _objective("Vectors: their length.", show_default="the most common")
    ] = None
    skills: Annotated[
        str | None, _objective("coverage: the words that count, and their weights.", metavar="FILE")
    ] = None
    reference: Annotated[
        str | None,
        _objective(
            "facility, saturated, graph-cut: the vectors to stand for. variance: the target "
            "columns, or their file.",
            metavar="FILE",
            show_default="the input",
        ),
    ] = None
    saturation: Annotated[
        float | None,
        _objective(
            "saturated: the share of a point's similarity to all points that counts.",
            show_default="k / points",
        ),
    ] = None
    redundancy: Annotated[
        float | None,
        _objective("graph-cut: the penalty on similarity between picks.", show_default="0.5"),
    ] = None
    graph: Annotated[
        str | None, _objective("influence: the edges, a pair of ids a line.", metavar="FILE")
    ] = None
    directed: Annotated[
        bool, _objective("influence: it flows from first to second.", "--directed")
    ] = False
    model: Annotated[str, _objective("influence: cascade or threshold.", metavar="NAME")] = (
        "cascade"
    )
    probability: Annotated[float, _objective("influence: that an edge passes a cascade on.")] = 0.01
    samples: Annotated[int, _objective("influence: spreads to simulate.", min=1, max=5_000_000)] = (
        100_000
    )
    window: Annotated[
        str | None, _windows("Summarise by event time, such as 1h.", metavar="TIME")
    ] = None
    hop: Annotated[
        str | None, _windows("How often a window starts.", metavar="TIME", show_default="--window")
    ] = None

    def reading(self) -> dict[str, str]:
        needs_only_ids = self._terms() == {"influence"}
        return super().reading() | ({"bare": "true"} if needs_only_ids else {})

    def requested(
        self, algorithm: str | None, live: Live | None = None, **more: Any
    ) -> "RequestedSettings":
        """What these options ask for. Raises UsageError if that is impossible.

        With no `algorithm` it is the default one. `more` are further fields of the settings.
        """
        from coordinator.state.settings import Settings, default_k
        from sieves.algorithms import BATCH_SIEVE, CONSTRAINED, fitting_form_of
        from sieves.objectives import SAMPLED
        from streams.config.objective_files import plug_in
        from streams.config.pairwise import warn_if_not_monotone
        from streams.config.requested import RequestedSettings
        from streams.local.warming import announce_compiling

        announce_compiling()
        is_constrained = self.budget is not None or self.quota is not None
        name = BATCH_SIEVE if algorithm is None else algorithm
        given = more.pop("given") if "given" in more else self.given_posts()
        auto_worth = more.pop("auto_worth", False)
        needs_thumbnails = more.pop("needs_thumbnails", False)
        with explained():
            plug_in(self.objective or "keywords")
            if self.objective in SAMPLED and more.get("worth"):
                raise SettingError("objective", f"{self.objective} takes no costs without --budget")
            settings = Settings(
                algorithm=fitting_form_of(name, bool(self.robust), is_constrained),
                k=default_k(self.budget) if self.k is None else self.k,
                epsilon=self.epsilon,
                buffer=self.buffer,
                fill=self.fill,
                seed=self.seed,
                refine=not self.no_refine,
                prefilter=not self.no_prefilter,
                max_delay=milliseconds("--max-delay", self.max_delay) / 1000,
                windows=self._windows(live),
                timeout=milliseconds("--timeout", (live or Live).timeout) / 1000,
                topics=topic_list(live.topics) if live else (),
                reading=self.reading(),
                robust=self.robust,
                remember_for=milliseconds("--remember-for", (live or Live).remember_for),
                retract_for=milliseconds("--retract-for", (live or Live).retract_for),
                **self.steering() | more,
            )
            requested = RequestedSettings(
                settings,
                self.objective,
                self.dimensions,
                self._options(),
                self._data(),
                auto_bandwidth=self.bandwidth == "auto",
                auto_worth=auto_worth,
                sample_size=self.sample_size,
                names_algorithm=algorithm not in (None, CONSTRAINED) or bool(self.robust),
                names_k=self.k is not None,
                needs_thumbnails=needs_thumbnails,
                given=tuple(given),
            )
        if self.cost is not None and not self.uses_costs:
            log.warning("--cost has no effect here without --budget")
        if self.epsilon >= 1 / 3 and settings.algorithm == BATCH_SIEVE:
            log.warning("batch-sieve++ has its guarantee only for --epsilon below 1/3")
        if self.objective:
            warn_if_not_monotone(requested.with_objective(self.objective, self.dimensions))
        return requested

    def _options(self) -> dict[str, float | str]:
        if self.kernel == "precomputed":
            raise UsageError("--kernel precomputed is only for the Python library")
        names = "smoothing", "alpha", "kernel", "saturation", "redundancy"
        options = {name: getattr(self, name) for name in names}
        if self.bandwidth is not None:
            bandwidth = number_or_auto("--bandwidth", self.bandwidth)
            options["bandwidth"] = 1.0 if bandwidth is None else bandwidth
        return {name: value for name, value in options.items() if value is not None}

    def _terms(self) -> set[str]:
        from sieves.objectives import terms_of

        return {name for _, name in terms_of(self.objective or "keywords")}

    def _data(self) -> "dict[str, Array]":
        from sieves.objectives import OBJECTIVES, parameters_of
        from streams.config import objective_files as files
        from streams.sources.pairs.reader import File

        def file(path: str) -> File:
            return File(path, self.encoding, self.decimal)

        names = self._terms()
        data: dict[str, Array] = {}
        for option, takers in (
            ("skills", ["coverage"]),
            ("reference", [name for name in OBJECTIVES if "reference" in parameters_of(name)]),
            ("graph", ["influence"]),
        ):
            if getattr(self, option) and names.isdisjoint(takers):
                raise UsageError(f"--{option} is for --objective {' or '.join(takers)}")
        if "influence" in names:
            if self.graph is None:
                raise UsageError("--objective influence needs --graph")
            spread = self.model, self.probability, self.samples, self.seed
            data |= files.graph_data(file(self.graph), self.directed, *spread)
        data |= files.skills_data(file(self.skills)) if self.skills else {}
        return data | (files.reference_data(self.reference) if self.reference else {})

    def _windows(self, live: Live | None) -> "Windows | None":
        from coordinator.event_time.windows import Windows

        if self.window is None:
            if self.hop is not None or self.novel:
                raise UsageError(f"--{'novel' if self.novel else 'hop'} needs --window")
            return None
        size, hop = (
            milliseconds("--window", self.window),
            milliseconds("--hop", self.hop or self.window),
        )
        if live is None:
            return Windows(size, hop)
        lateness = milliseconds("--lateness", live.lateness) if live.lateness else min(hop, 60_000)
        return Windows(size, hop, lateness, milliseconds("--idle-after", live.idle_after))


@dataclass(frozen=True)
class CostOptions(SelectionOptions):
    """The selection options, with those that weigh value against cost."""

    lambda_: Annotated[
        str | None,
        _costs(
            "What a unit of value is worth in cost.", "--lambda", metavar="X|auto", show_default="1"
        ),
    ] = None

    @property
    def uses_costs(self) -> bool:
        return True

    def pricing(self, algorithms: Sequence[str | None]) -> dict[str, Any]:
        """The arguments about costs that `requested` takes.

        Costs are taken off the value if the user gave any and no budget, or if one of the
        algorithms needs that.
        """
        from sieves.algorithms import ALGORITHMS

        needed = any(
            ALGORITHMS[name].costs == "always" for name in ALGORITHMS if name in algorithms
        )
        if not (needed or self.lambda_ or (self.cost and self.budget is None)):
            return {}
        worth = number_or_auto("--lambda", self.lambda_ or "1")
        return {"worth": 1.0 if worth is None else worth, "auto_worth": worth is None}


def number_or_auto(flag: str, text: str) -> float | None:
    try:
        return None if text == "auto" else float(text)
    except ValueError:
        raise UsageError(f"{flag} must be a number or auto, not {text}") from None


@contextmanager
def explained() -> Iterator[None]:
    """Turn a value that the lower layers refuse into a usage error, which names its flag."""
    try:
        yield
    except SettingError as error:
        raise UsageError(error.spelled(flag_of)) from None
    except ValueError as error:
        raise UsageError(str(error)) from None
