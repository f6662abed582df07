from collections import Counter

import pytest

from coordinator.leading.journal import Journal
from coordinator.working.lane import Lane
from coordinator.working.replica import Replica
from tests.simulation.schedule import ITEMS, run_schedule


def test_two_hundred_schedules_count_every_record_once_and_keep_the_guarantee():
    events = Counter()
    for seed in range(200):
        try:
            events += run_schedule(seed)
        except Exception as error:
            error.add_note(f"run it again with: python -m tests.simulation 1 {seed}")
            raise
    faults = "lost", "repeated", "delayed", "crashes", "freezes", "missed rebalances", "two leaders"
    assert min(events[fault] for fault in faults) > 100
    assert events["slow computations"] > 20
    assert min(events[f"{part} that left items out"] for part in ("samples", "reserves")) > 100
    assert events["fenced checkpoints"] > 10
    assert events["items counted in the storm"] > 200 * ITEMS / 3


def without_fencing(monkeypatch):
    consider = Journal._consider

    def believe_any_term(journal, head):
        term, journal.term = journal.term, -1
        consider(journal, head)
        journal.term = term

    monkeypatch.setattr(Journal, "_consider", believe_any_term)


def forgetting_abandoned_spans(monkeypatch):
    def keep_only_the_offsets(lane):
        lane.open.start = lane.sealed.start

    monkeypatch.setattr(Lane, "unseal", keep_only_the_offsets)


def overlooking_some_offers(monkeypatch):
    monkeypatch.setattr(Replica, "could_keep", lambda _, keys, own, panes: keys % 4 > 0)


@pytest.mark.parametrize(
    "plant", [without_fencing, forgetting_abandoned_spans, overlooking_some_offers]
)
def test_the_simulation_finds_a_planted_fault(plant, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(AssertionError):
        list(map(run_schedule, range(200)))
