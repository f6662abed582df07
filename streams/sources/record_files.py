"""From one file that holds records, in whichever format, to blocks."""

import re
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, groupby, islice
from typing import cast

from streams.common.errors import UsageError
from streams.records.blocks import Block
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.record import Broken, Entry
from streams.records.rows import Notation, TableRows
from streams.records.syntax import JSON, MSGPACK, Syntax, looks_like_msgpack
from streams.sources.arrays import Vectors, read_npy
from streams.sources.columnar import read_columns
from streams.sources.containers.kinds import Kind
from streams.sources.containers.members import Member
from streams.sources.content import Damage
from streams.sources.documents import ARCHIVE_PREFIX
from streams.sources.encoded import Cut, Encoded, in_runs
from streams.sources.json_files import read_json
from streams.sources.msgpack_values import read_msgpack
from streams.sources.recording import Recorded, Recording, is_recording
from streams.sources.tables.reading import read_table
from streams.sources.tables.rows import Omitted, Rows
from streams.sources.tables.sheet import read_sheet
from streams.text.encodings import marked_encoding

Part = Entry | Block

_MESSAGES_AT_ONCE = 1000
_RUNS_IN_A_BLOCK, _VALUES_IN_A_BLOCK = 256, 16_000
_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*([\[\]{]|null|$))")


class RecordFile:
    """One file or member of an archive. If it `is_live`, no record waits for later ones."""

    def __init__(self, member: Member, parser: Parser, is_live: bool) -> None:
        self._member, self._content, self._name = member, member.content, member.name
        self._source = member.source
        self._parser = parser
        self._is_live = is_live

    def __iter__(self) -> Iterator[Part]:
        self._parser.explain(self._name)
        try:
            yield from self._parts()
        except UsageError as error:
            if not self._content.damage:
                raise
            raise UsageError(f"{error}. The cause may be that {self._content.damage}") from None
        if self._content.damage:
            yield rejected(Damage(f"{self._name}:end", self._content.damage))

    def _parts(self) -> Iterator[Part]:
        """The content decides the format. The suffix helps when the first record is broken."""
        kind, suffix, head = self._member.kind, self._member.suffix, self._content.head
        is_csv = suffix in (".csv", ".tsv")
        if is_recording(head):
            return self._recording()
        if self._member.rows is not None:
            return self._table(read_sheet(self._member.rows, self._name, self._parser.reading))
        if kind is not Kind.RECORDS:
            return self._columns()
        if suffix in (".msgpack", ".mpk") or (looks_like_msgpack(head) and not is_csv):
            return self._encoded(MSGPACK, in_runs(read_msgpack(self._content), self._is_live))
        start = head.decode(marked_encoding(head) or "utf-8", "replace")
        if (
            suffix in (".json", ".jsonl", ".ndjson")
            or _STARTS_AS_JSON.match(start)
            or ARCHIVE_PREFIX.match(start)
            or (not is_csv and re.search(r'^\{"', start, re.MULTILINE))
        ):
            encoding = self._parser.reading.get("encoding")
            return self._encoded(
                JSON, read_json(self._content, self._name, encoding, self._is_live)
            )
        return self._table(read_table(self._content, self._name, self._parser.reading))

    def _encoded(self, syntax: Syntax, cuts: Iterator[Cut]) -> Iterator[Part]:
        for is_encoded, group in groupby(cuts, lambda cut: isinstance(cut, Encoded)):
            if is_encoded:
                yield from self._blocks(syntax, cast(Iterator[Encoded], group))
            else:
                faults = cast(Iterator[tuple[int | str, Broken]], group)
                yield from (Entry(f"{self._name}:{number}", [fault]) for number, fault in faults)

    def _blocks(self, syntax: Syntax, runs: Iterator[Encoded]) -> Iterator[Block]:
        """Runs are short, to stay in the processor's cache, and a block gathers several."""
        for first in runs:
            numbers: list[int | str] = []
            some = self._up_to_a_block(chain([first], runs), numbers)
            yield self._parser.encoded(syntax, some, partial(self._place, numbers))

    def _up_to_a_block(
        self, runs: Iterator[Encoded], numbers: list[int | str]
    ) -> Iterator[Sequence[bytes | str]]:
        """The values of some runs. Their lines or numbers are added to `numbers`."""
        for run in islice(runs, 1 if self._is_live else _RUNS_IN_A_BLOCK):
            numbers += run.numbers
            yield run.values
            if len(numbers) >= _VALUES_IN_A_BLOCK:
                return

    def _table(self, parts: Iterator[Rows | Omitted]) -> Iterator[Part]:
        for part in parts:
            if isinstance(part, Rows):
                notation = Notation(part.decimal, part.date_order, True, part.serial_dates)
                rows, place_of = TableRows(part.header, part.rows), partial(self._place, part.lines)
                yield self._parser.table(rows, part.columns, notation, place_of)
            else:
                yield Entry(f"{self._name}:{part[0]}", [part[1]])

    def _columns(self) -> Iterator[Part]:
        content, name, kind = self._content, self._name, self._member.kind
        for batch in (
            read_npy(content, name) if kind is Kind.NPY else read_columns(content, name, kind)
        ):
            if isinstance(batch, Damage):
                yield rejected(batch)
                continue
            place_of = partial(self._place, range(batch.first, sys.maxsize))
            if isinstance(batch, Vectors):
                yield self._parser.vectors(batch.rows.tolist(), place_of)
            else:
                yield self._parser.objects(list(batch.rows()), place_of)

    def _recording(self) -> Iterator[Part]:
        messages = iter(Recording(self._content, self._name))
        while some := list(islice(messages, 1 if self._is_live else _MESSAGES_AT_ONCE)):
            values, keys = [one.value for one in some], [one.key for one in some]
            topics, place_of = [one.topic for one in some], partial(_place_of_message, some)
            yield self._parser.messages(topics, values, keys, place_of)

    def _place(self, numbers: Sequence[int | str], index: int) -> Place:
        return Place(f"{self._name}:{numbers[index]}", self._source)


def rejected(damage: Damage) -> Entry:
    return Entry(damage.position, [Broken("unparsable", damage.detail)])


def _place_of_message(messages: Sequence[Recorded], index: int) -> Place:
    message = messages[index]
    partition = f"{message.topic}:{message.partition}"
    return Place(f"{partition}:{message.offset}", partition, message.timestamp)
