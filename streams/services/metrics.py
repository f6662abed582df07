"""Every metric that Sievecast exports. Each series also has the labels `pipeline` and `role`."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)


@dataclass(frozen=True)
class Metric:
    """The definition of one metric."""

    name: str
    kind: str
    meaning: str
    label: str | None = None


class Durations:
    """A histogram's reading."""

    def __init__(self) -> None:
        self.counts = [0] * (len(_BUCKETS) + 1)
        self.total = 0.0

    def observe(self, seconds: float) -> None:
        self.counts[bisect_left(_BUCKETS, seconds)] += 1
        self.total += seconds


Readings = dict[Metric, float | Mapping[str, float] | Durations]
"""The present values of metrics. One with a label has a reading for each value of the label."""

ALL: list[Metric] = []


def _define(name: str, meaning: str, label: str | None = None, kind: str = "gauge") -> Metric:
    ALL.append(
        Metric(f"sievecast_{name}", "counter" if name.endswith("_total") else kind, meaning, label)
    )
    return ALL[-1]


STORED_ENTRIES = _define("stored_entries", "Entries over all threshold sets")
PEAK_STORED_ENTRIES = _define("peak_stored_entries", "The most entries the current window has held")
STORED_ITEMS = _define("stored_items", "Distinct items in the sets, samples and reserves")
KEPT_ITEMS = _define("kept_items", "Items in the samples and in the reserves of all panes", "part")
STORED_BYTES = _define("stored_bytes", "Bytes of the features and payloads of all items held")
BUFFERED_ITEMS = _define("buffered_items", "Candidates in a buffer", "partition")
BUFFER_FILL = _define("buffer_fill_ratio", "The fullest buffer's share of its capacity")
OFFERED_ITEMS = _define(
    "offered_items", "Candidates that a worker holds for samples and reserves alone"
)

ADAPTIVE_ROUNDS = _define("adaptive_rounds_total", "Sequential filtering and sampling steps")
ORACLE_QUERIES = _define("oracle_queries_total", "Gains computed")
FLUSHES = _define("flushes_total", "Flushes that reached a checkpoint")
FLUSH_SECONDS = _define("flush_seconds", "From sealing to a stored checkpoint", kind="histogram")
ROUND_SECONDS = _define("round_seconds", "From a request to its last reply", kind="histogram")
CHOICE_SECONDS = _define(
    "choice_seconds", "Choosing the summaries of a checkpoint", kind="histogram"
)
COMMUNICATED_ITEMS = _define("communicated_items_total", "Items in control messages", "direction")
COMMUNICATED_BYTES = _define("communicated_bytes_total", "Bytes of control messages", "direction")

VALUE = _define("value", "The value of the latest summary")
UPPER_BOUND = _define("upper_bound", "The upper bound of the latest summary")

RECORDS_READ = _define("records_read_total", "Messages that a worker has read", "partition")
ITEMS_SEEN = _define("items_seen_total", "Items read, late ones included")
ITEMS_SKIPPED = _define("items_skipped_total", "Records that are not items")
ITEMS_REJECTED = _define("items_rejected_total", "Broken records")
ITEMS_LATE = _define("items_late_total", "Items that came after all their windows had closed")
ITEMS_LEFT_OUT = _define("items_left_out_total", "Items that were off the topic, or given as known")
DELETIONS = _define("deletions_total", "Deletions read, which are among the skipped records")
OFFSETS_LOST = _define("offsets_lost_total", "Offsets that the brokers deleted before we read them")
PARTITIONS_REWOUND = _define(
    "partitions_rewound_total", "Partitions whose topic was made anew, or that lost their end"
)
REJECTIONS = _define("rejections_total", "Broken records, as a worker reads them", "reason")
MALFORMED_MESSAGES = _define("malformed_messages_total", "Control messages dropped as malformed")
REFETCHED = _define("refetched_records_total", "Records that an agent fetched itself, past Faust")

HELD_GONE = _define("held_items_gone", "Items that the sets of the latest summary have lost")
NOTICES = _define("remembered_notices", "Deletions, edits and account events that are remembered")
NOTICE_AGE = _define("oldest_notice_age_seconds", "Since the oldest of those was read")
CORRECTABLE = _define("correctable_finals", "Final summaries that a deletion can still correct")
CORRECTABLE_AGE = _define("oldest_correctable_age_seconds", "Since the oldest of those closed")
WITHDRAWALS = _define("withdrawals", "Posts and accounts that are withdrawn by hand")

LEADER = _define("leader", "1 if this coordinator leads, 0 if it stands by")
STALLED = _define("stalled", "1 while this process sees the pipeline stalled", "reason")
WORKERS_ALIVE = _define("workers_alive", "Workers that the leader has heard from lately")
FLUSHES_ABANDONED = _define("flushes_abandoned_total", "Flushes given up for a lost worker")
CHECKPOINT_AGE = _define("checkpoint_age_seconds", "Since the last checkpoint; it grows when idle")
CHECKPOINT_SIZE = _define("checkpoint_size_bytes", "The last checkpoint, with all its parts")
OPEN_WINDOWS = _define("open_windows", "Windows that still take items")
WATERMARK = _define("watermark_timestamp_seconds", "Windows that end by this time are closed")
LAG = _define("lag_records", "Offsets between the checkpoint and the end", "partition")

PLANS = _define("plans_total", "Plans that the decision service has published")
PLAN_SECONDS = _define("plan_duration_seconds", "How long the last one took")
PLAN_VALUE = _define("plan_value", "The subscribers that it satisfies")
PLAN_UPPER_BOUND = _define("plan_upper_bound", "No plan satisfies more")
PLAN_SUBSCRIBERS = _define("plan_subscribers", "All the subscribers")
PLAN_COST = _define("plan_cost", "What the topics served cost")
PLAN_CAPACITY = _define("plan_capacity", "What they may cost")
PLAN_TOPICS = _define("plan_topics", "Topics served and offloaded", "decision")
PLAN_REJECTED = _define("plan_rejected_total", "Subscriptions that could not be read")


def registry(pipeline: str, roles: Mapping[str, Callable[[], Readings]]) -> CollectorRegistry:
    """The metrics that each role gives at each scrape, and the usual ones of the process."""
    result = CollectorRegistry()
    result.register(_Collector(pipeline, roles))
    ProcessCollector(registry=result)
    return result


class _Collector(Collector):
    def __init__(self, pipeline: str, roles: Mapping[str, Callable[[], Readings]]) -> None:
        self._pipeline = pipeline
        self._roles = roles

    def describe(self) -> Iterable[Family]:
        return ()

    def collect(self) -> Iterator[Family]:
        by_role = {role: read() for role, read in self._roles.items()}
        for metric in ALL:
            labels = ["pipeline", "role", *filter(None, [metric.label])]
            family = _FAMILIES[metric.kind](metric.name, metric.meaning, labels=labels)
            for role, readings in by_role.items():
                ours, reading = [self._pipeline, role], readings.get(metric, {})
                if isinstance(reading, Durations):
                    edges = [*map(str, _BUCKETS), "+Inf"]
                    family.add_metric(
                        ours,
                        list(zip(edges, accumulate(reading.counts), strict=True)),
                        reading.total,
                    )
                elif isinstance(reading, Mapping):
                    for label, value in sorted(reading.items()):
                        family.add_metric([*ours, label], value)
                else:
                    family.add_metric(ours, reading)
            if family.samples:
                yield family


_FAMILIES: Mapping[str, Any] = {
    "counter": CounterMetricFamily,
    "gauge": GaugeMetricFamily,
    "histogram": HistogramMetricFamily,
}
