"""The way in for all records: lines, messages, table rows and objects become validated blocks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, Protocol

import msgspec

from streams.records.blocks import Block
from streams.records.columns import OUTCOME, Columns
from streams.records.decoder import Decoder
from streams.records.field_options import FieldOptions
from streams.records.matching import Matcher, with_defaults
from streams.records.message_keys import TOMBSTONE
from streams.records.messages import STRAY_TEXT, TopicCensus, as_post, message_value, value_or_text
from streams.records.origins import tell_reading
from streams.records.outcomes import Place
from streams.records.record import Broken, Entry, Outcome
from streams.records.rows import Notation, TableRows
from streams.records.syntax import JSON, MSGPACK, Syntax, looks_like_msgpack

PlaceOf = Callable[[int], Place]

_TOMBSTONE = msgspec.json.encode(TOMBSTONE)
_RECORDS_FOR_A_HINT = 20


class Unframing(Protocol):
    """Puts JSON or a `Broken` in the place of each value that is framed for a schema registry."""

    def plain(
        self, values: Sequence[bytes | None], are_keys: bool = False
    ) -> list[bytes | Broken | None]: ...


class Parser:
    """Reads one stream or the files of one run. `reading` holds the user's options.

    Keep it for as long as the stream lasts, since its decoders learn what to pass over.
    """

    def __init__(
        self, reading: Mapping[str, str] | None = None, unframer: Unframing | None = None
    ) -> None:
        self.reading = reading or {}
        self.unframer = unframer
        self.key_is_id = "key_is_id" in self.reading
        self._options = FieldOptions.of(self.reading)
        self._notation = Notation(self.reading.get("decimal", "."), self.reading.get("date_order"))
        self._decoders = {syntax: Decoder(syntax) for syntax in (JSON, MSGPACK)}
        self._census = TopicCensus()
        self._unexplained: str | None = None

    def explain(self, name: str) -> None:
        """With the next posts, tell the user what was guessed of them, under this name."""
        self._unexplained = name

    def encoded(
        self, syntax: Syntax, runs: Iterable[Sequence[bytes | str]], place_of: PlaceOf
    ) -> Block:
        """The lines or the values of a file, in runs that are read one after the other."""
        parts, count, first = [], 0, list[bytes | str]()
        for run in self._decoders[syntax].gathered(runs):
            found = self._decoded(syntax, run)
            parts.append(found.owned_by(range(count, count := count + len(run))))
            first += run[: _RECORDS_FOR_A_HINT - len(first)]
        return self._block(count, Columns.joined(parts), place_of, map(syntax.value, first))

    def objects(self, values: Sequence[Any], place_of: PlaceOf) -> Block:
        """Values that are decoded already."""
        found = self._matcher(self._options).of_values(values)
        return self._block(len(values), found, place_of, values)

    def vectors(self, vectors: list[list[float]], place_of: PlaceOf) -> Block:
        """The rows of a matrix, to which no option applies."""
        return Block(len(vectors), Columns(range(len(vectors)), {"vector": vectors}), place_of)

    def table(
        self, rows: TableRows, columns: Mapping[str, str], notation: Notation, place_of: PlaceOf
    ) -> Block:
        """The rows of a table. `columns` names those of some fields, in place of the options."""
        options = replace(FieldOptions.of(columns), bare=self._options.bare)
        found = self._matcher(options).of_rows(rows)
        return self._block(rows.count, found, place_of, None, notation)

    def messages(
        self,
        topics: Sequence[str],
        values: Sequence[bytes | None],
        keys: Sequence[bytes | None],
        place_of: PlaceOf,
    ) -> Block:
        """Kafka messages, live or recorded. The `keys` may be left out unless they are ids."""
        plain: Sequence[Any] = self.unframer.plain(values) if self.unframer else values
        names: Sequence[Any] = keys if self.key_is_id else ()
        if names and self.unframer:
            names = self.unframer.plain(keys, are_keys=True)
            pairs = zip(plain, names, strict=True)
            plain = [key if isinstance(key, Broken) else value for value, key in pairs]
        if names:
            plain = [value or (key and _TOMBSTONE) for value, key in zip(plain, names, strict=True)]
        found = self._message_rows(topics, plain)
        if names:
            found = with_defaults(found, {"key": list(names)})
        return self._block(len(values), found, place_of, map(message_value, plain))

    def message_outcomes(
        self,
        value: bytes | None,
        partition: str,
        offset: int,
        time: int | None,
        key: bytes | None = None,
    ) -> list[Outcome]:
        """What one Kafka message holds."""
        place, topic = Place(f"{partition}:{offset}", partition, time), partition.rpartition(":")[0]
        return next(self.messages([topic], [value], [key], lambda _: place).entries()).outcomes

    def entry(self, value: Any, place: Place) -> Entry:
        """What one decoded value holds."""
        return next(self.objects([value], lambda _: place).entries())

    def _message_rows(self, topics: Sequence[str], values: Sequence[Any]) -> Columns:
        first = next(filter(None, values), None)
        syntax = MSGPACK if isinstance(first, bytes) and looks_like_msgpack(first) else JSON
        texts, broken = list[int](), list[int]()

        def whole(place: int) -> Any:
            if isinstance(value := value_or_text(values[place]), str):
                texts.append(place)
                return as_post(value)
            if isinstance(value, Broken):
                broken.append(place)
            return value

        found = self._decoded(syntax, values, whole)
        if strays := set(self._census.strays(topics, values, texts, broken)):
            rows = (row for row, owner in enumerate(found.owners) if owner in strays)
            return found.changed(OUTCOME, dict.fromkeys(rows, STRAY_TEXT))
        return found

    def _decoded(
        self, syntax: Syntax, values: Sequence[Any], whole: Callable[[int], Any] | None = None
    ) -> Columns:
        """Values that the typed decoder does not take are decoded whole, each on its own.

        `whole` does that in another way than the syntax does, given a value's place.
        """
        decoder, matcher = self._decoders[syntax], self._matcher(self._options)
        parts, start = [], 0
        while start < len(values):
            some = values[start : start + decoder.batch_size(values, start)]
            rows, places, others = decoder.decode(some)
            found = [matcher.of_rows(rows).owned_by(places)]
            if others:
                objects = [whole(start + n) if whole else syntax.value(some[n]) for n in others]
                decoder.learn_keys(objects)
                found.append(matcher.of_values(objects).owned_by(others))
            parts.append(Columns.merged(found).owned_by(range(start, start := start + len(some))))
        return Columns.joined(parts)

    def _matcher(self, options: FieldOptions) -> Matcher:
        return Matcher(options, self._unexplained is not None)

    def _block(
        self,
        count: int,
        found: Columns,
        place_of: PlaceOf,
        records: Iterable[Any] | None,
        notation: Notation | None = None,
    ) -> Block:
        block = Block(count, found, place_of, notation or self._notation)
        if self._unexplained is not None and block.posts:
            first = islice(records or (), _RECORDS_FOR_A_HINT)
            tell_reading(block, self._options, first, self._unexplained)
            self._unexplained = None
        return block
