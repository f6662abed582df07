"""Every metric that Sievecast exports. Each series also has the label `role`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector


@dataclass(frozen=True)
class Metric:
    name: str
    kind: Literal["counter", "gauge"]
    meaning: str
    label: str | None = None


Readings = dict[Metric, float | Mapping[str, float]]
"""A metric with a label has a reading for each of the label's values."""

ALL: list[Metric] = []


def _define(name: str, meaning: str, label: str | None = None) -> Metric:
    kind: Literal["counter", "gauge"] = "counter" if name.endswith("_total") else "gauge"
    ALL.append(Metric(f"sievecast_{name}", kind, meaning, label))
    return ALL[-1]


STORED_ENTRIES = _define("stored_entries", "Entries over all threshold sets")
PEAK_STORED_ENTRIES = _define("peak_stored_entries", "The most entries the current window has held")
STORED_ITEMS = _define("stored_items", "Distinct items in the threshold sets")
STORED_BYTES = _define("stored_bytes", "Bytes of features and payloads in sets and buffers")
BUFFERED_ITEMS = _define("buffered_items", "Candidates in a buffer", "partition")
BUFFER_FILL = _define("buffer_fill_ratio", "The fullest buffer's share of its capacity")

ADAPTIVE_ROUNDS = _define("adaptive_rounds_total", "Sequential filtering and sampling steps")
ORACLE_QUERIES = _define("oracle_queries_total", "Gains computed")
FLUSHES = _define("flushes_total", "Flushes that reached a checkpoint")
COMMUNICATED_ITEMS = _define("communicated_items_total", "Items in control messages", "direction")
COMMUNICATED_BYTES = _define("communicated_bytes_total", "Bytes of control messages", "direction")

VALUE = _define("summary_value", "The value of the latest summary")
UPPER_BOUND = _define("summary_upper_bound", "No k items of its window are worth more than this")

ITEMS_SEEN = _define("items_seen_total", "Items read, late ones included")
ITEMS_SKIPPED = _define("items_skipped_total", "Records that are not items")
ITEMS_REJECTED = _define("items_rejected_total", "Broken records")
ITEMS_LATE = _define("items_late_total", "Items that came after all their windows had closed")
OFFSETS_LOST = _define("offsets_lost_total", "Offsets that the brokers deleted before we read them")
DEAD_LETTERS = _define("dead_letters_total", "Rejections sent to the dead-letter topic", "reason")
MALFORMED_MESSAGES = _define("malformed_messages_total", "Control messages dropped as malformed")
REFETCHED = _define("refetched_records_total", "Records that an agent fetched itself, past Faust")

LEADER = _define("leader", "1 if this coordinator leads, 0 if it stands by")
WORKERS_ALIVE = _define("workers_alive", "Workers that the leader has heard from lately")
FLUSHES_ABANDONED = _define("flushes_abandoned_total", "Flushes given up for a lost worker")
OPEN_WINDOWS = _define("open_windows", "Windows that still take items")
LAG = _define("lag_records", "Offsets between the checkpoint and the end", "partition")


def registry(roles: Mapping[str, Callable[[], Readings]]) -> CollectorRegistry:
    """The metrics that each role gives at each scrape, and the usual ones of the process."""
    result = CollectorRegistry()
    result.register(_Collector(roles))
    ProcessCollector(registry=result)
    return result


class _Collector(Collector):
    def __init__(self, roles: Mapping[str, Callable[[], Readings]]) -> None:
        self._roles = roles

    def describe(self) -> Iterable[Family]:
        return ()

    def collect(self) -> Iterator[Family]:
        by_role = {role: read() for role, read in self._roles.items()}
        for metric in ALL:
            kind = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
            labels = ["role", metric.label] if metric.label else ["role"]
            family = kind(metric.name, metric.meaning, labels=labels)
            for role, readings in by_role.items():
                if isinstance(reading := readings.get(metric, {}), Mapping):
                    for label, value in sorted(reading.items()):
                        family.add_metric([role, label], value)
                else:
                    family.add_metric([role], reading)
            if family.samples:
                yield family
