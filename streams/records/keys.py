"""Kafka keys as the ids of posts, for `--key-is-id`."""

from contextlib import suppress

import msgspec

from streams.records.cells import name_of, unwrapped
from streams.records.debezium import without_schema
from streams.records.record import Record


def name_by_key(record: Record, key: bytes) -> None:
    """Give a message's only record the id that a tombstone with its key would delete."""
    name = id_in(key)
    if record.id is None:
        is_about_account = record.is_notice and str(record.source) == name
        if is_about_account or (record.is_notice and not record.deleted):
            return
    elif record.reposted and not record.deleted:
        return  # it stands for its original, which must outlive the repost
    record.id = name


def id_in(key: bytes) -> str:
    """The id that a key spells: as text, as JSON with one field, or as a binary integer."""
    try:
        text = key.decode()
    except UnicodeError:
        return _binary(key)
    if text[0] in '{"':
        with suppress(msgspec.DecodeError, RecursionError):
            return _json_id(msgspec.json.decode(key)) or text
    return text if text.isprintable() or text.strip().isprintable() else _binary(key)


def _binary(key: bytes) -> str:
    """Java's serialisers write an int in 4 bytes and a long in 8."""
    return str(int.from_bytes(key, signed=True)) if len(key) in (4, 8) else key.hex()


def _json_id(key: object) -> str | None:
    key = unwrapped(without_schema(key) if isinstance(key, dict) else key)
    if isinstance(key, dict):
        if len(key) != 1:  # only all the columns together tell one row from another
            return msgspec.json.encode(key, order="sorted").decode()
        [key] = key.values()
        if isinstance(key, str) and key[:1] in ("{", '"'):  # MongoDB's, which is JSON once more
            return id_in(key.encode())
    return name_of(unwrapped(key))
