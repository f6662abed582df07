"""Prints the table of the quality page."""

import logging
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

from benchmarks.quality.measures import MEASURES, Case, Scores, cases
from benchmarks.quality.methods import METHODS
from streams.local.warming import warm_up


def _scores(name: str, case: Case) -> list[Scores]:
    logging.disable(logging.WARNING)  # that these posts have no weights
    runs = (METHODS[name].pick(case, seed) for seed in range(METHODS[name].seeds))
    return [case.score(picks) for picks in runs if picks is not None]


def main() -> None:
    everything = list(cases())
    warm_up()
    print(f"| method | {' | '.join(MEASURES)} |\n|{' --- |' * (len(MEASURES) + 1)}")
    with ProcessPoolExecutor() as processes:
        for name in METHODS:
            found = defaultdict(list)
            for runs in processes.map(partial(_scores, name), everything):
                for measure, score in (pair for scores in runs for pair in scores.items()):
                    found[measure].append(score)
            cells = (f"{fmean(found[m]):.3f}" if m in found else "" for m in MEASURES)
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
