"""One Apache Kafka node on loopback, for the tests and for `make kafka`."""

import argparse
import base64
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from streams.errors import RunError
from streams.processes import free_port

LIBS = Path(__file__).parent / "libs"


def obstacle() -> str | None:
    """Why Apache Kafka cannot run here, if it cannot."""
    if not shutil.which("java"):
        return "Apache Kafka needs Java 17 or later"
    if not any(LIBS.glob("kafka_*.jar")):
        return "Apache Kafka needs its jars: install Maven and run `make kafka-jars`"
    return None


class LocalKafka:
    """Its data stays in `folder`, so it can be stopped and started again.

    `listeners` adds ports, by security protocol, to the plain one at `address`.
    """

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        listeners: Mapping[str, int] | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self.folder = folder
        self._port, controller = free_port(port), f"127.0.0.1:{free_port()}"
        self.address = f"127.0.0.1:{self._port}"
        self._process: subprocess.Popen[bytes] | None = None
        ports = {"PLAINTEXT": self._port, **(listeners or {})}
        urls = ",".join(f"{protocol}://127.0.0.1:{port}" for protocol, port in ports.items())
        protocols = ",".join(f"{protocol}:{protocol}" for protocol in ports)
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{urls},CONTROLLER://{controller}",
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
                cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
                formatting = ["format", f"--cluster-id={cluster}", "--config", str(self._config)]
                command = [*_java("kafka.tools.StorageTool"), *formatting]
                subprocess.run(command, stdout=output, stderr=output, check=False)
            command = [*_java("kafka.Kafka"), str(self._config)]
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


def _java(main_class: str) -> list[str]:
    options = ["-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]  # small, and quick to start
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return ["java", *options, quiet, "-cp", f"{LIBS}/*", main_class]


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
