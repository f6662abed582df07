"""How fast framed values become JSON, beside `json.loads` of that JSON."""

import json
import time
from collections.abc import Callable
from io import BytesIO
from typing import Any

import fastavro
from google.protobuf.message_factory import GetMessageClass

from streams.sources.registry.avro import AvroReader
from streams.sources.registry.proto_files import file_descriptor
from streams.sources.registry.protobuf import ProtobufReader
from streams.sources.registry.unframing import Decode, Unframer

POSTS = 20_000
_FRAME = b"\0\0\0\0\1"
_TEXT = "Storm halts all ferries between the islands, and the harbour stays shut until Friday"
_PROTO = """
syntax = "proto3";
import "google/protobuf/timestamp.proto";
message Post {
  int64 id = 1; string source = 2; google.protobuf.Timestamp time = 3;
  string text = 4; int32 weight = 5;
}
"""


def _record(name: str, /, **fields: Any) -> dict[str, Any]:
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def _post(number: int) -> dict[str, Any]:
    stamp = 1_709_629_200_000 + number
    return {"id": number, "source": "harbour_news", "time": stamp, "text": _TEXT, "weight": 57}


def _avro(schema: dict[str, Any], value: Callable[[int], Any]) -> tuple[Decode, list[bytes]]:
    parsed, values = fastavro.parse_schema(schema), []
    for number in range(POSTS):
        fastavro.schemaless_writer(stream := BytesIO(), parsed, value(number))
        values.append(_FRAME + stream.getvalue())
    return AvroReader(json.dumps(schema), {}).decode, values


def _protobuf() -> tuple[Decode, list[bytes]]:
    post = GetMessageClass(file_descriptor(_PROTO, {})[0].message_types_by_name["Post"])
    messages = (post(**_post(n) | {"time": {"seconds": 1_709_629_200 + n}}) for n in range(POSTS))
    return ProtobufReader(_PROTO, {}).decode, [
        _FRAME + b"\0" + message.SerializeToString() for message in messages
    ]


def _least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def _report(name: str, decode: Decode, values: list[bytes]) -> None:
    unframer = Unframer(lambda _: decode)
    plain = [value for value in unframer.plain(values) if isinstance(value, bytes)]
    assert len(plain) == POSTS
    ours = _least_seconds(lambda: unframer.plain(values))
    parsing = _least_seconds(lambda: list(map(json.loads, plain)))
    print(f"{name}: {POSTS / ours:,.0f} a second, {ours / parsing:.2f} times json.loads' time")


def main() -> None:
    stamp = {"type": "long", "logicalType": "timestamp-millis"}
    post = _record("Post", id="long", source="string", time=stamp, text="string", weight="int")
    names = ("version", "connector", "name", "db", "schema", "table", "snapshot", "sequence")
    source = _record("Source", **dict.fromkeys(names, "string"), ts_ms="long", lsn="long")
    event = _record(
        "Event", before=["null", post], after=["null", "Post"], source=source, op="string"
    )
    origin = dict.fromkeys(names, "postgresql") | {"ts_ms": 1_709_629_200_000, "lsn": 2**30}
    _report("Avro", *_avro(post, _post))
    _report("Debezium", *_avro(event, lambda n: {"after": _post(n), "source": origin, "op": "c"}))
    _report("Protobuf", *_protobuf())
    as_json = [json.dumps(_post(number)).encode() for number in range(POSTS)]
    _report("Not framed", bytes, as_json)


if __name__ == "__main__":
    main()
