"""Every speed figure of the performance page. Name some benchmarks to run only those."""

import sys

from benchmarks import (
    reading,
    same_values,
    sampling,
    scale,
    selecting,
    services,
    starting,
    vectors,
    video,
    windows,
)
from streams.local.warming import warm_up

BENCHMARKS = {
    "apricot": selecting.against_other_libraries,
    "apricot-values": same_values.against_apricot,
    "logdet": vectors.against_the_release,
    "files": reading.against_parsing,
    "windows": windows.against_no_windows,
    "deletions": reading.cost_of_deletions,
    "video": video.against_bare_decoding,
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
