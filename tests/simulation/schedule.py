"""One schedule: a small input, a storm of faults, a calm, and what must then be true."""

import math
import random
from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from coordinator.summary import iso_time
from coordinator.windows import Windows
from coordinator.working.arrivals import OFFSET, Arrivals
from streams.text.wording import read_words
from tests.simulation.world import World
from tests.support import formulas
from tests.support.examples import Example, batch_of, priced, random_example
from tests.support.keeping import kept_ids, plainly_kept

ITEMS = 18
STORM_TURNS = 250


class Input:
    """Partitions of messages, with gaps in the offsets, arrays, tombstones and broken records."""

    def __init__(self, records, rng, trickles):
        self.partitions = ["a", "b", "c", "empty"]
        self.messages = {partition: [] for partition in self.partitions}
        waiting = records[::-1]
        while waiting:
            log = self.messages[rng.choice("abc")]
            offset = (log[-1]["offset"] if log else -1) + rng.choice([1, 1, 3])
            items = [waiting.pop() for _ in range(min(len(waiting), rng.choice([0, 1, 1, 1, 2])))]
            others = rng.choice([(0, 0), (0, 1)] if items else [(1, 0), (0, 1)])
            at = 10 * (1 - len(waiting) / len(records)) if trickles else 0
            log.append({"offset": offset, "items": items, "others": others, "at": at})

    def fetch(self, partition, start, most, now):
        found = [m for m in self.messages[partition] if m["offset"] >= start and m["at"] <= now]
        items, table = [], []
        for message in found[:most]:
            rows = len(items), len(items) + len(message["items"])
            table.append([0, message["offset"], *rows, *message["others"], 0])
            items += message["items"]
        times = np.array([item["at"] for item in items], dtype=np.int64)
        return table and Arrivals([partition], np.array(table), batch_of(items), times)

    def after(self, arrivals):
        return int(arrivals.records[-1, OFFSET]) + 1

    def before(self, checkpoint):
        return [
            message
            for partition, log in self.messages.items()
            for message in log
            if message["offset"] < (checkpoint.position(partition).offset or 0)
        ]


def run_schedule(seed):
    """Raises AssertionError if a promise is broken. Returns a count of the faults that struck."""
    rng, example = random.Random(seed), random_example(seed, ITEMS)
    windows = rng.choice([None, Windows(400, 400, 100, 500), Windows(400, 200, 0, 500)])
    for record, at in zip(example.records, sorted(rng.choices(range(4000), k=ITEMS)), strict=True):
        record["at"] = at
    choice = rng.choice(
        [{}, {}, {"lookahead": 3}, {"algorithm": "online-csg"}, {"algorithm": "streaming-csg"}]
    )
    if "algorithm" in choice:
        example, choice["worth"] = priced(example, seed), 1.0
    settings = example.settings(
        **choice,
        k=rng.randint(1, 3),
        epsilon=rng.choice([0.2, 0.3]),
        buffer=rng.randint(1, 4),
        prefilter=rng.random() < 0.8,
        refine=rng.random() < 0.6,
        max_delay=0.3,
        timeout=1.0,
        seed=seed,
        windows=windows,
    )
    if "algorithm" not in choice and rng.random() < 0.5:
        name = {"keywords": "stories", "logdet": "scenes"}[example.name]
        settings = replace(settings, objective=name, sample_size=rng.randint(2, 8))
    # Data that trickles in may rightly be late, so only a run without windows gets it that way.
    input, chain = Input(example.records, rng, trickles=windows is None), []

    def on_checkpoint(checkpoint):
        assert checkpoint.sequence == len(chain), "the checkpoints do not form one chain"
        read, totals = input.before(checkpoint), checkpoint.totals
        assert totals.items_seen == sum(len(message["items"]) for message in read)
        assert totals.items_skipped == sum(message["others"][0] for message in read)
        assert totals.items_rejected == sum(message["others"][1] for message in read)
        assert totals.items_late == 0, "a window closed early"
        _check_kept(checkpoint, [item for message in read for item in message["items"]], world)
        chain.append(checkpoint)

    world = World(seed, settings, input, on_checkpoint)
    for _ in range(STORM_TURNS):
        world.turn()
    world.events["items counted in the storm"] += chain[-1].totals.items_seen if chain else 0
    world.calm()

    def is_done():
        leaders = [c for c in world.coordinators if c.machine.leader and not c.effects]
        leaders = [c for c in leaders if not c.machine.is_busy]
        published = any(c.machine.leader.checkpoint.sequence == len(chain) - 1 for c in leaders)
        return (
            published
            and chain[-1].totals.items_seen == ITEMS
            and not (windows and chain[-1].windows)
        )

    while not is_done():
        assert world.now < 120, "the pipeline did not recover"
        world.turn()
    if windows:
        _check_windows(world.published, example, settings)
    else:
        summary = chain[-1].provisional(0, read_words)
        _check_summary(summary, example.records, example, settings)
        assert summary in world.published, "the last checkpoint's summary was not published"
    _check_acceptances(world, chain[-1], settings)
    return world.events


def _check_kept(checkpoint, records, world):
    """Every open window's sample and reserve are those of one clean pass over what was counted."""
    settings = checkpoint.settings
    keeper, windows = settings.build_keeper(), settings.windows
    for index in checkpoint.windows:
        start, end = windows.bounds(index) if windows else (0, math.inf)
        inside = [record for record in records if start <= record["at"] < end]
        kept = keeper.merged([pane.kept for pane in checkpoint.evidence(index).panes])
        assert kept_ids(kept) == plainly_kept(keeper, inside), "the sample or the reserve differs"
        world.events["samples that left items out"] += 0 < len(kept.sample) < len(inside)
        world.events["reserves that left items out"] += kept.best_outside > 0


def _check_windows(published, example, settings):
    finals, expected, windows = {}, defaultdict(list), settings.windows
    for summary in published:
        if summary.final:
            assert finals.setdefault(summary.window.start, summary) == summary, "a repeat differs"
    for record in example.records:
        last = record["at"] - record["at"] % windows.hop
        for start in range(last, last - windows.size, -windows.hop):
            expected[iso_time(start)].append(record)
    assert finals.keys() == expected.keys(), "a final summary is missing"
    for start, records in expected.items():
        _check_summary(finals[start], records, example, settings)


def _check_acceptances(world, last, settings):
    """Every decision is published, never changes, and is in the summary that it ends in."""
    decisions, summaries = (
        {},
        [s for s in world.published if s.final]
        + [last.provisional(index, read_words) for index in last.windows],
    )
    for event in world.accepted:
        assert decisions.setdefault((event.window, event.number), event.item) == event.item
    taken = {(s.window, n): item for s in summaries for n, item in enumerate(s.items, start=1)}
    assert decisions == (taken if settings.algorithm == "online-csg" else {})


def _check_priced(summary, records, example, settings):
    online = settings.algorithm == "online-csg"
    share = 0.5 if online else (3 - 5**0.5) / 2 - settings.epsilon
    # With no limit, sets of up to three stand in for the optimum: the bound holds against any set.
    bound = Example(example.name, example.options, records).best_net(
        3 if online else settings.k, share
    )
    assert summary.stats.items_seen == len(records)
    assert abs(summary.value - example.net(summary.items)) < 1e-8
    assert summary.value >= bound - 1e-9


def _check_summary(summary, records, example, settings):
    if settings.sample_size:
        return _check_sampled(summary, records, settings)
    return (_check_priced if settings.worth else _check_plain)(summary, records, example, settings)


def _check_sampled(summary, records, settings):
    ids = [item["id"] for item in summary.items]
    assert summary.stats.items_seen == len(records)
    assert summary.sampled == min(len(records), settings.sample_size)
    assert len(set(ids)) == len(ids) <= settings.k
    assert set(ids) <= {record["id"] for record in records}
    assert sum(item["share"] for item in summary.items) <= 1 + 1e-9


def _check_plain(summary, records, example, settings):
    best = formulas.optimum(records, settings.k, example.name, **example.options)
    ids = [item["id"] for item in summary.items]
    assert summary.stats.items_seen == len(records)
    assert len(set(ids)) == len(ids) <= settings.k
    assert set(ids) <= {record["id"] for record in records}
    assert abs(summary.value - example.value(summary.items)) < 1e-8
    assert summary.value >= (0.5 - 1.5 * settings.epsilon) * best
    assert summary.upper_bound >= best - 1e-9
