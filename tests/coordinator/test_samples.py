"""Samples and reserves in the protocol and in the checkpoint, and choosing off the loop."""

import secrets

import pytest
from msgspec.structs import replace

from coordinator.effects import Append, Choose, Publish, Restore, Send
from coordinator.event_time.probe import OffsetProbe
from coordinator.event_time.windows import Windows
from coordinator.leader.coordinator import Coordinator
from coordinator.protocol import messages
from coordinator.protocol.messages import Reply, Round
from coordinator.protocol.wire import MalformedError
from coordinator.state.settings import ContradictionError, Settings
from coordinator.storage.journal import Journal
from coordinator.worker.worker import Worker
from streams.text.wording import read_words
from tests.support.cluster import Cluster
from tests.support.examples import arrivals_of, random_example
from tests.support.keeping import kept_ids, plainly_kept

POSTS = random_example(2, 6000).records
STORIES = Settings(objective="stories", sample_size=500, k=3)


def test_only_what_is_kept_crosses_and_a_repeat_never_does():
    cluster = Cluster(replace(STORIES, buffer=10_000), "ab")
    cluster.offer("a", POSTS[:1000])
    cluster.offer("b", POSTS[1000:2000])
    cluster.flush()
    sent = cluster.summary.stats.items_communicated
    assert 500 <= sent < 600
    cluster.offer("b", POSTS[:2000])
    cluster.flush()
    assert cluster.summary.stats.items_seen == 4000
    assert sum(len(rows) for r in cluster.sent(Round) for rows in r.fetch.values()) <= sent


def test_workers_drop_on_arrival_what_misses_the_cut_offs():
    cluster = Cluster(STORIES, "a")
    cluster.offer("a", POSTS[:5000])
    cluster.flush()
    cluster.offer("a", POSTS[5000:])
    cluster.settle()
    assert 50 < cluster.workers["a"].buffers.others < 200  # a tenth of them


def test_a_reply_that_lacks_what_was_fetched_is_refused():
    cluster = Cluster(replace(STORIES, buffer=1000), "a")
    cluster.offer("a", POSTS[:300])
    cluster.settle()
    cluster.leader.request_flush()
    while not cluster.sent(Round):
        cluster.exchange()
    [sent] = cluster.workers["a"].step(0.0)
    reply = messages.decode_reply(sent.data)
    assert isinstance(reply, Reply)
    with pytest.raises(MalformedError, match="lacks items"):
        cluster.leader.receive(messages.encode(replace(reply, items=type(reply.items)())), 0.0)


def test_a_checkpoint_writes_what_changed_and_reads_back_as_the_whole_sample():
    cluster, journal, written = Cluster(STORIES, "a"), Journal(), []
    for start in range(0, 6000, 50):
        cluster.offer("a", POSTS[start : start + 50])
        cluster.flush()
        records = journal.records_for(cluster.checkpoint)
        for key, value in records:
            journal.read(0, key, value)
        written.append(sum(len(value) for key, value in records if "/pane." in key))
        pane = journal.checkpoint().windows[0].pane
        assert kept_ids(pane.kept) == plainly_kept(STORIES.build_keeper(), POSTS[: start + 50])
        assert len(pane.segments) <= 10
        assert sum(segment.size for segment in pane.segments) < 2 * (500 + 2 * 9)
    whole = sum(
        len(value) for k, value in Journal().records_for(cluster.checkpoint) if "/pane." in k
    )
    assert sum(written[60:]) / 60 < whole / 10


def test_a_reserve_that_began_late_tightens_no_bound():
    records = [{"id": str(n), "weight": 99.0 - n, "keywords": [f"w{n}"]} for n in range(40)]
    cluster = Cluster(Settings(k=8, epsilon=0.9, refine=False), "a")
    cluster.offer("a", records)
    cluster.flush()
    later = cluster.checkpoint.continued(1, replace(cluster.checkpoint.settings, refine=True))
    best = sum((100.0 - n) ** 0.5 for n in range(8))
    assert later.provisional(0).value < best <= later.provisional(0).upper_bound


@pytest.mark.parametrize(
    ("change", "flag"), [({"sample_size": 9}, "--sample-size 500"), ({"seed": 1}, "--seed 0")]
)
def test_a_restart_cannot_change_what_the_sample_is(change, flag):
    with pytest.raises(ContradictionError, match=flag):
        replace(STORIES, **change).check_continues(STORIES)


class Driven:
    """A coordinator and a worker, where the test says when a long computation ends."""

    def __init__(self, settings, log=()):
        self.now, self.log, self.tasks, self.published, self.requests = 0.0, list(log), [], [], 0
        journal = Journal()
        for offset, record in enumerate(self.log):
            journal.read(offset, *record)
        self.machine = Coordinator(secrets.token_hex(4), journal, lambda _: settings, 0.0)
        self.worker, self._offset = Worker("a"), 0
        self.worker.assign(["a"])

    def offer(self, records):
        offsets = range(self._offset, self._offset + len(records))
        self._offset = offsets.stop
        self.worker.offer(arrivals_of(records, ["a"] * len(records), offsets))

    def wait(self, seconds):
        for _ in range(seconds * 20):
            self.now += 0.05
            probe = OffsetProbe(self.now, self.now, 10**13, ["a"], {"a": self._offset})
            self.machine.observe(probe, {}, self.now)
            for effect in self.worker.step(self.now):
                if isinstance(effect, Send):
                    self.machine.receive(effect.data, self.now)
            for effect in self.machine.step(self.now):
                self.carry_out(effect)

    def finish_tasks(self):
        tasks, self.tasks = self.tasks, []
        for task in tasks:
            if isinstance(task, Choose):
                self.machine.chosen(task, task.run(read_words), self.now)
            else:
                self.machine.restored(task.run())
        self.wait(1)

    def carry_out(self, effect):
        if isinstance(effect, Choose | Restore):
            self.tasks.append(effect)
        elif isinstance(effect, Publish):
            self.published += effect.summaries
        elif isinstance(effect, Append):
            for record in effect.records:
                self.log.append(record)
                self.machine.read_state(len(self.log) - 1, *record, self.now)
        else:
            self.requests += 1
            self.worker.receive(effect.data, self.now)


def test_flushes_go_on_during_a_choice_and_the_next_starts_from_the_latest_checkpoint():
    driven = Driven(STORIES)
    driven.wait(1)
    for start in range(0, 90, 30):
        driven.offer(POSTS[start : start + 30])
        driven.wait(10)
    assert (driven.machine.leader.checkpoint.totals.items_seen, len(driven.tasks)) == (90, 1)
    driven.finish_tasks()
    driven.finish_tasks()
    assert [summary.stats.items_seen for summary in driven.published] == [0, 90]
    assert not driven.machine.is_busy


def test_beacons_go_on_while_a_final_summary_is_chosen_and_no_provisional_one_follows_it():
    driven = Driven(replace(STORIES, windows=Windows(100, 100, 0)))
    driven.wait(1)
    for times in ([10, 20], [30, *range(110, 118)]):
        driven.offer([POSTS[at] | {"at": at} for at in times])
        driven.wait(10)
    requests, (provisional, closing) = driven.requests, driven.tasks
    driven.wait(60)
    assert driven.requests - requests > 50
    for driven.tasks in ([closing], [provisional]):
        driven.finish_tasks()
    driven.finish_tasks()
    assert [(s.final, s.stats.items_seen) for s in driven.published] == [(True, 3), (False, 8)]


def test_a_successor_claims_only_once_it_has_restored_the_checkpoint():
    (first := Driven(STORIES)).wait(1)
    (second := Driven(STORIES, first.log)).wait(30)
    assert (second.log, [type(task) for task in second.tasks]) == (first.log, [Restore])
    second.finish_tasks()
    assert second.machine.leader.checkpoint.sequence == 1


def test_a_rivals_takeover_does_not_make_a_claimant_build_the_sets_again():
    (first := Driven(STORIES)).wait(1)
    (rival := Driven(STORIES, first.log)).wait(30)
    rival.finish_tasks()
    (late := Driven(STORIES, first.log)).wait(30)
    late.machine.restored(restored := late.tasks.pop().run())
    [claim] = late.machine.step(late.now)
    late.carry_out(Append(rival.log[len(first.log) :]))
    late.carry_out(claim)
    late.wait(1)
    checkpoint = late.machine.leader.checkpoint
    assert (checkpoint.sequence, checkpoint.windows[0].sets) == (2, restored.windows[0].sets)
