"""Values that are cut out of a file but not yet decoded, in runs that are decoded together."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from streams.records.record import Broken

RUN_BYTES = 2**18
_RUN_VALUES = 4096

Numbered = tuple[int | str, bytes | str | Broken]
"""A value, or why there is none, with its line or its number in the file."""


class Encoded(NamedTuple):
    """Values of one syntax, and the line or the number of each."""

    numbers: Sequence[int | str]
    values: Sequence[bytes | str]


Cut = Encoded | tuple[int | str, Broken]


def in_runs(values: Iterable[Numbered], is_live: bool) -> Iterator[Cut]:
    """Gather values into runs. If the input `is_live`, none waits for the next."""
    numbers: list[int | str] = []
    run: list[bytes | str] = []
    size = 0
    for number, value in values:
        if not isinstance(value, Broken):
            numbers.append(number)
            run.append(value)
            size += len(value)
        is_over = is_live or size >= RUN_BYTES or len(run) == _RUN_VALUES
        if run and (is_over or isinstance(value, Broken)):
            yield Encoded(numbers, run)
            numbers, run, size = [], [], 0
        if isinstance(value, Broken):
            yield number, value
    if run:
        yield Encoded(numbers, run)
