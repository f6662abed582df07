"""Kafka keys as the ids of posts, for `--key-is-id`."""

from contextlib import suppress

import msgspec

from streams.records.cells import is_true, name_of, unwrapped
from streams.records.columns import Columns
from streams.records.outcomes import is_notice

TOMBSTONE = {"deleted": True}
"""The record for which a message with a key and no value stands."""


def named_by_keys(found: Columns) -> Columns:
    """Rows that have the id which a tombstone with their key would delete."""
    keys, names = found.fields.get("key", ()), {}
    ids, reposted, deleted = map(found.column, ("id", "reposted", "deleted"))
    may_be_notices = found.fields.keys() & {"deleted", "reopened", "replaces"}
    for row in [row for row, key in enumerate(keys) if key and isinstance(key, bytes)]:
        name = id_in(keys[row])
        if ids[row] is None and may_be_notices and is_notice(fields := found.row(row)):
            if str(fields.get("source")) == name or not is_true(deleted[row]):
                continue  # it is about an account, or about other posts
        elif ids[row] is not None and is_true(reposted[row]) and not is_true(deleted[row]):
            continue  # it stands for its original, which must outlive the repost
        names[row] = name
    return found.changed("id", names)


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
    if isinstance(key, dict) and "payload" in key and key.keys() <= {"schema", "payload"}:
        key = key["payload"]  # Kafka Connect's envelope
    key = unwrapped(key)
    if isinstance(key, dict):
        if len(key) != 1:  # only all the columns together tell one row from another
            return msgspec.json.encode(key, order="sorted").decode()
        [key] = key.values()
        if isinstance(key, str) and key[:1] in ("{", '"'):  # MongoDB's, which is JSON once more
            return id_in(key.encode())
    return name_of(unwrapped(key))
