"""Every speed figure of the performance page. Name some benchmarks to run only those."""

import sys

from benchmarks import reading, sampling, scale, selecting, services, starting
from streams.local.warming import warm_up

BENCHMARKS = {
    "apricot": selecting.against_apricot,
    "logdet": selecting.against_no_early_refusals,
    "files": reading.against_parsing,
    "deletions": reading.cost_of_deletions,
    "growth": reading.ten_times_the_stream,
    "stories": sampling.a_million_posts,
    "refresh": sampling.refresh,
    "reserve": sampling.cost_of_the_reserve,
    "start-up": starting.start_up,
    "kafka": services.throughput,
    "kafka-deletions": services.cost_of_deletions,
    "agent": services.agents,
    "latency": services.latency,
    "scale": scale.many_workers,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"there is no {min(unknown)}; choose among {', '.join(BENCHMARKS)}")
    warm_up()
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
