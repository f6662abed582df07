"""A leader and several workers, joined in memory by a network that never fails."""

from dataclasses import replace

from coordinator.checkpoint.checkpoint import Checkpoint
from coordinator.effects import Revise, Save, Send
from coordinator.event_time.probe import OffsetProbe
from coordinator.leader.leader import Leader
from coordinator.leader.publisher import Publisher
from coordinator.protocol import messages
from coordinator.worker.arrivals import Arrivals
from coordinator.worker.worker import Worker
from streams.text.wording import read_words
from tests.support.changing import arrivals_of_events
from tests.support.examples import arrivals_of


def closed(checkpoint):
    task = Publisher().task_for(checkpoint, checkpoint.due_to_close(), closing=True)
    return checkpoint.closed(task.run(read_words))


class Cluster:
    """Worker "a" reads partition "a", and so on. `traffic` keeps every message, decoded.

    The real time is `start` milliseconds at first. The brokers do not answer for what is `away`,
    nor list what is `hidden`. `withheld` counts the records that they have and do not give out.
    The workers are dealt to the `lanes` in turn.
    """

    def __init__(self, settings, names, start=10**13, lanes=1):
        self.now, self._start, self._lanes = 0.0, start, lanes
        self.away, self.hidden, self.withheld = set(), set(), dict.fromkeys(names, 0)
        self.leader = Leader(Checkpoint.first("test", 0, settings), lanes)
        self.workers = {name: Worker(name) for name in names}
        self.down = set()
        self.traffic = []
        self.saved = []
        self._offsets = dict.fromkeys(names, 0)
        for place, (name, worker) in enumerate(self.workers.items()):
            worker.lane = place % lanes
            worker.assign([name])
        self.probe()
        self.settle()

    def take_over(self):
        """Put a new leader on the last checkpoint."""
        last = self.checkpoint
        self.leader = Leader(last.continued(last.term + 1, last.settings), self._lanes)
        self.probe()
        self.settle()

    @property
    def checkpoint(self):
        return self.leader.checkpoint

    @property
    def summary(self):
        return self.checkpoint.provisional(0, read_words)

    @property
    def present(self):
        return self._start + round(1000 * self.now)

    def offer(self, name, records):
        offsets = range(self._offsets[name], self._offsets[name] + len(records))
        self._offsets[name] = offsets.stop
        arrivals = arrivals_of(records, [name] * len(records), offsets)
        self.workers[name].offer(replace(arrivals, read_at=self.present))

    def tell(self, name, events):
        """Offer posts and notices, and flush."""
        arrivals = arrivals_of_events(events, self._offsets[name])
        self._offsets[name] += len(events)
        self.workers[name].offer(replace(arrivals, partitions=[name], read_at=self.present))
        self.flush()

    def notify(self, name):
        """Add a record that is no item."""
        self._offsets[name] += 1
        self.workers[name].offer(Arrivals.gap(name, self._offsets[name]))

    def probe(self):
        listed = [p for p in self._offsets if p not in self.hidden]
        ends = {
            p: n + self.withheld[p]
            for p, n in self._offsets.items()
            if p not in self.away | self.hidden
        }
        self.leader.observe(probe := OffsetProbe(self.now, self.now, self.present, listed, ends))
        return probe

    def flush(self):
        self.probe()
        self.settle()
        self.leader.request_flush()
        self.settle()

    def wait(self, seconds):
        for _ in range(round(seconds * 4)):
            self.now += 0.25
            self.probe()
            self.settle()

    def settle(self):
        while self.exchange():
            pass

    def exchange(self):
        """Let every process take one step. Return whether anything was said."""
        said = len(self.traffic) + len(self.saved)
        alive = [worker for name, worker in self.workers.items() if name not in self.down]
        for effect in [effect for worker in alive for effect in worker.step(self.now)]:
            if isinstance(effect, Send):
                self.traffic.append(messages.decode_reply(effect.data))
                self.leader.receive(effect.data, self.now)
        for effect in self.leader.step(self.now):
            if isinstance(effect, Save):
                self.saved.append(closed(effect.checkpoint))
                self.leader.saved(self.now, self.saved[-1])
            elif isinstance(effect, Revise):
                effect.run()
                self.leader.revised(effect, self.now)
                said -= 1
            else:
                self.traffic.append(messages.decode_request(effect.data))
                for worker in alive:
                    if worker.lane == effect.lane:
                        worker.receive(effect.data, self.now)
        return len(self.traffic) + len(self.saved) > said

    def sent(self, kind):
        return [message for message in self.traffic if isinstance(message, kind)]
