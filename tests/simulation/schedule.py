"""One schedule: a small input, a storm of faults, a calm, and what must then be true."""

import math
import random

from msgspec.structs import replace

from coordinator.event_time.windows import Windows
from coordinator.state.summary import iso_time
from streams.text.wording import read_words
from tests.simulation import changes
from tests.simulation.input import IDLE_AFTER, Input
from tests.simulation.world import World
from tests.support import formulas
from tests.support.examples import Example, priced, random_example
from tests.support.keeping import kept_ids, plainly_kept
from tests.support.limits import best_allowed, is_allowed, limited, proven_share

STORM_TURNS = 250
RECOVERY = 8
"""Timeouts after a storm: for a frozen process, a slow choice, a takeover and a lost flush."""


def run_schedule(seed, with_limits=False):
    """Raises AssertionError if a promise is broken. Returns a count of the faults that struck."""
    rng = random.Random(seed)
    example, settings = _setup(seed, rng)
    changes_rng = random.Random(f"changes {seed}")
    has_changes = changes_rng.random() < 0.4 and settings.k <= 3
    if has_changes:
        settings = changes.varied(settings, changes_rng)
    elif with_limits:
        example, settings = _with_limits(example, settings, random.Random(f"limits {seed}"))
    settings = _with_small_windows(settings, random.Random(f"small {seed}"))
    windows, chain, closed_at = settings.windows, [], {}
    input = Input(example.records, rng, windows is not None, has_changes and changes_rng)
    records = [item for message in input.all_messages() for item in message.items]

    def on_checkpoint(checkpoint):
        assert checkpoint.sequence == len(chain), "the checkpoints do not form one chain"
        read, totals = input.before(checkpoint), checkpoint.totals
        items = [item for message in read for item in message.items]
        assert totals.items_seen == len(items)
        assert totals.items_skipped == sum(message.skipped for message in read)
        assert totals.items_rejected == sum(message.rejected for message in read)
        from_the_past = sum(item.get("stray", 0) < 0 for item in items)
        assert totals.items_late <= from_the_past, "a window closed early"
        assert totals.deletions == sum(len(message.deletions) for message in read)
        if has_changes:
            witness.check(checkpoint, [event for message in read for event in message.events])
        elif not chain or totals.items_seen > chain[-1].totals.items_seen:
            _check_kept(checkpoint, items, world)
            _check_sets(checkpoint)
        for final in checkpoint.finals:
            closed_at.setdefault(final.window.start, world.now)
        if chain and settings.small_window:
            world.events["windows that outgrew being small"] += len(
                _small_windows(chain[-1]) & checkpoint.windows.keys() - _small_windows(checkpoint)
            )
            world.events["windows that closed small"] += len(
                _small_windows(chain[-1]) - checkpoint.windows.keys()
            )
        chain.append(checkpoint)

    def is_done():
        leaders = [c for c in world.coordinators if c.machine.leader and not c.effects]
        leaders = [c for c in leaders if not c.machine.is_busy]
        published = any(c.machine.leader.checkpoint.sequence == len(chain) - 1 for c in leaders)
        is_counted = published and chain[-1].totals.items_seen == len(records)
        is_counted = is_counted and (not has_changes or witness.has_seen_all(chain[-1], input))
        return is_counted and expected.keys() <= closed_at.keys()

    world = World(seed, settings, input, on_checkpoint)
    witness = changes.Witness(world, example)
    world.events["schedules with a budget or a quota"] += settings.algorithm == "constrained"
    if has_changes and changes_rng.random() < 0.3:
        witness.plan_withdrawal(changes_rng)
    expected = _by_window(records, windows) if windows else {}
    for _ in range(STORM_TURNS if world.storm else 0):
        world.turn()
    world.events["items counted in the storm"] += chain[-1].totals.items_seen if chain else 0
    healthy_at = world.now + settings.timeout * (RECOVERY if world.storm else 1)
    world.calm()
    while not is_done():
        assert world.now < 120, "the pipeline did not recover"
        world.turn()
    if has_changes:
        witness.check_published(chain[-1])
    if windows:
        _check_windows(world.published, expected, example, settings, has_changes)
        for start, (end, _) in expected.items():
            due = _due(end, closed_at[start], healthy_at, input, windows)
            allowed = IDLE_AFTER + settings.max_delay + settings.timeout
            backlog = world.backpressure_between(due, closed_at[start])
            assert closed_at[start] <= due + allowed + backlog, "a window closed too late"
            world.events["windows that a backlog held longer"] += closed_at[start] > due + allowed
            world.events["windows closed"] += 1
            world.events["windows closed after they were due"] += closed_at[start] > due
    else:
        summary = chain[-1].provisional(0, read_words)
        assert summary.stats.items_seen == len(records)
        if not has_changes:
            _check_summary(summary, records, example, settings)
        assert summary in world.published, "the last checkpoint's summary was not published"
    _check_acceptances(world, chain[-1], settings)
    return world.events + input.events


def _setup(seed, rng):
    """Mostly a k of up to 3, which brute force can check. A wide one draws larger samples."""
    idle_after = round(1000 * IDLE_AFTER)
    is_wide = rng.random() < 0.1
    windows = rng.choice(
        [None, Windows(400, 400, 100, idle_after), Windows(400, 200, 0, idle_after)]
    )
    windows = None if is_wide else windows
    example = random_example(seed, 48 if is_wide else rng.choice([18, 36]) if windows else 18)
    choice = rng.choice(
        [{}, {}, {"lookahead": 3}, {"algorithm": "online-csg"}, {"algorithm": "streaming-csg"}]
    )
    choice = {} if is_wide else choice
    if "algorithm" in choice:
        example, choice["worth"] = priced(example, seed), 1.0
    settings = example.settings(
        **choice,
        k=rng.randint(10, 16) if is_wide else rng.randint(1, 3),
        epsilon=0.3 if is_wide else rng.choice([0.2, 0.3]),
        buffer=30 if is_wide else rng.randint(1, 4),
        prefilter=rng.random() < 0.8,
        refine=rng.random() < 0.6,
        max_delay=3.0 if is_wide else rng.choice([0.3, 0.3, 0.3, 2.0]),
        timeout=1.0,
        seed=seed,
        windows=windows,
    )
    if "algorithm" not in choice and rng.random() < 0.5:
        name = {"keywords": "stories", "logdet": "scenes"}[example.name]
        settings = replace(settings, objective=name, sample_size=rng.randint(2, 8))
    return example, settings


def _with_limits(example, settings, rng):
    """A budget, a quota or both, if brute force can check them."""
    if settings.worth or settings.k > 3:
        return example, settings
    budget, quota = rng.choice([(2.0, None), (None, 1), (2.0, 1)])
    settings = replace(settings, algorithm="constrained", lookahead=1, budget=budget, quota=quota)
    return limited(example, settings.seed, budget, quota), settings


def _with_small_windows(settings, rng):
    """A limit that these short inputs can outgrow."""
    is_possible = settings.windows and settings.traits.sampling and settings.reserve_size
    if is_possible and rng.random() < 0.8:
        return replace(settings, small_window=rng.randint(1, settings.reserve_size + 2))
    return settings


def _small_windows(checkpoint):
    return {index for index, window in checkpoint.windows.items() if window.sets.ladder.is_blank}


def _by_window(records, windows):
    """Each window's end and posts, by its start. Strays lie far from all of them."""
    found = {}
    for record in [record for record in records if "stray" not in record]:
        last = record["at"] - record["at"] % windows.hop
        for start in range(last, last - windows.size, -windows.hop):
            found.setdefault(iso_time(start), (start + windows.size, []))[1].append(record)
    return found


def _due(end, closed_at, healthy_at, input, windows):
    """When all was well, the stream was past a window's lateness, and its items were written."""
    healthy_at = max([healthy_at, *(stop for start, stop in input.obstacles if start < closed_at)])
    posts, limit = input.ordered_posts(), end + windows.lateness
    earlier = [(at, written) for at, written in posts if at < limit]
    # Either a later post shows that the stream has passed it, or time runs on from the last.
    last, written = max(earlier)[0], max(written for _, written in earlier)
    passed = min((written for at, written in posts if at >= limit), default=math.inf)
    ran_on = max(written, healthy_at) + (limit - last) / 1000  # it stands still in an outage
    return max(min(passed, ran_on), written, healthy_at)


def _check_sets(checkpoint):
    """However large its samples, a set's items gain at least (1 − 2ε)τ on average."""
    if (settings := checkpoint.settings).worth is None:
        for window in checkpoint.windows.values():
            for held in window.sets.ladder.sets.values():
                least = (1 - 2 * settings.epsilon) * held.threshold * len(held)
                assert held.value >= least - 1e-9, "a poor sample was kept"


def _check_kept(checkpoint, records, world):
    """Every open window's sample and reserve are those of one clean pass over what was counted."""
    settings = checkpoint.settings
    keeper, windows = settings.build_keeper(), settings.windows
    for index in checkpoint.windows:
        start, end = windows.bounds(index) if windows else (0, math.inf)
        inside = [record for record in records if start <= record["at"] < end]
        kept = keeper.merged([pane.kept for pane in checkpoint.summary_inputs(index).panes])
        assert kept_ids(kept) == plainly_kept(keeper, inside), "the sample or the reserve differs"
        world.events["samples that left items out"] += 0 < len(kept.sample) < len(inside)
        world.events["reserves that left items out"] += kept.best_outside > 0


def _check_windows(published, expected, example, settings, has_changes):
    finals = {}
    for summary in published:
        if summary.final:
            assert (
                finals.setdefault((summary.window.start, summary.revision), summary) == summary
            ), "a repeat differs"
    finals = {start: summary for (start, revision), summary in finals.items() if not revision}
    assert finals.keys() >= expected.keys(), "a final summary is missing"
    for start, (_, records) in expected.items():
        assert finals[start].stats.items_seen == len(records), "a window closed early"
        if not has_changes:
            _check_summary(finals[start], records, example, settings)


def _check_acceptances(world, last, settings):
    """Every decision is published, and is in the summary that it ends in unless it is retracted."""
    finals = sorted((s for s in world.published if s.final), key=lambda s: s.revision)
    summaries = {s.window: s for s in finals} | {
        s.window: s for s in (last.provisional(index, read_words) for index in last.windows)
    }
    decisions, retracted = {}, {(e.window, e.number): e for e in world.accepted if e.retracted}
    for event in [event for event in world.accepted if not event.retracted]:
        assert decisions.setdefault((event.window, event.number), event.item) == event.item
    assert all(decisions[key]["id"] == event.item["id"] for key, event in retracted.items())
    world.events["retractions"] += len(retracted)
    standing = {window: [] for window in summaries}
    for window, number in sorted(decisions.keys() - retracted.keys(), key=lambda key: key[1]):
        standing[window].append(decisions[window, number]["id"])
    is_online = settings.algorithm == "online-csg"
    assert standing == {w: [i["id"] for i in s.items] * is_online for w, s in summaries.items()}


def _check_priced(summary, records, example, settings):
    online = settings.algorithm == "online-csg"
    share = 0.5 if online else (3 - 5**0.5) / 2 - settings.epsilon
    # With no limit, sets of up to three stand in for the optimum: the bound holds against any set.
    bound = Example(example.name, example.options, records).best_net(
        3 if online else settings.k, share
    )
    assert abs(summary.value - example.net(summary.items)) < 1e-8
    assert summary.guarantee_lapsed or summary.value >= bound - 1e-9


def _check_summary(summary, records, example, settings):
    assert is_allowed(summary.items, summary.k or math.inf, settings.budget, settings.quota)
    if settings.sample_size:
        return _check_sampled(summary, records, settings)
    if settings.algorithm == "constrained":
        return _check_limited(summary, records, example, settings)
    return (_check_priced if settings.worth else _check_plain)(summary, records, example, settings)


def _check_limited(summary, records, example, settings):
    limits = settings.budget, settings.quota
    best = best_allowed(example.value, records, settings.k, *limits)
    assert abs(summary.value - example.value(summary.items)) < 1e-8
    assert summary.value >= proven_share(*limits, settings.epsilon) * best - 1e-12
    assert summary.upper_bound >= best - 1e-9


def _check_sampled(summary, records, settings):
    ids = [item["id"] for item in summary.items]
    assert summary.sampled == min(len(records), settings.sample_size)
    assert len(set(ids)) == len(ids) <= settings.k
    assert set(ids) <= {record["id"] for record in records}
    assert sum(item["share"] for item in summary.items) <= 1 + 1e-9


def _check_plain(summary, records, example, settings):
    # For a wide k, greedy's value stands in for the optimum, which is at least that.
    find = formulas.optimum if settings.k <= 3 else formulas.greedy_value
    best = find(records, settings.k, example.name, **example.options)
    ids = [item["id"] for item in summary.items]
    assert len(set(ids)) == len(ids) <= settings.k
    assert set(ids) <= {record["id"] for record in records}
    assert abs(summary.value - example.value(summary.items)) < 1e-8
    share = 0.5 - settings.epsilon * (1 if settings.robust else 1.5)
    assert summary.guarantee_lapsed or summary.value >= share * best - 1e-12
    assert summary.upper_bound >= best - 1e-9
