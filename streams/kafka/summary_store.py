"""What stands of all that was published: the latest summary, and the last final ones."""

from collections.abc import Callable
from typing import NamedTuple

from coordinator.state.summary import Summary

WINDOWS_KEPT = 48
PROVISIONAL = "provisional"


class Publication(NamedTuple):
    """A summary, with the chain of checkpoints and the place in it that it comes from.

    It is `by_hand` if `sievecast withdraw` has published it, and not a leader.
    """

    summary: Summary
    pipeline: str
    sequence: int
    by_hand: bool = False

    @property
    def start(self) -> str:
        """Its window's start, in a form that sorts by time. Empty if there are no windows."""
        return self.summary.window.start.removesuffix("Z") if self.summary.window else ""

    @property
    def key(self) -> str:
        """Its Kafka key. Compaction keeps each window's final and the last provisional summary."""
        window = self.summary.window
        return f"final/{window.start}" if self.summary.final and window else PROVISIONAL

    @property
    def revision(self) -> int:
        return self.summary.revision or 0


class SummaryStore:
    """The latest summary and the last final ones, as they were published.

    One thread adds to it. That replaces `latest` and `finals` whole, so others may read them.
    `finals` has those of the last windows, by their start and in its order.
    """

    def __init__(self) -> None:
        self.latest: Publication | None = None
        self.finals: dict[str, Publication] = {}
        self._corrected: dict[str, Publication] = {}  # the last to be so, however old their windows

    def add(self, new: Publication, may_be_latest: bool = True) -> None:
        if self.better_than(new):
            return
        if new.key != PROVISIONAL:
            self.finals = dict(sorted((self.finals | {new.start: new}).items())[-WINDOWS_KEPT:])
            self._corrected.pop(new.start, None)
            if new.revision:
                self._corrected = dict([*self._corrected.items(), (new.start, new)][-WINDOWS_KEPT:])
        if may_be_latest and self._follows_latest(new):
            self.latest = new

    def redact(self, struck: Callable[[Summary], Summary], finals_too: bool) -> None:
        """Stop serving some posts, without waiting for what is published in their place."""
        if self.latest:
            self.latest = self.latest._replace(summary=struck(self.latest.summary))
        if finals_too:
            finals = self.finals.items()
            self.finals = {at: one._replace(summary=struck(one.summary)) for at, one in finals}

    def better_than(self, new: Publication) -> Publication | None:
        """The final summary of the same window that this one must not replace, if there is one.

        A pipeline that was reset counts its revisions from 0 again, and replaces what it finds.
        """
        known = self.finals.get(new.start) or self._corrected.get(new.start)
        if known is None:
            return None
        if known.pipeline != new.pipeline:
            return known if new.by_hand else None
        return known if new.key == PROVISIONAL or known.revision > new.revision else None

    def _follows_latest(self, new: Publication) -> bool:
        """Whether it becomes the latest. An earlier window's final is no news of the present."""
        if self.latest is None or new.key == PROVISIONAL:
            return True
        if new.pipeline != self.latest.pipeline:
            return not new.by_hand
        return new.start >= self.latest.start
