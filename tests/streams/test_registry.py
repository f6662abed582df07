"""Values framed for a schema registry. The registry is a stand-in, and its client is real."""

import base64
import json
import random
import socket
import ssl
import subprocess
import time
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

import pytest
from google.protobuf import json_format
from google.protobuf.message_factory import GetMessageClass

from streams.common.errors import RunError, UsageError
from streams.kafka.connection import Connection
from streams.kafka.reader import BULK_READING, Reader
from streams.kafka.registry_gate import RegistryGate
from streams.records.record import Broken
from streams.sources.registry import unframing
from streams.sources.registry.access import RegistryAccess
from streams.sources.registry.proto_files import file_descriptor
from tests.support.commands import fetch, json_lines, sievecast, wait_until
from tests.support.pipelines import Pipeline, counted
from tests.support.registries import StandInRegistry, basic, frame, record_type

NINE = datetime(2024, 3, 5, 9, tzinfo=UTC)
NINE_MS, NINE_TEXT = 1_709_629_200_000, "2024-03-05T09:00:00Z"
MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
POST = record_type("Post", id="long", text="string", time=MILLIS)
ROW = record_type(
    "shop.posts.Value",
    id="long",
    body=["null", "string"],
    created_at={"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"},
)
EVENT = record_type(
    "shop.posts.Envelope", before=["null", ROW], after=["null", "Value"], op="string", ts_ms="long"
)
AUTHOR_PROTO = 'syntax = "proto3"; package people; message Author { string screen_name = 1; }'
POST_PROTO = """
syntax = "proto3";
package news;
import "people/author.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
import "confluent/type/decimal.proto";
message Key { int64 id = 1; }
message Feed {
  map<string, int32> counts = 1;
  message Post {
    enum Kind { ORIGINAL = 0; REPLY = 1; }
    int64 id = 1;
    string full_text = 2;
    google.protobuf.Timestamp created_at = 3;
    people.Author user = 4;
    google.protobuf.Int32Value retweet_count = 5;
    repeated float vector = 6;
    Kind kind = 7;
    confluent.type.Decimal cost = 8;
    Post quoted = 9;
    map<int32, bytes> notes = 10;
  }
}
"""
PROTO_POST = {
    "id": 2**62 + 1,
    "full_text": "Storm",
    "created_at": NINE_TEXT,
    "user": {"screen_name": "harbour"},
    "retweet_count": 0,
    "vector": [0.5, 2.0],
}


@pytest.fixture
def registry():
    with closing(StandInRegistry()) as registry:
        yield registry


@pytest.fixture(scope="module")
def protos():
    """The compiled files, and a post's bytes after their indexes."""
    _, author = file_descriptor(AUTHOR_PROTO, {})
    file, outline = file_descriptor(POST_PROTO, {"people/author.proto": AUTHOR_PROTO})
    post = GetMessageClass(file.pool.FindMessageTypeByName("news.Feed.Post"))()
    json_format.ParseDict(PROTO_POST | {"cost": {"value": "BNI=", "scale": 2}}, post)
    post.notes[7] = b"seven"
    compiled = [base64.b64encode(one.SerializeToString()).decode() for one in (author, outline)]
    return compiled, b"\4\2\2" + post.SerializeToString()  # the map's entry is Feed's first message


def unframer_of(url, **properties):
    named = {name.replace("_", "."): str(value) for name, value in properties.items()}
    return RegistryAccess.of(url, named).open()


def read(registry, *values, **properties):
    plain = unframer_of(registry.url, **properties).plain(values)
    return [one if isinstance(one, Broken) else json.loads(one) for one in plain]


def add_protos(registry, author, post):
    registry.add(author, "PROTOBUF", "people/author.proto")
    return registry.add(post, "PROTOBUF", references=["people/author.proto"])


def post_number(n):
    return {"id": n, "text": f"story{n} breaks", "time": NINE_MS + n}


def test_avro_types_come_out_plain(registry):
    def decimal(scale):
        return {"type": "bytes", "logicalType": "decimal", "precision": 30, "scale": scale}

    variable = record_type("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
    uuid = {"type": "fixed", "name": "Id", "size": 16, "logicalType": "uuid"}
    cases = {
        "union": (["null", "string", "long"], "a", "a"),
        "millis": (MILLIS, NINE, NINE_TEXT),
        "early": (MILLIS, 5000, "1970-01-01T00:00:05Z"),
        "infinity": (MILLIS, 2**63 - 1, None),
        "day": ({"type": "int", "connect.name": "io.debezium.time.Date"}, 19787, NINE_TEXT[:11]),
        "money": (decimal(2), Decimal("-12.34"), -12.34),
        "long_id": (decimal(0), Decimal(10**19 + 1), 10**19 + 1),
        "variable": (variable, {"scale": 1, "value": b"\x19"}, 2.5),
        "words": ("bytes", "café".encode(), "café"),
        "picture": ("bytes", b"\xff\xd8", "/9g="),
        "uuid": (uuid, UUID(int=7).bytes, str(UUID(int=7))),
        "kind": ({"type": "enum", "name": "Kind", "symbols": ["A", "B"]}, "B", "B"),
        "kinds": ({"type": "map", "values": "Kind"}, {"x": "A"}, {"x": "A"}),
        "nothing": ({"type": "array", "items": "null"}, [], []),
    }
    write = registry.avro_writer(record_type("All", **{n: case[0] for n, case in cases.items()}))
    expected = {name: case[2] for name, case in cases.items()} | {"day": "2024-03-05T00:00:00Z"}
    assert read(registry, write({name: case[1] for name, case in cases.items()})) == [expected]


def test_avro_references_are_followed(registry):
    registry.add(record_type("a.Name", name="string"), subject="a.Name")
    registry.add(record_type("a.User", of="Name"), subject="a.User", references=["a.Name"])
    post = record_type("Post", user="a.User", editor="a.Name")
    whole = registry.add(post, references=["a.User", "a.Name"])
    lacking = registry.add(post, references=["a.Gone"])
    good, bad = read(registry, frame(whole, b"\2x\2y"), frame(lacking, b"\2x\2y"))
    assert good == {"user": {"of": {"name": "x"}}, "editor": {"name": "y"}}
    assert (bad.reason, "refers to a.Gone" in bad.detail) == ("schema_registry", True)


@pytest.mark.parametrize("as_text", [False, True])
def test_protobuf_is_read_with_no_generated_class(registry, protos, as_text):
    compiled, body = protos
    schema = add_protos(registry, *((AUTHOR_PROTO, POST_PROTO) if as_text else compiled))
    post, key, lost = read(
        registry, frame(schema, body), frame(schema, b"\0\x08\7"), frame(schema, b"\2\x12")
    )
    others = {"kind": "ORIGINAL", "cost": 12.34, "quoted": None, "notes": {"7": "seven"}}
    assert (post, key) == (PROTO_POST | others, {"id": 7})
    assert "no message at the indexes [9]" in lost.detail


def test_only_framed_values_are_touched_and_each_schema_is_fetched_once(registry):
    schema, glue = registry.add({"type": "object"}, "JSON"), b"\3\0" + bytes(20)
    values = [None, b"", b"{}", glue, frame(schema, b'{"a":1}'), frame(schema, b"")]
    *same, plain, empty = unframer_of(registry.url).plain(values)
    assert (same, plain, empty.reason) == (values[:4], b'{"a":1}', "unparsable")
    assert len(registry.asked) == 1


def test_a_key_that_is_a_long_is_no_frame(registry):
    key = registry.avro_writer(record_type("Key", id="long"))({"id": 20_000})
    longs = [(42).to_bytes(8), (2**24).to_bytes(8), (2**40).to_bytes(8)]
    *keys, lost = unframer_of(registry.url).plain([key, *longs, frame(9, b"\2")], are_keys=True)
    assert (len(key), keys) == (8, [b'{"id":20000}', *longs])
    assert lost.detail.startswith("the key: ")


def test_a_schema_that_cannot_be_used_costs_only_its_records(registry):
    ids = [registry.add("{"), registry.add("message {", "PROTOBUF"), registry.add("<a/>", "XSD"), 9]
    found = read(registry, *(frame(schema, b"\0") for schema in ids))
    assert [one.reason for one in found] == ["schema_registry"] * 4


def test_a_damaged_value_is_rejected_whatever_it_claims(registry, protos):
    endless = b"\xfe" + b"\xff" * 7 + b"\x7f"
    chain = registry.add(record_type("Link", next=["null", "Link"]))
    bodies = [frame(chain, b"\2" * 500_000 + b"\0"), frame(chain, b"\0\0")]
    for items in ("null", record_type("Empty", of="null"), "boolean", "double", "string"):
        bodies.append(frame(registry.add({"type": "array", "items": items}), endless))
    bodies.append(frame(registry.add('"bytes"'), endless))
    bodies.append(frame(add_protos(registry, *protos[0]), endless))
    assert [one.reason for one in read(registry, *bodies)] == ["unparsable"] * len(bodies)
    assert read(registry, frame(chain, b"\2\2\0")) == [{"next": {"next": {"next": None}}}]


def test_no_damage_is_more_than_a_rejection(registry, protos):
    row, rng = {"id": 1, "body": "Storm", "created_at": 1}, random.Random(0)
    event = registry.avro_writer(EVENT)({"before": row, "after": row, "op": "u", "ts_ms": 1})
    damaged = []
    for sound in [event, frame(add_protos(registry, *protos[0]), protos[1])] * 2000:
        at = rng.randrange(5, len(sound))
        damaged.append(sound[:at] + rng.randbytes(rng.randrange(4)) + sound[at + 1 :])
    assert {getattr(one, "reason", type(one)) for one in read(registry, *damaged)} == {
        "unparsable",
        dict,
    }


def test_a_flood_of_unknown_ids_is_paced_and_hides_no_new_schema(registry, monkeypatch):
    monkeypatch.setattr(unframing, "_MISSES_AT_ONCE", 5)
    unframer, rng, began = unframer_of(registry.url), random.Random(0), time.monotonic()
    noise = [frame(rng.randrange(2**24, 2**32), b"") for _ in range(3000)]
    found = unframer.plain([*noise, *[frame(7, b"")] * 1000, frame(registry.add('"int"'), b"\2")])
    assert ({one.reason for one in found[:-1]}, found[-1]) == ({"schema_registry"}, b"1")
    assert len(registry.asked) <= 5 + 2 + 20 * (time.monotonic() - began)


def test_an_unknown_id_is_asked_for_again_later(registry, monkeypatch):
    monkeypatch.setattr(unframing, "_TRUST_A_MISS_FOR", 0)
    unframer = unframer_of(registry.url)

    def as_a_service():
        unframer.prepare([frame(1, b"\2")])
        wait_until(lambda: unframer.is_ready, "it has asked")
        return unframer.plain([frame(1, b"\2")])[0]

    assert "has no schema 1" in as_a_service().detail
    registry.add('"int"')
    assert as_a_service() == b"1"
    unframer.plain([frame(2, b"a value that was not prepared")])
    assert len(registry.asked) == 2


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        *(((status, b"hunter2"), f"answers {status}") for status in (401, 403, 404, 429, 500, 503)),
        ((404, {"error_code": 404, "message": "hunter2"}), "check the URL"),
        *(((200, body), "not as a schema registry") for body in (b"<p>hunter2", b"", {}, [])),
        (None, "does not answer in time"),
    ],
)
def test_a_registry_that_is_away_is_no_fault_of_the_record(registry, answer, cause):
    registry.answer, registry.silent = answer, answer is None
    url = registry.url.replace("//", "//me:hunter2@")
    unframer = unframer_of(url, timeout=30 if answer else 0.05)
    with pytest.raises(RunError, match=f"{registry.url} .*{cause}") as raised:
        unframer.plain([frame(1, b"")])
    assert "hunter2" not in str(raised.value)
    if answer:
        registry.answer, registry.authorization = None, basic("me:hunter2")
        assert unframer.plain([frame(registry.add('"int"'), b"\2")]) == [b"1"]


def test_a_second_url_stands_in_for_one_that_refuses(registry):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        refusing, value = f"http://127.0.0.1:{unheard.getsockname()[1]}", frame(1, b"\2")
        registry.add('"int"')
        assert unframer_of(f"{refusing},{registry.url}").plain([value]) == [b"1"]
        with pytest.raises(RunError, match=r"cannot be reached.*refused"):
            unframer_of(refusing).plain([value])


def test_logins(registry):
    value, login = frame(registry.add('"int"'), b"\2"), "me:a/b,c@d#e"
    registry.authorization = basic(login)
    assert read(registry, value, basic_auth_user_info=login) == [1]
    for written in (login, "me:a%2Fb%2Cc%40d%23e"):
        access = RegistryAccess.of(registry.url.replace("//", f"//{written}@"), {})
        assert (access.open().plain([value]), access.url) == ([b"1"], registry.url)
        assert "me:" not in repr(access)
    registry.authorization = "Bearer issued"
    assert read(registry, value, bearer_auth_token="issued\n") == [1]
    oidc = {
        "bearer_auth_issuer_endpoint_url": f"{registry.url}/token",
        "bearer_auth_client_id": "reader",
    }
    assert read(registry, value, **oidc, bearer_auth_client_secret="oidc-secret") == [1]
    with pytest.raises(RunError, match="needs a token"):
        read(registry, value, **oidc, bearer_auth_client_secret="wrong")


def test_tls_with_a_private_authority_and_a_client_certificate(tmp_path):
    pem, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext"
    command = [*request.split(), "subjectAltName=IP:127.0.0.1", "-out", pem, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pem)
    tls.load_cert_chain(pem, key)
    tls.verify_mode = ssl.CERT_REQUIRED
    with closing(StandInRegistry(tls)) as registry:
        value = frame(registry.add('"int"'), b"\2")
        own = {"ssl_certificate_location": pem, "ssl_key_location": key}
        assert read(registry, value, ssl_ca_location=pem, **own) == [1]
        with pytest.raises(RunError, match="certificate verify failed"):
            read(registry, value, **own)


def test_wrong_settings_are_refused_without_their_secrets(registry):
    place = registry.url.removeprefix("http://")
    for url, properties in [
        (f"me:hunter2@{place}", {}),
        (f"http://{place}/?token=hunter2", {}),
        (f"http://me:hunter2@{place}", {"basic_auth_user_info": "you:hunter2"}),
        (f"http://hunter2@{place}", {}),
        (registry.url, {"basic_auth_userinfo": "me:hunter2"}),
        (registry.url, {"timeout": "soon"}),
        (registry.url, {"ssl_ca_location": "missing.pem"}),
    ]:
        with pytest.raises(UsageError, match=r"schema.registry") as raised:
            unframer_of(url, **properties)
        assert "hunter2" not in str(raised.value)


@pytest.fixture
def on_embedded(embedded, start):
    return Pipeline(embedded.address, start)


def test_the_gate_shows_no_end_past_what_it_holds_and_forgets_what_is_stopped(
    registry, on_embedded, embedded
):
    on_embedded.create(1)
    on_embedded.send([frame(registry.add('"int"'), bytes([2 * n])) for n in range(3)])
    registry.answer, unframer = (503, b""), unframer_of(registry.url)
    reader, partition = Reader(Connection(embedded.address), BULK_READING), f"{on_embedded.topic}:0"
    with closing(RegistryGate(reader, unframer, lambda: False)) as gate:
        gate.start({partition: 1})
        wait_until(lambda: gate.poll() or unframer.trouble, "the registry has failed")
        assert (gate.poll(), gate.ends) == ([], {})
        gate.start({partition: 0})
        registry.answer, messages = None, []
        wait_until(lambda: messages.extend(gate.poll()) or gate.ends, "the end is reached")
        assert [message.offset() for message in messages] == [0, 1, 2]


def test_a_pipeline_waits_for_its_registry_and_loses_nothing(registry, on_embedded):
    pipeline, write = on_embedded, registry.avro_writer(POST)
    event, key = registry.avro_writer(EVENT), registry.avro_writer(record_type("Key", id="long"))
    registry.authorization, registry.answer = basic("me:hunter2"), (503, b"")
    pipeline.create(1)
    pipeline.send(write(post_number(n)) for n in range(3))
    in_url = "--schema-registry", registry.url.replace("//", "//me:hunter2@")
    coordinator = pipeline.coordinator(*in_url, "--key-is-id", "--timeout=1s")
    login = {"SIEVECAST_REGISTRY_BASIC_AUTH_USER_INFO": "me:hunter2"}
    worker = pipeline.worker("--schema-registry", registry.url, env=login)
    coordinator.logged(f"the schema registry at {registry.url} answers 503")
    registry.answer = None
    counted(coordinator, 3)

    registry.answer = 401, b"hunter2 is wrong"
    row = {"id": 50, "body": "Storm halts ferries", "created_at": 1000 * NINE_MS}
    pipeline.send([event({"after": row, "op": "c", "ts_ms": NINE_MS})], key=key({"id": 50}))
    pipeline.send([None], key=key({"id": 1}))
    pipeline.send([write(post_number(3)), frame(99, b"\0"), write(post_number(4))[:-9]])
    coordinator.logged(r"stalled \(registry\): \d records wait")
    worker.logged(r"stalled \(registry\): .* answers 401 Unauthorized")
    assert coordinator.metric("items_seen_total") == 3
    assert fetch(f"{worker.url}/healthz")[0] == 200
    assert pipeline.read(letters := f"{pipeline.name}.dead-letters") == []
    registry.answer = None
    counted(coordinator, 5)
    counted(coordinator, 2, "items_rejected_total")
    worker.logged("answers again")

    def items():
        return {item["id"]: item for item in coordinator.summary()["items"]}

    wait_until(lambda: items().keys() == {"0", "2", "3", "50"}, "the tombstone has deleted 1")
    assert (items()["50"]["text"], items()["50"]["time"]) == (row["body"], NINE_TEXT)
    assert [dict(letter.headers())["sievecast.reason"] for letter in pipeline.read(letters)] == [
        b"schema_registry",
        b"unparsable",
    ]
    unequipped = pipeline.worker()
    assert unequipped.process.wait(60) == 2
    assert "give this worker --schema-registry too" in unequipped.log
    assert "hunter2" not in coordinator.log + worker.log
    for topic in ("state", "requests"):  # so a registry may also move
        stored = b"".join(one.value() or b"" for one in pipeline.read(f"{pipeline.name}.{topic}"))
        assert b"hunter2" not in stored
        assert registry.url.encode() not in stored


def test_a_recording_is_read_and_shifted_through_the_registry(registry, on_embedded, tmp_path):
    pipeline, write, path = on_embedded, registry.avro_writer(POST), tmp_path / "posts.rec"
    pipeline.create(1)
    pipeline.send(write(post_number(n)) for n in range(3))
    pipeline.run("record", "--topics", pipeline.topic, "-o", path)
    assert "give its URL as --schema-registry" in sievecast("inspect", path, code=2).stderr
    (config := tmp_path / "sievecast.toml").write_text(
        f'schema-registry = "{registry.url}"\n[registry]\nbearer.auth.token = "issued"\n'
    )
    assert "answers 401" in sievecast("inspect", path, "--config", config, code=1).stderr
    registry.authorization = "Bearer issued"
    posts = json_lines(sievecast("inspect", path, "--config", config).stdout)
    assert [post["text"] for post in posts] == [post_number(n)["text"] for n in range(3)]
    shift = "replay", path, "--config", config, "--shift=2020-01-01T00:00Z"
    assert "--topic" in pipeline.run(*shift, code=2).stderr
    pipeline.run(*shift, "--topic", moved := f"{pipeline.topic}-moved")
    assert json.loads(pipeline.read(moved)[0].value())["time"] == "2020-01-01T00:00:00Z"
