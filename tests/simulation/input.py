"""The simulated input: partitions that producers write to over time, with all their bad habits.

Offsets have gaps. Messages hold arrays, tombstones and broken records. One partition stays empty,
and one carries only notices. Posts come as a backlog, live, or in bursts between idle spells. Each
partition is in time order but for strays, and a post is written less than `idle_after` after the
stream has passed its time, or else as soon as an outage allows. So none of them may be late.

In some inputs posts are deleted, edited and counted again, on any partition and in any order.
"""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from coordinator.event_time.probe import OffsetProbe
from coordinator.worker.arrivals import Arrivals
from tests.support import changing
from tests.support.examples import batch_of

TODAY = 1_800_000_000_000
IDLE_AFTER = 0.5
STRAY = 50 * 60_000

_BUSY = "abc"
_NOTICE_EVERY = 0.2


def present(now):
    return TODAY + int(1000 * now)


@dataclass(eq=False)
class Message:
    """It is in the log from `written` on, and readers see it from `readable` on."""

    written: float
    items: list = field(default_factory=list)
    skipped: int = 0
    rejected: int = 0
    readable: float = 0.0
    offset: int = 0
    deletions: list = field(default_factory=list)

    @property
    def events(self):
        return [*self.items, *self.deletions]


class Input:
    """`obstacles` are the spells of open transactions and of outages, as (start, stop)."""

    def __init__(self, records, rng, has_windows, changes_rng=None):
        self.partitions = [*_BUSY, "empty", *["notices"] * has_windows]
        self.messages = {partition: [] for partition in self.partitions}
        self.pace = rng.choice(["backlog", "live", "bursts"])
        self.events, self.obstacles = Counter(), []
        self._rng, self._outages, self._retry_after = rng, {}, rng.uniform(0.4, 0.9) * IDLE_AFTER
        if has_windows and rng.random() < 0.3:
            start = rng.uniform(0, 3)
            self.obstacles.append((start, start + rng.uniform(0.6, 2.5)))
            self._outages = dict.fromkeys(rng.sample(_BUSY, rng.randint(1, 3)), self.obstacles[0])
        self._write_posts(records[::-1], has_windows)
        if changes_rng:
            self._write_changes(changing.as_posts(records, changes_rng), changes_rng, has_windows)
        for partition in _BUSY:
            self._number(self.messages[partition])
            self._open_transactions(self.messages[partition])

    def fetch(self, partition, start, most, now):
        found = [m for m in self._log(partition, now) if m.offset >= start and m.readable <= now]
        items, table, told = [], [], []
        for message in found[:most]:
            rows = len(items), len(items) + len(message.items)
            first = len(told)
            told += [e for e in message.events if "id" not in e or "edited" in e]
            counts = message.skipped, message.rejected, 0, len(message.deletions)
            table.append([0, message.offset, *rows, *counts, first, len(told)])
            items += message.items
        if not table or self._is_away(partition, now):
            return None
        times = np.array([item["at"] for item in items], dtype=np.int64)
        notices = changing.notices_of(told)
        return Arrivals([partition], np.array(table), batch_of(items), times, present(now), notices)

    def probe(self, now):
        logs = {p: self._log(p, now) for p in self.partitions if not self._is_away(p, now)}
        ends = {partition: log[-1].offset + 1 if log else 0 for partition, log in logs.items()}
        return OffsetProbe(now, now, present(now), self.partitions, ends)

    def before(self, checkpoint):
        return [
            message
            for partition, log in self.messages.items()
            for message in log
            if message.offset < (checkpoint.position(partition).offset or 0)
        ]

    def all_messages(self):
        return [message for partition in _BUSY for message in self.messages[partition]]

    def ordered_posts(self):
        """Each post that is no stray, as its time and the moment at which it was written."""
        messages = (message for log in self.messages.values() for message in log)
        return [(i["at"], m.written) for m in messages for i in m.items if "stray" not in i]

    def _log(self, partition, now):
        log = self.messages[partition]
        while partition == "notices" and len(log) * _NOTICE_EVERY <= now:
            kind = {"skipped": 1} if len(log) % 3 else {"rejected": 1}
            log.append(Message(len(log) * _NOTICE_EVERY, offset=len(log), **kind))
        return log[: bisect_right(log, now, key=lambda message: message.written)]

    def _is_away(self, partition, now):
        start, stop = self._outages.get(partition, (math.inf, math.inf))
        return start <= now < stop

    def _write_posts(self, waiting, with_strays):
        rng, moment, time = self._rng, 0.0, TODAY if self.pace == "live" else 10**7
        shares = rng.choice([(1, 1, 1), (8, 1, 1), (1, 0, 0)])
        while waiting:
            pause = 0.0 if self.pace == "backlog" else rng.expovariate(8) * (self.pace == "live")
            if self.pace != "backlog" and rng.random() < 0.08:
                pause += rng.uniform(IDLE_AFTER, 3 * IDLE_AFTER)
                self.events["idle spells"] += 1
            # Event time never goes slower than real time, and in a burst it goes much faster.
            moment += pause
            time = present(moment) if self.pace == "live" else time + math.ceil(1000 * pause)
            time += 0 if self.pace == "live" else rng.randrange(300)
            [partition] = rng.choices(_BUSY, shares)
            written = self._written(partition, moment)
            if with_strays and len(waiting) > 4 and rng.random() < 0.1:
                self._write_strays(partition, waiting, time, written)
                count = 1
            else:
                count = min(len(waiting), rng.choice([0, 1, 1, 1, 2]))
            items = [waiting.pop() for _ in range(count)]
            for item in items:
                item["at"] = time
            others = rng.choice([(0, 0), (0, 1)] if items else [(1, 0), (0, 1)])
            self.messages[partition].append(Message(written, items, *others))
        self.events[f"inputs of the pace {self.pace!r}"] += 1

    def _write_changes(self, records, rng, has_windows):
        """A copy joins a message of sound posts, and takes their time."""
        sound = [m for m in self.all_messages() if m.items and "stray" not in m.items[0]]
        posts = [item for message in sound for item in message.items]
        rng.shuffle(posts)

        def add(copy, messages, kind):
            message = rng.choice(messages)
            message.items.append({**copy, "at": message.items[0]["at"]})
            self.events[kind] += 1

        for number in range(1, rng.randint(1, 4)):
            add(
                changing.edited(rng.choice(posts[:3]), rng.choice(records), number, True),
                sound,
                "edits",
            )
        for post in posts[3 : rng.randint(3, 5)]:  # these follow their post in its partition
            [log] = [log for log in self.messages.values() if any(post in m.items for m in log)]
            later = [m for m in log[[post in m.items for m in log].index(True) :] if m in sound]
            edit = changing.edited(post, rng.choice(records), 1, False)
            add(edit, later[:1] if has_windows else later, "unmarked edits")
        for _ in range(rng.randint(0, 8)):
            post = rng.choice(posts[:3] + posts[5:])
            add(changing.recounted(post, rng) if "weight" in post else post, sound, "later copies")
        told = [{"deleted": post["id"]} for post in rng.sample(records, rng.choice([0, 2, 3, 8]))]
        told += [{"deleted": "unknown"}] + [{"closed": "account0"}] * (rng.random() < 0.3)
        for deletion in told:
            messages = self.all_messages()
            message = rng.choice(sorted(messages, key=lambda m: m.written)[rng.choice([0, -6]) :])
            message.deletions.append(deletion)
            message.skipped += 1
            self.events["deletions"] += 1

    def _write_strays(self, partition, waiting, time, written):
        """Up to three in a row, right before a sound post, and never most of the last 15."""
        recent = [item for message in self.messages[partition] for item in message.items][-15:]
        offset = self._rng.choice([STRAY, STRAY, -STRAY])
        room = min(7, len(recent) // 2) - sum("stray" in item for item in recent)
        for _ in range(min(self._rng.randint(1, 3), room)):
            (item := waiting.pop()).update(at=time + offset, stray=offset)
            self.messages[partition].append(Message(written, [item]))
            self.events["stray timestamps"] += 1

    def _written(self, partition, moment):
        """A producer sends each partition's batch in its own time, and retries after an outage."""
        log, delay = self.messages[partition], self._rng.uniform(0, 0.9 * IDLE_AFTER)
        written = moment + delay * (self.pace != "backlog")
        if self._is_away(partition, written):
            written = self._outages[partition][1] + self._retry_after
            self.events["posts held up by an outage"] += 1
        return max(written, log[-1].written if log else 0.0)

    def _number(self, log):
        offset = -1
        for message in log:
            message.offset = offset = offset + self._rng.choice([1, 1, 3])

    def _open_transactions(self, log):
        """One holds back its own messages, and all that are written after it."""
        closes = 0.0
        for message in log:
            if message.written >= closes and self._rng.random() < 0.04:
                closes = message.written + self._rng.uniform(IDLE_AFTER, 5 * IDLE_AFTER)
                self.obstacles.append((message.written, closes))
                self.events["open transactions"] += 1
            message.readable = max(message.written, closes)
