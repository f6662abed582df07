"""The real state machines in a seeded world where everything that may fail does.

Control messages are lost, delayed, repeated and reordered. Processes crash or freeze between any
two effects. Partitions move, and for a while have two owners. Workers listen on up to three lanes.
The state log is compacted under its readers, and a dead coordinator's writes may land late, in
order, as an idempotent producer's do. Choosing a summary or restoring a checkpoint may take longer
than the timeout.
"""

import random
from collections import Counter, deque
from dataclasses import replace

from coordinator.effects import Append, Choose, Publish, Restore, Revise, Seek
from coordinator.event_time.position import Position
from coordinator.leader.coordinator import Coordinator
from coordinator.protocol import messages
from coordinator.storage.journal import Journal
from coordinator.worker.arrivals import OFFSET
from coordinator.worker.worker import Worker
from streams.text.wording import read_words

CHUNK_BYTES = 300


class Process:
    def __init__(self, world):
        self.world = world
        self.name = world.new_name()
        self.inbox = []
        self.effects = deque()
        self.frozen_until = 0.0

    def act(self):
        """Finish the pending effects, or read and step. A fault may strike between any two."""
        world = self.world
        if not self.effects:
            self.read()
            self.effects.extend(self.machine.step(world.now))
        while self.effects and not world.chance(0.1):
            self.carry_out(self.effects.popleft())

    def due_messages(self):
        now = self.world.now
        due = sorted((entry for entry in self.inbox if entry[0] <= now), key=lambda e: e[0])
        self.inbox = [entry for entry in self.inbox if entry[0] > now]
        return [data for _, data in due]


class WorkerProcess(Process):
    def __init__(self, world):
        super().__init__(world)
        self.machine = Worker(self.name)
        self.machine.lane = world.rng.randrange(world.lanes)
        self.owned = set()
        self.cursors = {}

    def is_full(self):
        buffers = self.machine.buffers
        return buffers.fullest() >= self.world.settings.buffer and bool(buffers.waiting())

    def own(self, partitions):
        self.machine.revoke(self.owned)
        self.owned = set(partitions)
        self.machine.assign(self.owned)
        self.cursors = {}

    def read(self):
        world, worker = self.world, self.machine
        for data in self.due_messages():
            worker.receive(data, world.now)
        self.note_mistakes()
        # As in the service, seeks are carried out before anything more is read.
        for effect in worker.step(world.now):
            if isinstance(effect, Seek):
                self.carry_out(effect)
            else:
                self.effects.append(effect)
        for partition in sorted(self.cursors.keys() & self.owned - worker.buffers.waiting()):
            start = self.cursors[partition]
            if world.chance(0.05):
                start = max(0, start - 3)  # delivered again
            if arrivals := world.input.fetch(partition, start, world.rng.randint(1, 5), world.now):
                worker.offer(arrivals)
                after = int(arrivals.records[-1, OFFSET]) + 1
                self.cursors[partition] = max(self.cursors[partition], after)

    def note_mistakes(self):
        """Count the turns in which it has a partition's offset wrong, which must do no harm."""
        world, worker = self.world, self.machine
        for partition, believed in worker.positions.items():
            true = world.positions[worker.sequence].get(partition, Position())
            lead = (believed.offset or 0) - (true.offset or 0)
            world.events["positions believed too high"] += lead > 0
            world.events["positions believed too low"] += lead < 0

    def carry_out(self, effect):
        if isinstance(effect, Seek):
            self.cursors[effect.partition] = effect.offset or 0
        else:
            self.world.post(effect.data, self.world.coordinators)


class CoordinatorProcess(Process):
    def __init__(self, world):
        super().__init__(world)
        journal = Journal(CHUNK_BYTES)
        for offset, (key, value) in world.log.items():
            journal.read(offset, key, value)
        self.cursor = world.log_end
        self.machine = Coordinator(
            self.name, journal, lambda _: world.settings, world.now, lanes=world.lanes
        )
        self.probe, self.probe_at = None, world.now
        self.unwritten = deque()
        self.background = []
        world.producers.append(self.unwritten)

    def read(self):
        world = self.world
        while self.cursor < world.log_end and not world.chance(0.1):
            if record := world.log.get(self.cursor):
                self.machine.read_state(self.cursor, *record, world.now)
            self.cursor += 1
        for data in self.due_messages():
            if data is None:
                self.machine.overhear_request(world.now)
            else:
                self.machine.receive(data, world.now)
        if self.probe and not world.chance(0.3, "stale probes"):
            self.machine.observe(replace(self.probe, answered_at=world.now), {}, world.now)
            self.probe = None
        if self.probe is None and world.now >= self.probe_at:
            self.probe = world.input.probe(world.now)
            self.probe_at = world.now + world.settings.heartbeat
        for entry in [entry for entry in self.background if entry[0] <= world.now]:
            self.background.remove(entry)
            if isinstance(task := entry[1], Choose):
                self.machine.chosen(task, task.run(read_words), world.now)
            elif isinstance(task, Revise):
                task.run()
                self.machine.revised(task, world.now)
            else:
                self.machine.restored(task.run())

    def carry_out(self, effect):
        world = self.world
        if isinstance(effect, Append):
            self.unwritten.extend(effect.records)
        elif isinstance(effect, Choose | Restore | Revise):
            delay = 2 * world.settings.timeout * world.chance(0.1, "slow computations")
            self.background.append((world.now + delay, effect))
        elif isinstance(effect, Publish):
            world.published += effect.summaries
            world.accepted += effect.acceptances
        else:
            world.post(effect.data, [w for w in world.workers if w.machine.lane == effect.lane])
            if effect.lane == 0:
                world.post(None, world.coordinators)
                world.note_samples(effect.data)


class World:
    def __init__(self, seed, settings, input, on_checkpoint):
        self.rng = random.Random(seed)
        self.settings, self.input = settings, input
        self.now = 0.0
        self.storm = self.rng.choice([0.0, 0.3, 1.0, 2.0])
        self.lanes = self.rng.randint(1, 3)
        self.events = Counter()
        self.positions = {}  # of each checkpoint
        self.log, self.log_end = {}, 0
        self.producers, self._backpressure = [], []
        self.published, self.accepted, self.by_hand = [], [], []
        self.observer = Journal()
        self._on_checkpoint = on_checkpoint
        self.workers = [WorkerProcess(self) for _ in range(3)]
        self.coordinators = [CoordinatorProcess(self) for _ in range(2)]
        self.rebalance()

    def new_name(self):
        self.events["processes"] += 1
        return f"process-{self.events['processes']}"

    def chance(self, probability, event=None):
        happens = self.rng.random() < probability * self.storm
        self.events[event] += happens
        return happens

    def post(self, data, receivers):
        for receiver in receivers:
            for _ in range(0 if self.chance(0.02, "lost") else 1 + self.chance(0.04, "repeated")):
                delay = self.rng.expovariate(1.5) if self.chance(0.04, "delayed") else 0.0
                receiver.inbox.append((self.now + delay, data))

    def note_samples(self, request):
        """Count those that ε makes larger than one item. A lookahead only joins single ones."""
        if self.settings.lookahead == 1 and self.settings.k * self.settings.epsilon > 2:
            for order in getattr(messages.decode_request(request), "orders", ()):
                draws = order.draws or {}
                self.events["samples of several items"] += sum(draws.values()) > 1
                self.events["samples from several workers"] += len(draws) > 1

    def turn(self):
        before, self.now = self.now, self.now + self.rng.expovariate(25)
        if any(worker.is_full() for worker in self.workers):
            self._backpressure.append((before, self.now))
        processes = [*self.workers, *self.coordinators]
        self.rng.shuffle(processes)
        for process in processes:
            if process.frozen_until <= self.now:
                process.act()
                self._strike(process)
        self._write_state()
        while self.by_hand and self.by_hand[0][0] <= self.now:
            self._append(*self.by_hand.pop(0)[1:])
        if self.chance(0.01, "rebalances"):
            self.rebalance()
        if self.chance(0.03, "compactions"):
            self._compact()
        self.events["two leaders"] += all(c.machine.leader for c in self.coordinators)

    def backpressure_between(self, start, stop):
        """For how long some worker could not keep up, as with a buffer of one item it may not."""
        return sum(max(0.0, min(stop, end) - max(start, at)) for at, end in self._backpressure)

    def calm(self):
        """End the storm. A rebalance makes workers forget their mistakes, so spare it if we can."""
        self.storm = 0.0
        owned = [partition for worker in self.workers for partition in worker.owned]
        if sorted(owned) != sorted(self.input.partitions):
            self.rebalance()

    def rebalance(self):
        owners = {partition: self.rng.randrange(3) for partition in self.input.partitions}
        for place, worker in enumerate(self.workers):
            if not self.chance(0.2, "missed rebalances"):
                worker.own(partition for partition, owner in owners.items() if owner == place)

    def _strike(self, process):
        # Far likelier between the effects of one step, where a crash leaves work half done.
        risk = 0.03 if process.effects else 0.002
        if self.chance(risk, "freezes"):
            process.frozen_until = self.now + self.rng.uniform(0, 3 * self.settings.timeout)
        elif self.chance(risk, "crashes"):
            group = self.workers if isinstance(process, WorkerProcess) else self.coordinators
            group[group.index(process)] = successor = type(process)(self)
            if group is self.workers:
                successor.own(process.owned)
            else:
                for _ in range(self.rng.randint(0, len(process.unwritten))):
                    process.unwritten.pop()

    def _write_state(self):
        for unwritten in self.producers:
            owner = next((c for c in self.coordinators if c.unwritten is unwritten), None)
            if owner and owner.frozen_until > self.now:
                continue
            while unwritten and not self.chance(0.1 if owner else 0.45):
                self._append(*unwritten.popleft())

    def _append(self, key, value):
        before = self.observer.head
        self.log[self.log_end] = key, value
        self.observer.read(self.log_end, key, value)
        self.log_end += 1
        if self.observer.head is not before:
            checkpoint = self.observer.checkpoint()
            self.positions[checkpoint.sequence] = checkpoint.positions
            self._on_checkpoint(checkpoint)
        elif value and key.endswith("/head"):
            self.events["fenced checkpoints"] += 1

    def _compact(self):
        last = {key: offset for offset, (key, _) in self.log.items()}
        read_by_all = min(coordinator.cursor for coordinator in self.coordinators)
        self.log = {
            offset: (key, value)
            for offset, (key, value) in self.log.items()
            if last[key] == offset and (value is not None or offset >= read_by_all)
        }
