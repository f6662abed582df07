"""The typed decoder. It decodes the paths that layouts ask for, and passes over all else.

It is compiled from two things that it learns as it reads: the keys that records have at their top,
and the paths that layouts have asked of them. A record with a new key, and a path that is new, are
read from whole values, and the decoder is compiled anew for the next batch. So the records before
one change only the speed. The exception is a value beyond Python's limits, such as an integer of
5,000 digits: it spoils a whole value, and does no harm where it is passed over.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, filterfalse
from operator import attrgetter
from typing import Any, NamedTuple, TypedDict

import msgspec

from streams.records.record import MAX_RECORD_BYTES
from streams.records.rows import Column, ObjectRows, Rows, Steps, TypedColumn, picked
from streams.records.spelling import Keys
from streams.records.syntax import JSON, Syntax

_MOST_KEYS = 400
_MOST_LEFT_OUT = 10_000
_BATCH_BYTES = 2**22
_SMALLEST_BATCH, _LARGEST_BATCH = 100, 2000
_CAN_BE_A_FIELD = re.compile(r'[^"\\\0-\x1f\ud800-\udfff]{1,200}')
_FAILURES = (ValueError, TypeError, RecursionError, msgspec.DecodeError)

_Want = tuple[Steps, bool]
"""A path, and whether the value there is wanted whole."""

_Tree = dict[str, "_Tree | None"]
"""What is wanted under each key. None stands for all of it."""


class _Compiled(NamedTuple):
    decode: Callable[[Any], Any]
    keys: Keys
    wants: frozenset[_Want]
    getters: dict[str, Callable[[Any], Any]]
    passes_over_text: bool


class Decoder:
    """Decodes the records of one stream in one syntax."""

    def __init__(self, syntax: Syntax) -> None:
        self.syntax = syntax
        # Each with a type that passes over it, in the order seen, which msgspec finds quickest.
        self._keys: dict[str, Any] = {}
        self._wants: set[_Want] = set()
        self._compiled: _Compiled | None = None
        self._left_out = 0

    def batch_size(self, values: Sequence[Any], start: int) -> int:
        """How many of some values to decode together.

        What they decode to should stay in the processor's cache while its columns are read. While
        there is something new to learn, batches are small, since those are read the slow way.
        """
        if self._compiled is None:
            return _SMALLEST_BATCH
        sizes = [len(one) for one in values[start : start + 20] if isinstance(one, bytes | str)]
        fitting = _BATCH_BYTES * len(sizes) // (1 + sum(sizes))
        return min(max(_SMALLEST_BATCH, fitting), _LARGEST_BATCH)

    def gathered(self, runs: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
        """The values of some runs in whole batches, but for the last."""
        values: list[Any] = []
        for run in runs:
            values += run
            while len(values) >= (size := self.batch_size(values, 0)):
                yield values[:size]
                del values[:size]
        if values:
            yield values

    def decode(self, values: Sequence[Any]) -> tuple[Rows, Sequence[int], list[int]]:
        """The records that fit, their places among the values, and the places of the others."""
        compiled = self._compiled = self._compiled or self._compile()
        records: list[Any] = []
        decoded = map(compiled.decode, values)
        while len(records) < len(values):
            try:
                records.extend(decoded)  # which keeps all that came before a failure
            except _FAILURES:
                records.append(None)
        for place in self._unsound(values, records):
            records[place] = None
        rows = _TypedRows(self, compiled, records, lambda: values)
        if all(records):
            return rows, range(len(values)), []
        places = list(compress(range(len(values)), records))
        others = [place for place, record in enumerate(records) if record is None]
        return rows.take(places), places, others

    def learn_keys(self, values: list[Any]) -> None:
        """Make records like these fit from now on, if there is room for their keys.

        When many have found none, all is learnt anew, lest old keys slow a stream for good.
        """
        for record in [one for one in values if type(one) is dict]:
            new = record.keys() - self._keys.keys()
            if len(new) > _MOST_KEYS - len(self._keys):
                self._left_out += 1
            elif new and all(type(key) is str and _CAN_BE_A_FIELD.fullmatch(key) for key in new):
                self._keys |= {key: _cheapest(record[key]) for key in record if key in new}
                self._compiled = None
        if self._left_out > _MOST_LEFT_OUT:
            self._keys, self._wants, self._compiled, self._left_out = {}, set(), None, 0

    def learn_path(self, want: _Want) -> None:
        self._wants.add(want)
        self._compiled = None

    def _unsound(self, values: Sequence[Any], records: list[Any]) -> list[int]:
        """The values that a whole decoding would refuse for something that we pass over."""
        fitting = values if all(records) else list(compress(values, records))
        if not fitting or (max(map(len, fitting)) <= MAX_RECORD_BYTES and self._are_utf8(fitting)):
            return []
        return [
            place
            for place in compress(range(len(values)), records)
            if len(values[place]) > MAX_RECORD_BYTES or not self._are_utf8([values[place]])
        ]

    def _are_utf8(self, values: Sequence[Any]) -> bool:
        if self._compiled and self._compiled.passes_over_text:
            raw = [one for one in values if type(one) is bytes]  # a file may give text too
            try:
                all(map(bytes.decode, filterfalse(bytes.isascii, raw)))
            except UnicodeError:
                return False
        return True

    def _compile(self) -> _Compiled:
        tree: _Tree = {}
        for steps, whole in self._wants:
            _grow(tree, steps, whole)
        names = {key: f"f{number}" for number, key in enumerate(self._keys)}
        types = {key: _type(tree[key]) if key in tree else self._keys[key] for key in names}
        if self.syntax is not JSON:  # its strings could not be checked without decoding them
            types = dict.fromkeys(names, Any)
        record = msgspec.defstruct(
            "Record",
            [(names[key], types[key], None) for key in names],
            rename={name: key for key, name in names.items()},
            forbid_unknown_fields=True,
            gc=False,
        )
        return _Compiled(
            self.syntax.codec.Decoder(record).decode,
            Keys.of(frozenset(names)),
            frozenset(self._wants),
            {key: attrgetter(name) for key, name in names.items()},
            any(kind is not Any for kind in types.values()),
        )


class _TypedRows(Rows):
    """Decoded records, with a way to get the bytes that they came from."""

    def __init__(
        self,
        decoder: Decoder,
        compiled: _Compiled,
        records: list[Any],
        values: Callable[[], Sequence[Any]],
    ) -> None:
        super().__init__(len(records), compiled.keys)
        self._decoder, self._compiled = decoder, compiled
        self._records, self._values = records, values
        self._whole: ObjectRows | None = None

    def at(self, steps: Steps, whole: bool = True) -> Column | None:
        if (steps, whole) in self._compiled.wants or steps[0] not in self.keys.names:
            return super().at(steps)
        self._decoder.learn_path((steps, whole))
        return self._whole_rows().at(steps)

    def objects(self) -> list[dict[Any, Any]]:
        return self._whole_rows().objects()

    def _whole_rows(self) -> ObjectRows:
        if self._whole is None:
            values = map(self._decoder.syntax.value, self._values())
            self._whole = ObjectRows([one if type(one) is dict else {} for one in values])
        return self._whole

    def _column(self, key: str) -> Column:
        return TypedColumn(map(self._compiled.getters[key], self._records))

    def _take(self, indexes: Sequence[int]) -> Rows:
        records, values = picked(self._records, indexes), self._values
        return _TypedRows(self._decoder, self._compiled, records, lambda: picked(values(), indexes))


def _cheapest(example: object) -> Any:
    """The type that passes over such values at the least cost. A null or a flag needs no object."""
    return Any if example is None or type(example) is bool else msgspec.Raw


def _grow(tree: _Tree, steps: Steps, whole: bool) -> None:
    if len(steps) == 1 and whole:
        tree[steps[0]] = None
    elif (branch := tree.setdefault(steps[0], {})) is not None and len(steps) > 1:
        _grow(branch, steps[1:], whole)


def _type(tree: _Tree | None) -> Any:
    """The type of a value of which some paths are wanted. It may turn out to be no object."""
    if tree is None or not all(map(_CAN_BE_A_FIELD.fullmatch, tree)):
        return Any
    fields = {key: _type(branch) for key, branch in tree.items()}
    some_paths: Any = TypedDict("some_paths", fields, total=False)  # type: ignore[misc]
    return some_paths | list | str | int | float | bool | None
