"""The lines of `kcat -J`, each read as the message that it was."""

from typing import Any

import msgspec

from streams.records.conditions import Has
from streams.records.layout import Envelope, Fields, Rank
from streams.records.lookups import ALWAYS, First, Fixed, Made, Only, When, Whole
from streams.records.message_keys import TOMBSTONE
from streams.records.messages import message_value
from streams.records.names import SCALARS


def _value(payload: object) -> Any:
    return message_value(payload.encode()) if isinstance(payload, str) else payload


def _is_a_tombstone(line: dict[str, Any]) -> bool:
    return "payload" in line


def _key(key: object) -> bytes:
    return key.encode() if isinstance(key, str) else msgspec.json.encode(key)


_PARTITION = Made("{}:{}".format, "topic", "partition")
_HAS_A_PLACE = Has("topic", str) & Has(Only("partition", SCALARS)) & Has(Only("offset", SCALARS))
_IS_DUMPED = _HAS_A_PLACE & When(
    Has("payload"), ALWAYS, When(_HAS_A_PLACE, Made(_is_a_tombstone, Whole()))
)

_DEFAULTS: Fields = {
    "position": Made("{}:{}".format, _PARTITION, "offset"),
    "partition": _PARTITION,
    "likely_time": "ts",
}

LAYOUTS = (
    Envelope(
        "kcat's dumps, whose keys are ids",
        _IS_DUMPED & Has("key"),
        First(Made(_value, "payload"), Fixed(TOMBSTONE)),
        defaults={**_DEFAULTS, "key": Made(_key, "key")},
        rank=Rank.TRANSPORT,
        needs_options={"key_is_id": "True"},
    ),
    Envelope("kcat's dumps", _IS_DUMPED, Made(_value, "payload"), _DEFAULTS, rank=Rank.TRANSPORT),
)
