"""Protobuf values as JSON, read by classes that are built from the registry's schema."""

from collections.abc import Callable, Mapping
from datetime import date
from operator import attrgetter
from typing import Any

import msgspec
from google.protobuf import json_format
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message_factory import GetMessageClass

from streams.sources.registry.proto_files import file_descriptor
from streams.sources.registry.scalars import decimal_number, moment, text_of

_Convert = Callable[[Any], Any]

_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String")
_WELL_KNOWN: Mapping[str, _Convert] = {
    "google.protobuf.Timestamp": lambda time: moment(time.seconds * 10**6 + time.nanos // 1000),
    "google.protobuf.BytesValue": lambda wrapper: text_of(wrapper.value),
    **{f"google.protobuf.{kind}Value": attrgetter("value") for kind in _WRAPPED},
    "google.protobuf.Struct": json_format.MessageToDict,
    "google.protobuf.Value": json_format.MessageToDict,
    "google.protobuf.ListValue": json_format.MessageToDict,
    "google.type.Date": lambda day: _date(day.year, day.month, day.day),
    "confluent.type.Decimal": lambda number: decimal_number(number.value, number.scale),
}


class ProtobufReader:
    """Reads the messages of one .proto file. Fields keep the names that they have there."""

    def __init__(self, schema: str, references: Mapping[str, str]) -> None:
        self._file, self._outline = file_descriptor(schema, references)
        self._readers: dict[tuple[int, ...], tuple[Any, _Convert]] = {}
        self._converters: dict[str, _Convert] = dict(_WELL_KNOWN)

    def decode(self, body: bytes) -> bytes:
        indexes, start = _message_indexes(body)
        message_class, convert = self._readers.get(indexes) or self._new_reader(indexes)
        return msgspec.json.encode(convert(message_class.FromString(body[start:])))

    def _new_reader(self, indexes: tuple[int, ...]) -> tuple[Any, _Convert]:
        names, siblings = [self._outline.package], self._outline.message_type
        for index in indexes:
            if index >= len(siblings):
                raise ValueError(f"the schema has no message at the indexes {list(indexes)}")
            names.append(siblings[index].name)
            siblings = siblings[index].nested_type
        message = self._file.pool.FindMessageTypeByName(".".join(names).lstrip("."))
        self._readers[indexes] = GetMessageClass(message), self._of_message(message)
        return self._readers[indexes]

    def _of_message(self, message: Descriptor) -> _Convert:
        """Protobuf leaves out a 0 or an empty string, so those are missing values, as in its JSON.

        The library's own conversion is several times slower, and writes an int64 as a string.
        """
        if known := self._converters.get(message.full_name):
            return known
        fields: dict[FieldDescriptor, tuple[str, _Convert | None]] = {}
        unset = {field.name: _when_unset(field) for field in message.fields}

        def convert(value: Any) -> dict[str, Any]:
            plain = unset.copy()
            for field, content in value.ListFields():
                if found := fields.get(field):  # or it is an extension
                    plain[found[0]] = found[1](content) if found[1] else content
            return plain

        self._converters[message.full_name] = convert  # first, as a message may hold its own kind
        fields.update({field: (field.name, self._of_field(field)) for field in message.fields})
        return convert

    def _of_field(self, field: FieldDescriptor) -> _Convert | None:
        """None for a value that is plain already."""
        if field.message_type and field.message_type.GetOptions().map_entry:
            each = self._of_one(field.message_type.fields_by_name["value"])
            return lambda pairs: {str(k): each(v) if each else v for k, v in pairs.items()}
        one = self._of_one(field)
        if not field.is_repeated:
            return one
        return (lambda values: list(map(one, values))) if one else list

    def _of_one(self, field: FieldDescriptor) -> _Convert | None:
        if field.message_type:
            return self._of_message(field.message_type)
        if field.enum_type:
            names = {value.number: value.name for value in field.enum_type.values}
            return lambda number: names.get(number, number)
        return text_of if field.type == FieldDescriptor.TYPE_BYTES else None


def _when_unset(field: FieldDescriptor) -> object:
    """An enum's first value and proto2's stated defaults mean something, and so are given."""
    if field.is_repeated or (field.has_presence and not field.has_default_value):
        return None
    if field.enum_type:
        return field.enum_type.values_by_number[field.default_value].name
    return field.default_value or None


def _date(year: int, month: int, day: int) -> date | None:
    """Google's dates may be partial, as a birthday with no year is."""
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _message_indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """Which of the file's messages this is, from the outermost in, and where its bytes start."""
    count, at = _small_number(body, 0)
    if count > 100:
        raise ValueError("its message indexes are damaged")
    indexes = []
    for _ in range(count):
        index, at = _small_number(body, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _small_number(body: bytes, start: int) -> tuple[int, int]:
    """A zigzag varint that is not negative, and where it ends."""
    zigzag = 0
    for place, byte in enumerate(body[start : start + 3]):
        zigzag |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            if zigzag % 2:
                break
            return zigzag // 2, start + place + 1
    raise ValueError("its message indexes are damaged")
