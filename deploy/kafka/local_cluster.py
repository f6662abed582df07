"""Three Apache Kafka nodes on loopback, for the tests."""

import signal
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from deploy.kafka.local_kafka import LocalKafka, Quorum
from streams.common.processes import free_port

NODES = (1, 2, 3)

_REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,  # the default would take a third of the heap
}


class LocalCluster:
    """A KRaft cluster whose nodes are all controllers too, so that two away leave no quorum.

    `plugins` are folders of Java classes that `settings` may name.
    """

    def __init__(
        self, folder: Path, settings: Mapping[str, object], plugins: Sequence[Path] = ()
    ) -> None:
        ports: set[int] = set()
        while len(ports) < 2 * len(NODES):  # a port that is still free may be offered twice
            ports.add(free_port())
        quorum = Quorum({node: ports.pop() for node in NODES}, heap="400m", plugins=plugins)
        settings = {**_REPLICATED, **settings}
        self.nodes = {
            node: LocalKafka(folder / f"node-{node}", ports.pop(), None, settings, quorum, node)
            for node in NODES
        }
        self.address = ",".join(node.address for node in self.nodes.values())

    def start(self, nodes: Sequence[int] = NODES) -> None:
        """Start them side by side, since none listens before a majority is up."""
        with ThreadPoolExecutor() as pool:
            for starting in [pool.submit(self.nodes[node].start) for node in nodes]:
                starting.result()

    def kill(self, nodes: Sequence[int] = NODES) -> None:
        for node in nodes:
            self.nodes[node].stop(signal.SIGKILL)
