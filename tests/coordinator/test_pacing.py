from dataclasses import replace

import pytest

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.event_time.position import Position
from coordinator.event_time.probe import OffsetProbe
from coordinator.leader.pacing import Pacing
from coordinator.state.settings import Settings


def counted_to(offset):
    return replace(Checkpoint.first("test", 0, Settings()), positions={"a": Position(offset)})


def pacing_after_a_choice(seconds):
    """The input ended at offset 100 at the moment 0, and a choice ended at the moment 60."""
    pacing = Pacing()
    pacing.observe(OffsetProbe(0.0, 0.0, 0, ["a"], {"a": 100}))
    pacing.note_choice(60.0 - seconds, 60.0)
    return pacing


@pytest.mark.parametrize(("choosing", "rest"), [(0.5, 4.5), (30.0, 10.0)])
def test_in_a_backlog_a_choice_is_followed_by_a_rest(choosing, rest):
    pacing = pacing_after_a_choice(choosing)
    assert not pacing.allows(counted_to(99), 60 + rest - 0.1)
    assert pacing.allows(counted_to(99), 60 + rest + 0.1)


def test_the_end_of_a_backlog_is_summarised_at_once():
    assert pacing_after_a_choice(1.0).allows(counted_to(100), 60.0)


def test_records_that_have_only_just_come_are_no_backlog():
    pacing = pacing_after_a_choice(1.0)
    assert pacing.allows(counted_to(100), 60.0)
    pacing.observe(OffsetProbe(60.0, 60.0, 0, ["a"], {"a": 200}))
    assert pacing.allows(counted_to(150), 61.5)
    assert not pacing.allows(counted_to(150), 62.5)
