"""python -m tests.simulation COUNT [FIRST_SEED]

Beyond the 200 schedules of `make test`, every fourth has a budget or a quota if it can.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.schedule import run_schedule

if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    seeds, events, failed = range(first, first + count), Counter(), 0
    with ProcessPoolExecutor() as pool:
        for seed, future in [
            (seed, pool.submit(run_schedule, seed, seed >= 200 and seed % 4 == 0)) for seed in seeds
        ]:
            if error := future.exception():
                failed += 1
                print(f"seed {seed}: {error!r}", flush=True)
            else:
                events += future.result()
    print(", ".join(f"{number:,} {event}" for event, number in events.most_common() if event))
    print(f"{count - failed} passed, {failed} failed")
    sys.exit(bool(failed))
