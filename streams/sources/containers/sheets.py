"""The sheets of a workbook (xlsx, xlsb, xls or ods) as rows of text."""

import importlib.util
import json
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from streams.common.errors import UsageError
from streams.sources.containers import sheet_process
from streams.sources.content import DamageError

_DIED = f"is damaged, or needs more than {sheet_process.MAX_MEMORY_BYTES // 2**30} GiB of memory"


class Workbook:
    """`shown` and `hidden` name the sheets. Iterating gives the rows of each that is shown."""

    def __init__(self, lines: IO[bytes], name: str) -> None:
        self._lines = lines
        tag, value = self._receive()
        if tag != "sheets":
            raise UsageError(f"{name} {value or _DIED + ': save it as CSV'}")
        self.shown: list[str] = [sheet for sheet, is_shown in value if is_shown]
        self.hidden: list[str] = [sheet for sheet, is_shown in value if not is_shown]

    def __iter__(self) -> Iterator[tuple[str, Iterator[list[str]]]]:
        """Rows start at the sheet's first, empty or not, and end in DamageError if they must."""
        for sheet in self.shown:
            yield sheet, (rows := self._rows())
            try:
                deque(rows, maxlen=0)
            except DamageError:
                continue  # in rows that nobody wanted

    def _rows(self) -> Iterator[list[str]]:
        while (message := self._receive())[0] == "rows":
            yield from message[1]
        if message[0] == "error":
            raise DamageError(message[1] or f"the sheet {_DIED}: save it as CSV")

    def _receive(self) -> Any:
        line = self._lines.readline()
        return json.loads(line) if line.endswith(b"\n") else ("error", None)


@contextmanager
def opened_workbook(file: IO[bytes], name: str) -> Iterator[Workbook]:
    if not importlib.util.find_spec("python_calamine"):
        raise UsageError(
            f"{name} is a workbook, which needs python-calamine: "
            "install Sievecast with its excel extra"
        )
    command = [sys.executable, "-P", sheet_process.__file__]
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=file, **pipes) as process:
        try:
            yield Workbook(process.stdout, name)  # type: ignore[arg-type]
        finally:
            process.kill()
