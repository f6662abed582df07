"""Which of the workers' sealed spans a flush accepts, and what those add to the counts."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.event_time.position import Position
from coordinator.event_time.windows import is_closed, open_windows_of
from coordinator.protocol.messages import Offer, Span
from coordinator.protocol.wire import PackedNotices
from coordinator.state.counts import Counts
from sieves.changes.notices import Notices


class AcceptedSpans:
    """The spans that start at the checkpoint's offsets. This makes each record count exactly once.

    `accepted` has them by partition, `moved` the positions that they lead to, and `late` how many
    of their items were late. `refused` has, by worker, the partitions whose spans do not count, and
    `senders` are all the workers that answered in time.

    `offers` has the accepted candidates, each offer with its worker, and `offered` counts them by
    pane. `items` counts all the new items, `per_window` those of each open window, and `windowless`
    the records that belong to no window.
    """

    def __init__(self, base: Checkpoint, sealed: Mapping[str, Mapping[str, Span]]) -> None:
        """Sort the `sealed` spans, which are given by worker and partition."""
        self.accepted: dict[str, Span] = {}
        self.moved: dict[str, Position] = {}
        self.late: Counter[str] = Counter()
        self.refused: dict[str, list[str]] = {}
        self.senders = set(sealed)
        self.offers: list[tuple[str, Offer]] = []
        self.offered: Counter[int] = Counter()
        self.items = Counts()
        self.per_window: defaultdict[int, Counts] = defaultdict(Counts)
        self._per_pane: Counter[int] = Counter()
        self._left_out: Counter[int] = Counter()
        self.windowless = Counts()
        self._windows, self._watermark = base.settings.windows, base.event_time.watermark
        for worker, spans in sealed.items():
            for partition, span in spans.items():
                if span.start != base.position(partition).offset or partition in self.accepted:
                    self.refused.setdefault(worker, []).append(partition)
                elif span.end != span.start:
                    self._accept(worker, partition, span)
        for pane, count in self._per_pane.items():
            for window in open_windows_of(self._windows, pane, self._watermark):
                self.per_window[window].items_seen += count
                self.per_window[window].items_left_out += self._left_out[pane]

    def notices(self) -> Notices:
        return PackedNotices.joined([span.notices for span in self.accepted.values()]).unpack()

    def _accept(self, worker: str, partition: str, span: Span) -> None:
        self.accepted[partition], self.moved[partition] = span, Position(span.end, span.clock)
        late = span.late
        for pane, count in span.panes.items():
            if is_closed(self._windows, pane, self._watermark):  # a pane's own window closes last
                late += count
            else:
                self._per_pane[pane] += count
        if span.offer:
            self.offers.append((worker, span.offer))
            self.offered.update(span.offer.panes)
        if late:
            self.late[partition] = late
        self._left_out.update(span.left_out)
        self.items.items_seen += span.late + sum(span.panes.values())
        self.items.items_left_out += sum(span.left_out.values())
        self.windowless += Counts(
            items_skipped=span.skipped,
            items_rejected=span.rejected,
            items_late=late,
            deletions=span.deletions,
            offsets_lost=span.lost,
            partitions_rewound=int((span.end or 0) < (span.start or 0)),
        )
