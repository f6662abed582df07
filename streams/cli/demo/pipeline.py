"""Real coordinator and worker processes on one broker, watched through their metrics."""

import logging
import os
import sys
import time
import urllib.request
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from coordinator.state.settings import Settings
from streams.common.errors import RunError
from streams.common.processes import Child, Children, free_port
from streams.config.requested import RequestedSettings
from streams.services import metrics

log = logging.getLogger(__name__)

TOPIC = "posts"
_STALLED_AFTER = 120.0
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Scrape(Counter[tuple[str, str]]):
    """One reading of /metrics: values by the metric's name and the value of its own label."""

    def of(self, metric: metrics.Metric, label: str = "") -> int:
        return self[metric.name, label]

    def labels(self, metric: metrics.Metric) -> list[str]:
        return [label for name, label in self if name == metric.name]


@dataclass(frozen=True)
class Handover:
    """What the demo gives its coordinator: the user's request, and the settings fitted to it."""

    requested: RequestedSettings
    fitted: Settings


@dataclass(frozen=True)
class Member:
    """One process of the pipeline, and where it serves its metrics."""

    child: Child
    url: str

    def scrape(self) -> Scrape:
        """Its metrics, which are empty while the process is not yet listening."""
        try:
            with _DIRECT.open(f"{self.url}/metrics", timeout=10) as response:
                families = list(text_string_to_metric_families(response.read().decode()))
        except OSError:
            return Scrape()
        return Scrape(
            {
                (
                    name,
                    "".join(v for key, v in labels.items() if key not in ("pipeline", "role")),
                ): int(value)
                for family in families
                for name, labels, value, *_ in family.samples
            }
        )


class DemoPipeline:
    """A coordinator and its workers, as child processes that read the topic `TOPIC`.

    `fitted` are the settings that the request came to on the input's first items. `watched` are
    other processes whose end is the pipeline's end too.
    """

    def __init__(
        self,
        children: Children,
        brokers: str,
        requested: RequestedSettings,
        fitted: Settings,
        workers: int,
    ) -> None:
        self._children = children
        self._brokers = brokers
        self.watched: list[Child] = []
        self._max_delay = fitted.max_delay
        handover = children.folder / "handover.msgpack"
        handover.write_bytes(msgspec.msgpack.encode(Handover(requested, fitted)))
        objective = f"--objective={fitted.objective}"
        self.coordinator = self._start("coordinator", "coordinator", str(handover), objective)
        self.workers = [self._start(f"worker {n + 1}", "worker", objective) for n in range(workers)]

    def wait_for_workers(self, partitions: int) -> None:
        def shares() -> tuple[bool, object]:
            counts = [len(w.scrape().labels(metrics.BUFFERED_ITEMS)) for w in self.workers]
            return all(counts) and sum(counts) == partitions, counts

        self._wait(shares, "the workers did not share out the partitions")

    def wait_for_records(self, count: int, on_progress: Callable[[int], None]) -> None:
        def counted() -> tuple[bool, object]:
            scrape = self.coordinator.scrape()
            counts = metrics.ITEMS_SEEN, metrics.ITEMS_SKIPPED, metrics.ITEMS_REJECTED
            on_progress(done := sum(map(scrape.of, counts)))
            return done >= count and bool(scrape.of(metrics.LEADER)), done

        self._wait(counted, "the pipeline stopped making progress")

    def check(self) -> None:
        """Pass on the processes' warnings, and raise if one has ended."""
        for child in [*self.watched, *self._children.all]:
            child.check()
            for line in child.new_lines():
                if " rejected: " in line or " ERROR " in line:
                    log.warning("%s: %s", child.name, line.split(" ", 2)[-1])

    def _wait(self, look: Callable[[], tuple[bool, object]], complaint: str) -> None:
        before, changed_at = None, time.monotonic()
        while True:
            done, state = look()
            self.check()
            if done:
                return
            if state != before:
                before, changed_at = state, time.monotonic()
            elif time.monotonic() - changed_at > _STALLED_AFTER + self._max_delay:
                raise RunError(complaint)
            time.sleep(0.1)

    def _start(self, name: str, *arguments: str) -> Member:
        address = f"127.0.0.1:{free_port()}"
        # -P keeps a folder named streams in the working directory from hiding ours.
        command = [sys.executable, "-P", "-m", "streams.cli.demo.members", *arguments]
        command += ["--brokers", self._brokers, "--http", address]
        # The user's own settings are for their own brokers.
        env = {key: value for key, value in os.environ.items() if not key.startswith("SIEVECAST_")}
        return Member(self._children.start(name, command, env=env), f"http://{address}")
