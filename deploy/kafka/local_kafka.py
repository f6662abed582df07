"""One Apache Kafka node on loopback, for the tests and for `make kafka`."""

import argparse
import base64
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from streams.common.errors import RunError
from streams.common.processes import free_port

LIBS = Path(__file__).parent / "libs"


def obstacle() -> str | None:
    """Why Apache Kafka cannot run here, if it cannot."""
    if not shutil.which("java"):
        return "Apache Kafka needs Java 17 or later"
    if not any(LIBS.glob("kafka_*.jar")):
        return "Apache Kafka needs its jars: install Maven and run `make kafka-jars`"
    return None


def _new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


@dataclass(frozen=True)
class Quorum:
    """What the nodes of one cluster share. `ports` has each one's controller port, by node id."""

    ports: Mapping[int, int]
    heap: str = "1g"
    plugins: Sequence[Path] = ()
    cluster_id: str = field(default_factory=_new_cluster_id)


class LocalKafka:
    """A node that is both broker and controller, and without a `quorum` the only one.

    Its data stays in `folder`, so it can be stopped and started again. `listeners` adds ports, by
    security protocol, to the plain one at `address`.
    """

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        listeners: Mapping[str, int] | None = None,
        settings: Mapping[str, object] | None = None,
        quorum: Quorum | None = None,
        node: int = 1,
    ) -> None:
        self.folder = folder
        self._port = free_port(port)
        self._quorum = quorum or Quorum({node: free_port()})
        controllers = {voter: f"127.0.0.1:{port}" for voter, port in self._quorum.ports.items()}
        self.address = f"127.0.0.1:{self._port}"
        self._process: subprocess.Popen[bytes] | None = None
        ports = {"PLAINTEXT": self._port, **(listeners or {})}
        urls = ",".join(f"{protocol}://127.0.0.1:{port}" for protocol, port in ports.items())
        protocols = ",".join(f"{protocol}:{protocol}" for protocol in ports)
        properties = {
            "process.roles": "broker,controller",
            "node.id": node,
            "controller.quorum.voters": ",".join(f"{n}@{at}" for n, at in controllers.items()),
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{urls},CONTROLLER://{controllers[node]}",
            "advertised.listeners": urls,
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            "log.dirs": folder / "data",
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            **(settings or {}),
        }
        folder.mkdir(parents=True, exist_ok=True)
        self._config = folder / "server.properties"
        self._config.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))

    def start(self) -> None:
        log = self.folder / "kafka.log"
        with log.open("ab") as output:
            if not (self.folder / "data/meta.properties").exists():
                cluster = self._quorum.cluster_id
                formatting = ["format", f"--cluster-id={cluster}", "--config", str(self._config)]
                command = [*self._java("kafka.tools.StorageTool"), *formatting]
                subprocess.run(command, stdout=output, stderr=output, check=False)
            command = [*self._java("kafka.Kafka"), str(self._config)]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        deadline = time.monotonic() + 120
        while not self._is_listening():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop(signal.SIGKILL)
                raise RuntimeError(f"Apache Kafka did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)

    def wait(self) -> None:
        if self._process:
            self._process.wait()

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._process:
            self._process.send_signal(how)
        self.wait()

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def _java(self, main_class: str) -> list[str]:
        lean = [f"-Xmx{self._quorum.heap}", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
        classes = os.pathsep.join(map(str, [LIBS / "*", *self._quorum.plugins]))
        return ["java", *lean, quiet, "-cp", classes, main_class]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--folder", type=Path, default=Path(".kafka"))
    arguments = parser.parse_args()
    if problem := obstacle():
        sys.exit(problem)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        kafka = LocalKafka(arguments.folder.resolve(), arguments.port)
    except RunError as error:
        sys.exit(str(error))
    try:
        with suppress(KeyboardInterrupt):
            kafka.start()
            print(f"Apache Kafka at {kafka.address}, data in {arguments.folder}; Ctrl-C stops it")
            kafka.wait()
    finally:
        kafka.stop()


if __name__ == "__main__":
    main()
