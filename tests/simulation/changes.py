"""What must be true of every checkpoint, where posts are deleted, edited and counted again."""

import math

from msgspec.structs import replace

from coordinator.changes.withdrawals import Withdrawal
from coordinator.state.summary import bounds_of
from streams.text.wording import read_words
from tests.support import formulas
from tests.support.changing import survivors, void_texts
from tests.support.examples import Example, batch_of


def varied(settings, rng):
    """Half of those without costs get the chain of sieves."""
    if settings.worth is None and rng.random() < 0.5:
        return replace(settings, algorithm="robust", robust=rng.randint(1, 3), lookahead=1)
    return settings


class Witness:
    """It sees each checkpoint, with the events before its offsets."""

    def __init__(self, world, example):
        self._world, self._example, self._settings = world, example, world.settings
        self._withdrawal = None
        self._lowest_cutoffs, self._finals, self._void, self._events = {}, {}, set(), None

    def plan_withdrawal(self, rng):
        post = rng.choice(self._example.records)
        kind, event = rng.choice([("id", "deleted"), ("source", "closed")])
        withdrawal, self._withdrawal = Withdrawal(kind, post[kind]), {event: post[kind]}
        self._world.by_hand.append((rng.uniform(0, 4), withdrawal.key, withdrawal.encode()))

    def has_seen_all(self, checkpoint, input):
        deletions = sum(len(message.deletions) for message in input.all_messages())
        is_withdrawn = self._withdrawal is None or checkpoint.withdrawn_up_to >= 0
        return is_withdrawn and checkpoint.totals.deletions == deletions

    def check(self, checkpoint, events):
        if checkpoint.withdrawn_up_to >= 0:
            events = [*events, self._withdrawal]
        if events == self._events and not checkpoint.finals:
            return
        self._events, self._void = events, void_texts(events)
        stored = b"".join(self._world.observer._joined().values())
        assert not [text for text in self._void if text.encode() in stored], "it holds a void post"
        for index in checkpoint.windows:
            self._check_kept(checkpoint, index, self._left_in(index))
        if not self._settings.windows:
            self._check_summary(checkpoint.provisional(0, read_words), self._left_in(0))
        for final in checkpoint.finals:
            before, self._finals[final.window] = self._finals.get(final.window), final
            assert before in (None, final) or final.revision == before.revision + 1
            self._world.events["corrected finals"] += before not in (None, final)
            if index := self._index_of(final):
                self._check_summary(final, self._left_in(index))
        shown = {item["text"] for final in self._finals.values() for item in final.items}
        assert not shown & self._void, "a final summary shows a void post"

    def check_published(self, last):
        assert all(final in self._world.published for final in self._finals.values())
        if not self._settings.windows:
            self._world.events["sets that lost posts"] += last.windows[0].sets.ladder.gone > 0

    def _index_of(self, final):
        """None for the window of a stray, which may have been late."""
        for post in self._events:
            if "id" in post and "stray" not in post:
                pane = post["at"] // self._settings.windows.hop
                for index in range(pane - self._settings.overlap + 1, pane + 1):
                    if bounds_of(self._settings, index) == final.window:
                        return index
        return None

    def _left_in(self, index):
        windows = self._settings.windows
        start, end = windows.bounds(index) if windows else (0, math.inf)
        inside = [event for event in self._events if start <= event.get("at", -1) < end]
        return survivors(inside, self._events)

    def _check_kept(self, checkpoint, index, left):
        """The sample has all that is left up to a cut-off, and the reserve bounds all the rest."""
        keeper = self._settings.build_keeper()
        kept = keeper.merged([pane.kept for pane in checkpoint.summary_inputs(index).panes])
        cutoff = min(self._lowest_cutoffs.get(index, math.inf), kept.cutoffs.sample_draw)
        self._lowest_cutoffs[index] = cutoff
        sample, reserve = (
            {(p["text"], p.get("weight")) for p in kept.items.take(rows).payloads or ()}
            for rows in (kept.sample, kept.reserve)
        )
        for post, digest in zip(left, keeper.digests(batch_of(left)), strict=True):
            copy = post["text"], post.get("weight")
            if keeper.sample_size and digest["draw"] <= cutoff:
                assert copy in sample, "the sample lacks a post"
            if keeper.reserve_size and digest["own_value"] > kept.best_outside:
                assert copy in reserve, "the reserve lacks a post"

    def _check_summary(self, summary, left):
        settings, example = self._settings, self._example
        ids, texts = ([item[name] for item in summary.items] for name in ("id", "text"))
        assert len(set(ids)) == len(ids)
        # An edit that came in another window may stand in the place of its post.
        edits = {event["text"] for event in self._events if "edited" in event}
        assert set(texts) <= {post["text"] for post in left} | edits, "it shows an outdated post"
        if settings.sample_size:
            return
        if settings.worth:
            online = settings.algorithm == "online-csg"
            share = 0.5 if online else (3 - 5**0.5) / 2 - settings.epsilon
            least = Example(example.name, example.options, left).best_net(
                3 if online else settings.k, share
            )
            assert abs(summary.value - example.net(summary.items)) < 1e-8
        else:
            best = formulas.optimum(left, settings.k, example.name, **example.options)
            least = (0.5 - settings.epsilon * (1 if settings.robust else 1.5)) * best
            assert abs(summary.value - example.value(summary.items)) < 1e-8
            assert summary.upper_bound >= best - 1e-9, "the bound is too low"
        assert summary.guarantee_lapsed or summary.value >= least - 1e-9, "the guarantee fails"
        outlasted = bool(summary.held_gone and not summary.guarantee_lapsed)
        self._world.events["guarantees that outlasted deletions"] += outlasted
