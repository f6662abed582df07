"""Child processes that never outlive their parent's `with` block."""

import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from streams.common.errors import RunError, UsageError

_GRACE = 5.0
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Child:
    """A child process. Its standard error goes to a file, which can be followed."""

    def __init__(self, name: str, process: "subprocess.Popen[bytes]", log: Path) -> None:
        self.name = name
        self.process = process
        self._log = log
        self._followed = 0

    def new_lines(self) -> list[str]:
        with self._log.open("rb") as log:
            log.seek(self._followed)
            whole, newline, _ = log.read().rpartition(b"\n")
        self._followed += len(whole) + len(newline)
        return whole.decode(errors="replace").splitlines()

    def check(self) -> None:
        """Raise RunError if the process has ended."""
        if (code := self.process.poll()) is not None:
            said = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RunError(f"{self.name} ended with code {code}" + (f": {said}" if said else ""))


class Children:
    """Child processes that are stopped together, and a temporary `folder` for their files."""

    def __init__(self, folder: Path) -> None:
        self.all: list[Child] = []
        self.folder = folder

    def start(self, name: str, command: Sequence[str], **options: Any) -> Child:
        log = self.folder / f"{len(self.all)}.log"
        with log.open("wb") as stderr, _signals_held():
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=stderr, **options)
            self.all.append(Child(name, process, log))
        return self.all[-1]

    def stop(self) -> None:
        with _signals_held():
            for child in self.all:
                child.process.terminate()
            for child in self.all:
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(_GRACE)
                child.process.kill()
                child.process.wait()


@contextmanager
def running() -> Iterator[Children]:
    with tempfile.TemporaryDirectory(prefix="sievecast-") as folder:
        children = Children(Path(folder))
        try:
            yield children
        finally:
            children.stop()


@contextmanager
def signals_noted() -> Iterator[list[int]]:
    """A list of the signals that come meanwhile. They do not end the process: the caller acts."""
    noted: list[int] = []
    with ExitStack() as restore:
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                before = signal.signal(number, lambda number, _: noted.append(number))
                restore.callback(signal.signal, number, before)
        yield noted


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C, which could otherwise strand a child that is half started or half stopped."""
    with signals_noted() as noted:
        yield
    if noted:
        signal.raise_signal(noted[0])


def free_port(wanted: int = 0) -> int:
    """A port that is free on loopback: the one wanted or, with 0, any."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0].lower()
        raise UsageError(f"cannot listen on port {wanted}: {cause}") from None
