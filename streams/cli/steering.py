"""The options by which a reader steers a summary: its topic, what is known, and its limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Self

from streams.cli.options import Reading, VideoOptions, panel
from streams.common.errors import UsageError

if TYPE_CHECKING:
    from sieves.focus.topic import Topic
    from streams.records.record import Post

_steering = panel("Steering")


@dataclass(frozen=True)
class SteeringOptions(Reading):
    """The reading options, with those that steer a summary."""

    about: Annotated[
        str | None,
        _steering(
            'Keep to a topic: any of these words or "quoted phrases", or a vector as [1, 0.5].',
            metavar="TOPIC",
        ),
    ] = None
    radius: Annotated[
        float | None,
        _steering("How far from that vector an item may lie.", show_default="by the first items"),
    ] = None
    given: Annotated[
        str | None,
        _steering("Pick only news beyond these records, ids or summaries.", metavar="FILE"),
    ] = None
    novel: Annotated[
        bool, _steering("Pick only news beyond the summary of the window before.", "--novel")
    ] = False
    quota: Annotated[int | None, _steering("The most from one source, or one --group-field.")] = (
        None
    )
    budget: Annotated[
        float | None,
        _steering(
            "The most that the picks may cost, in place of -k or beside it.",
            envvar="SIEVECAST_SUMMARY_BUDGET",  # SIEVECAST_BUDGET is the planners'
        ),
    ] = None
    cost: Annotated[
        str | None,
        _steering(
            "Every item's cost, the field that holds it, or its number of words.",
            metavar="X|FIELD|words",
            show_default="the field cost",
        ),
    ] = None

    @property
    def uses_costs(self) -> bool:
        return self.budget is not None

    def reading(self) -> dict[str, str]:
        names_field = self.uses_costs and self.cost is not None and self._constant_cost() is None
        return super().reading() | ({"cost": str(self.cost)} if names_field else {})

    def for_plain_records(self) -> Self:
        from streams.records.word_counts import WORDS

        names_field = self.cost != WORDS and self._constant_cost() is None
        return replace(super().for_plain_records(), cost=None if names_field else self.cost)

    def steering(self) -> dict[str, Any]:
        """The fields of the settings that these options give."""
        from streams.records.word_counts import WORDS

        costs = {"cost": self._constant_cost(), "counts_words": self.cost == WORDS}
        limits = {"budget": self.budget, "quota": self.quota}
        return {
            "about": self._topic(),
            "novel": self.novel,
            **limits,
            **(costs if self.uses_costs else {}),
        }

    def given_posts(
        self, paths: list[str] | None = None, video: VideoOptions | None = None
    ) -> "Sequence[Post]":
        """The items of `--given`. What its file leaves out of them is looked up in the `paths`."""
        if self.given is None:
            return ()
        from streams.config.given import read_given

        files = self.files(paths, video or VideoOptions()) if paths else None
        return read_given(self.given, self.reading(), files)

    def _topic(self) -> "Topic | None":
        if self.about is None:
            if self.radius is not None:
                raise UsageError("--radius is for a vector in --about")
            return None
        from streams.config.topics import topic_of

        return replace(topic_of(self.about, language=self.language), radius=self.radius)

    def _constant_cost(self) -> float | None:
        try:
            return float(self.cost or "")
        except ValueError:
            return None
