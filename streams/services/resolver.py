"""A coordinator's settings: as stored, or else as the first items of its topics suggest."""

import logging
from collections.abc import Collection, Mapping

from coordinator.state.settings import Settings
from streams.config.requested import POSTS_TO_CHOOSE_OBJECTIVE, RequestedSettings
from streams.kafka.connection import Connection
from streams.kafka.reports import Stall
from streams.records.record import Post
from streams.services.survey import Survey

log = logging.getLogger(__name__)


class SettingsResolver:
    """The step from a coordinator's request to its settings, which may have to wait for items.

    A new pipeline starts at `first_offsets`. If its settings were `fitted` to the input already,
    no item is waited for.
    """

    def __init__(
        self,
        connection: Connection,
        requested: RequestedSettings,
        first_offsets: Mapping[str, int],
        fitted: Settings | None = None,
    ) -> None:
        self.first_offsets = first_offsets
        self._connection = connection
        self._requested = requested
        self._survey: Survey | None = None
        self._earlier_topics: tuple[str, ...] = ()
        self._fresh = fitted
        self._deciding_posts: list[Post] = []

    @property
    def complaint(self) -> Stall | None:
        """Why the records found so far are of no use, or cannot be read."""
        return self._survey.complaint if self._survey else None

    def is_ready(self, has_checkpoint: bool, partitions: Collection[str], now: float) -> bool:
        """Whether `settings_for` can be asked. Until then, call this at every turn."""
        if self._fresh:
            return True
        posts: list[Post] = []
        if not has_checkpoint and self._requested.items_wanted:
            if self._survey is None:
                log.info("waiting for the first items, to settle what the options leave open")
            if not (posts := self._first_posts(partitions, now)):
                return False
        self.close()
        self._fresh = self._requested.for_new_pipeline(posts)
        return True

    def settings_for(self, stored: Settings | None) -> Settings:
        assert self._fresh
        settings = self._requested.continuing(stored) if stored else self._fresh
        if stored and set(stored.topics) != set(settings.topics):
            self._earlier_topics = stored.topics
        if settings.tentative and self._deciding_posts:
            return self._requested.settled(settings, self._deciding_posts)
        return settings

    def note_other_topics(self) -> None:
        """Warn, on taking the lead, if the checkpoint was made with other topics."""
        if earlier := self._earlier_topics:
            log.warning(
                "this pipeline has summarised %s so far, and goes on with %s. What it has counted "
                "stays in its summary",
                *(",".join(earlier), ",".join(self._requested.settings.topics)),
            )
        self._earlier_topics = ()

    def settles_objective(self, partitions: Collection[str], now: float) -> bool:
        """Whether enough posts have come to settle an objective that is tentative."""
        if len(posts := self._first_posts(partitions, now)) < POSTS_TO_CHOOSE_OBJECTIVE:
            return False
        self.close()
        self._deciding_posts = posts
        log.info("the first %d posts settle the objective, in a new term", len(posts))
        return True

    def close(self) -> None:
        if self._survey:
            self._survey.close()
            self._survey = None

    def _first_posts(self, partitions: Collection[str], now: float) -> list[Post]:
        requested = self._requested
        if self._survey is None:
            self._survey = Survey(
                self._connection,
                requested.items_wanted,
                requested.settings.reading,
                self.first_offsets,
            )
        return self._survey.sample(partitions, now) or []
