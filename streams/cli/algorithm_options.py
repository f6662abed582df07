"""The options of the algorithms that run only on files."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

from streams.cli.options import Live, VideoOptions, panel
from streams.cli.selecting import CostOptions, explained
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from coordinator.state.settings import Array
    from sieves.focus.topic import Topic
    from streams.cli.display import Bar
    from streams.config.requested import RequestedSettings
    from streams.records.record import Post
    from streams.sources.record_files import Part

_selection = panel("Selection")


@dataclass(frozen=True)
class AlgorithmOptions(CostOptions):
    """The selection and cost options, with those that only some algorithms take."""

    patience: Annotated[int, _selection("three-sieves: refusals before its guess falls.")] = 500
    passes: Annotated[
        int | None,
        _selection("p-pass: how often to read the files.", metavar="P", show_default="2"),
    ] = None
    audience: Annotated[
        list[str] | None,
        _selection("two-stage: a topic that gets its own k. Give it for each.", metavar="WORDS"),
    ] = None
    pool: Annotated[
        int | None,
        _selection(
            "two-stage: the most items for all audiences.", metavar="L", show_default="k for each"
        ),
    ] = None

    def requested(
        self, algorithm: str | None, live: Live | None = None, **more: Any
    ) -> "RequestedSettings":
        more |= {} if self.passes is None else {"passes": self.passes}
        more |= {"patience": self.patience, "pool": self.pool}
        return super().requested(algorithm, live, audiences=self.audiences(), **more)

    def implied_algorithm(self) -> str | None:
        """The algorithm that these options call for, if they do."""
        from sieves.algorithms import implied_algorithm

        with explained():
            return implied_algorithm(self.objective, self.passes, bool(self.audience or self.pool))

    def check_passes(self, algorithms: Sequence[str | None]) -> None:
        from sieves.algorithms import P_PASS

        if self.passes is not None and P_PASS not in algorithms:
            raise UsageError(f"--passes is only for {P_PASS}")

    def audiences(self) -> "tuple[Topic, ...]":
        from streams.config.topics import topic_of

        with explained():
            return tuple(topic_of(one, "audience", self.language) for one in self.audience or ())

    def input(
        self, paths: list[str], videos: VideoOptions, requested: "RequestedSettings", bar: "Bar"
    ) -> "tuple[RequestedSettings, Callable[[], Iterable[Part]]]":
        """The request with what the input adds to it, and a function that reads that anew."""
        from streams.config.objective_files import reference_data
        from streams.local.columns import columns_to_choose, is_table

        if self._chooses_columns() and any(map(is_table, paths)):
            requested, columns = columns_to_choose(paths, self.reference, self.reading(), requested)
            return requested, lambda: columns
        if self._chooses_columns() and self.reference:
            requested = replace(
                requested, data={**requested.data, **reference_data(self.reference)}
            )

        def read() -> "Iterable[Part]":
            files = self.files(paths, videos)
            return bar.following(files, files.parts())

        return requested, read

    def given_posts(
        self, paths: list[str] | None = None, video: VideoOptions | None = None
    ) -> "Sequence[Post]":
        from streams.local.columns import is_table

        are_columns = self.given and self._chooses_columns() and any(map(is_table, paths or ()))
        return super().given_posts(None if are_columns else paths, video)

    def _chooses_columns(self) -> bool:
        return "variance" in self._terms()

    def _data(self) -> "dict[str, Array]":
        # What --reference means for variance depends on the input.
        return CostOptions._data(replace(self, reference=None) if self._chooses_columns() else self)
