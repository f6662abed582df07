"""Five million posts over 500 windows on Apache Kafka, and each process's memory along the way.

One record in nine is a deletion. Deletions and final summaries are kept for a span of real time,
and hours of stream pass here in minutes. So that span is cut short too, or nothing would lapse.
"""

import argparse
import random
import sys
import time
from collections.abc import Iterator

import msgspec

from benchmarks.cluster import apache_kafka, fill
from benchmarks.data import with_deletions
from coordinator.event_time.windows import Windows
from coordinator.state.settings import Settings
from streams.cli.demo.pipeline import TOPIC, DemoPipeline
from streams.cli.options import milliseconds
from streams.common.processes import running
from streams.config.requested import RequestedSettings
from streams.kafka.summaries import read_summaries
from streams.local.warming import warm_up
from streams.services import metrics

MINUTE = 60_000
START = 1_709_596_800_000
STAGES = 10
FLAT = 1.1
"""How much the last tenth's peak may exceed that of the second, when all has warmed up."""


def posts(count: int, windows: int) -> Iterator[bytes]:
    """Ids and words never stop being new, so anything that remembers them grows."""
    rng = random.Random(0)
    for number in range(count):
        words = (f"w{number // 50 + int(rng.paretovariate(0.5)) % 5000}" for _ in range(8))
        yield msgspec.json.encode(
            {
                "id": number,
                "time": START + number * windows * MINUTE // count,
                "text": " ".join(words),
                "weight": int(rng.lognormvariate(1, 2)),
            }
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=5_000_000)
    parser.add_argument("--windows", type=int, default=500)
    parser.add_argument("--objective", choices=["keywords", "stories"], default="keywords")
    parser.add_argument("--keep-for", default="20s", help="--remember-for and --retract-for")
    arguments = parser.parse_args()
    records = arguments.items + arguments.items // 8
    keep_for = milliseconds("--keep-for", arguments.keep_for)
    base = Settings(
        topics=(TOPIC,),
        windows=Windows(MINUTE, MINUTE, lateness=MINUTE),
        remember_for=keep_for,
        retract_for=keep_for,
    )
    requested = RequestedSettings(base, arguments.objective)
    settings = requested.with_objective(arguments.objective, None)
    warm_up()
    with apache_kafka() as connection, running() as children:
        fill(connection, TOPIC, 4, with_deletions(posts(arguments.items, arguments.windows), 0))
        started = time.monotonic()
        pipeline = DemoPipeline(children, connection.brokers, requested, settings, workers=2)
        members = [pipeline.coordinator, *pipeline.workers]
        peaks = {member.child.name: [0.0] * STAGES for member in members}

        def sample(done: int) -> None:
            stage = min(STAGES - 1, STAGES * done // records)
            for member in members:
                resident = member.scrape()["process_resident_memory_bytes", ""] / 2**20
                peaks[member.child.name][stage] = max(peaks[member.child.name][stage], resident)
            time.sleep(0.4)

        pipeline.wait_for_records(records, sample)
        seconds, totals = time.monotonic() - started, pipeline.coordinator.scrape()
        [published] = read_summaries(connection, back=2**62, follow=False)
    finals = {summary.window for summary in published if summary.final}
    print(
        f"{totals.of(metrics.ITEMS_SEEN):,} items, {totals.of(metrics.ITEMS_LATE)} late,", end=" "
    )
    print(f"{len(finals)} final summaries, {seconds:.0f} s. Peak MiB in each tenth:")
    for name, stages in peaks.items():
        print(
            f"{name:12}", *(f"{peak:5.0f}" for peak in stages), f"  {stages[-1] / stages[1]:.2f}x"
        )
    print(
        f"At the end: {totals.of(metrics.NOTICES):,} notices,",
        f"{totals.of(metrics.CORRECTABLE)} correctable finals,",
        f"a checkpoint of {totals.of(metrics.CHECKPOINT_SIZE) / 2**20:.1f} MiB",
    )
    sys.exit(any(stages[-1] > FLAT * stages[1] for stages in peaks.values()))


if __name__ == "__main__":
    main()
