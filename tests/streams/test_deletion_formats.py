"""Reading deletions, edits and account events in every layout, and passing them on."""

import gzip
import json
import struct

import msgpack
import msgspec
import pytest

from coordinator.event_time.windows import Windows
from coordinator.state.settings import Settings
from coordinator.worker.arrivals import DELETIONS, PARTITION, REJECTED, SKIPPED
from sieves.changes.notices import FOREVER, closures, deletions, edits, reopenings
from sieves.hashing import hash_strings
from streams.local.summarizing import batches_of
from streams.records.blocks import one_by_one
from streams.records.message_keys import id_in
from streams.records.parser import Parser
from streams.records.record import Broken, Notice, Post, Skipped
from streams.records.tally import Tally
from streams.sources import recording
from streams.sources.files import Files
from streams.sources.ordering import in_time_order
from tests.support.commands import json_lines, sievecast, summary_of, write_records
from tests.support.needs import ROOT, shared_data
from tests.support.pipelines import Pipeline, counted
from tests.support.reading import arrivals_of, block_of, outcomes_of

NINE, AT_NINE = 1_709_629_200_000, "2024-03-05T09:00:00Z"
TEN, AT_TEN = NINE + 3_600_000, "2024-03-05T10:00:00Z"
KEYED = {"key_is_id": "True"}
DID, URI = "did:plc:a", "at://did:plc:a/app.bsky.feed.post/3k"
STATUS = {"id": "91", "uri": "u7", "account": {"acct": "a"}, "content": "Hi", "created_at": AT_NINE}
ROW = {"id": 17, "author": "quay", "text": "Storm", "created_at": AT_NINE}
TWEET = {"id_str": "7", "text": "Storm", "user": {"screen_name": "quay", "id": 5, "id_str": "5"}}
RETWEET = {"id_str": "8", "text": "RT @quay: Storm", "user": {"screen_name": "fan", "id_str": "6"}}
V1_STATUS = {"id": 6.0143017830522e17, "id_str": "601430178305220608", "user_id": 5}


def gone(name, time=None, source=None):
    return Notice("deleted", [name], time, source)


def closed(name, time=None):
    return Notice("closed", [name], time, name)


def reopened(name, time):
    return Notice("reopened", [name], time, name)


def read(value, key=None, stamp=None, **reading):
    """The only outcome of a message."""
    data = value if isinstance(value, bytes | None) else json.dumps(value).encode()
    [outcome] = Parser(reading).message_outcomes(data, "t:0", 3, stamp, key)
    return outcome


def outcomes_in(path, **reading):
    return [one for entry in Files([str(path)], Parser(reading)) for one in entry.outcomes]


def firehose(kind, **fields):
    return {kind: fields | {"timestamp_ms": str(NINE)}}


def compliance(kind, **fields):
    return {"data": {kind: fields | {"event_at": AT_NINE}}}


def batch_result(action="delete", reason="deleted"):
    times = {"created_at": "2019-10-29T17:02:47.000Z", "redacted_at": AT_NINE}
    return {"id": "7", "action": action, "reason": reason} | times


def commit(operation, collection="post"):
    names = {"operation": operation, "collection": f"app.bsky.feed.{collection}", "rkey": "3k"}
    return names | ({} if operation == "delete" else {"record": {"text": "Seals"}})


def jetstream_1(**fields):
    return {"did": DID, "time_us": NINE * 1000} | fields


def jetstream_2(kind, **fields):
    own = {"$type": f"network.bsky.jetstream.subscribeEvents#{kind}", "did": DID, "time": AT_NINE}
    return {"$type": "message", "payload": own | fields}


def debezium(operation, before=None, after=None):
    source = {"connector": "postgresql", "table": "posts"}
    return {"before": before, "after": after, "source": source, "op": operation, "ts_ms": TEN}


def with_schema(payload):
    return {"schema": {"type": "struct"}, "payload": payload}


def dumped(payload, key=None):
    return {"topic": "t", "partition": 0, "offset": 4, "ts": TEN, "key": key, "payload": payload}


NOTICES = [
    ({"id": "17", "deleted": True}, gone("17")),
    ({"id": 0, "deleted": True}, gone("0")),
    ({"id": 17, "deleted": True, "source": "a", "text": "b", "weight": -1}, gone("17", None, "a")),
    ({"id": 17, "deleted": "true", "time": "soon", "weight": "heavy", "x": 1}, gone("17")),
    ({"id": 1, "id_str": "17", "deleted": 1}, gone("17")),
    ({"_id": {"$oid": "65e6"}, "deleted": True}, gone("65e6")),
    ({"id": {"$numberLong": "17"}, "deleted": True}, gone("17")),
    ({"source": "a", "deleted": True, "time": AT_NINE}, closed("a", NINE)),
    ({"source": "a", "deleted": True}, closed("a")),
    ({"source": "a", "reopened": True, "time": AT_NINE}, reopened("a", NINE)),
    ({"source": "a", "reopened": True, "time": AT_NINE, "why": "appeal"}, reopened("a", NINE)),
    ({"source": "a", "reopened": True}, Skipped()),
    (RETWEET | {"retweeted_status": TWEET, "deleted": True}, gone("8", None, "quay")),
    (firehose("delete", status=V1_STATUS), gone(V1_STATUS["id_str"], NINE)),
    ({"delete": {"status": {"id": {"$numberLong": "7"}}}, "_id": {"$oid": "65"}}, gone("7")),
    (firehose("delete", favorite={"tweet_id_str": "7"}), Skipped()),
    (firehose("drop", status={"id": 7}), gone("7", NINE)),
    (firehose("undrop", status={"id": 7}), Skipped()),
    (firehose("scrub_geo", user_id=5, up_to_status_id=7), Skipped()),
    (firehose("status_withheld", status={"id": 7}, withheld_in_countries=["XY"]), gone("7", NINE)),
    ({"status_withheld": {"id": 7, "withheld_in_countries": ["DE", "XX"]}}, gone("7")),
    ({"status_withheld": {"id": 7, "withheld_in_countries": ["DE"]}}, Skipped()),
    (firehose("user_withheld", user={"id": 5}, withheld_in_countries=["XX"]), closed("5", NINE)),
    *(
        case
        for verb in ("delete", "protect", "suspend")
        for case in (
            (firehose(f"user_{verb}", id=5), closed("5", NINE)),
            (firehose(f"user_un{verb}", id=5), reopened("5", NINE)),
            (compliance(f"user_{verb}", user={"id": "5"}), closed("5", NINE)),
            (compliance(f"user_un{verb}", user={"id": "5"}), reopened("5", NINE)),
        )
    ),
    *(
        (event, Notice("replaced", ["5", "6"], NINE))
        for event in (
            firehose("tweet_edit", id="7", edit_tweet_ids=["5", "6", "7"]),
            compliance("tweet_edit", tweet={"id": "7"}, edit_tweet_ids=["5", "6", "7"]),
        )
    ),
    (
        compliance("delete", tweet={"id": "7", "author_id": "5"}, quote_tweet_id="9"),
        gone("7", NINE),
    ),
    (compliance("withheld", tweet={"id": "7"}, withheld_in_countries=["XY"]), gone("7", NINE)),
    (compliance("user_profile_modification", user={"id": "5"}), Skipped()),
    (batch_result(reason="suspended"), gone("7", NINE)),
    (batch_result(reason="scrub_geo"), Skipped()),
    (jetstream_1(commit=commit("delete")), gone(URI, NINE, DID)),
    (jetstream_2("commit", **commit("delete")), gone(URI, NINE, DID)),
    (jetstream_1(commit=commit("delete", "like")), Skipped()),
    (jetstream_2("commit", **commit("delete", "repost")), Skipped()),
    (jetstream_1(account={"active": False, "status": "deleted"}), closed(DID, NINE)),
    (jetstream_2("account", account={"active": False}), closed(DID, NINE)),
    (jetstream_2("account", account={"active": True}), reopened(DID, NINE)),
    ({"stream": ["public"], "event": "delete", "payload": "91"}, gone("91")),
    ({"stream": ["user"], "event": "announcement.delete", "payload": "91"}, Skipped()),
    (debezium("d", ROW), gone("17", TEN, "quay")),
    (with_schema(debezium("d", {"id": 17, "text": None})), gone("17", TEN)),
    (debezium("d", '{"_id": {"$oid": "65e6"}}'), gone("65e6", TEN)),
    (debezium("u", ROW, ROW | {"deleted": 1}), gone("17", NINE, "quay")),
    (debezium("u", None, ROW | {"text": "__debezium_unavailable_value"}), Skipped()),
    (debezium("t"), Skipped()),
    ({"id": 17, "deleted": False, "__deleted": "true"}, gone("17")),
    (with_schema({"id": 17, "__deleted": "true", "__ts_ms": TEN}), gone("17", TEN)),
    (dumped('{"source": "a", "deleted": true}'), closed("a", TEN)),
    (dumped('{"id": 17, "deleted": true}'), gone("17", TEN)),
    (dumped(None, key="17"), Skipped()),
]


@pytest.mark.parametrize(("value", "expected"), NOTICES)
def test_each_layouts_notice_is_read_and_survives_as_a_plain_record(value, expected):
    assert read(value) == read(msgpack.packb(value)) == expected
    if isinstance(expected, Notice):
        plain = msgspec.json.encode(expected.plain())
        assert read(plain) == read(plain, text="post.body", id="post.key") == expected


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"deleted": True}, "no id of a post"),
        ({"deleted": True, "id": "", "x": 1}, "no id of a post"),
        ({"deleted": True, "source": "a", "text": "Storm"}, "has no id"),
        ({"deleted": True, "author": "a", "body": "Storm"}, "has no id"),
        ({"deleted": True, "source": "a", "ref": "1"}, "--id-field"),
        ({"deleted": True, "source": "a", "local_id": "1"}, "--id-field"),
        ({"deleted": True, "source": "a", "id": 1.765e18}, "lost digits"),
        ({"deleted": True, "source": "a", "id": [17]}, "neither a string nor an integer"),
        (debezium("d", {"author": "quay"}), "no id of a post"),
        (dumped('{"deleted": true}'), "no id of a post"),
    ],
)
def test_a_deletion_that_names_no_post_is_rejected_and_closes_no_account(value, cause):
    broken = read(value)
    assert (type(broken), broken.reason) == (Broken, "field")
    assert cause in broken.detail


@pytest.mark.parametrize("more", [{"id": None, "body": None}, {"post_id": "2"}])
def test_a_post_nested_beside_its_author_closes_no_account(more):
    paths = {"id": "data.id", "source": "data.author", "text": "data.body"}
    assert read({"deleted": True, "data": {"author": "quay"}}, **paths) == closed("quay")
    assert type(read({"deleted": True, "data": {"author": "quay", **more}}, **paths)) is Broken


def test_an_account_may_be_named_in_a_list():
    assert read({"deleted": True, "authors": ["quay"]}, source="authors.0") == closed("quay")
    with_a_post = {"deleted": True, "authors": [{"name": "quay", "post_id": "2"}]}
    assert type(read(with_a_post, source="authors.0.name")) is Broken


def test_an_account_event_without_a_time_takes_the_messages():
    assert read({"source": "a", "deleted": True}, stamp=TEN) == closed("a", TEN)
    assert read({"source": "a", "reopened": True}, stamp=TEN) == reopened("a", TEN)
    assert read({"source": "a", "deleted": True}, stamp=2**62) == closed("a")


def test_batch_results_about_users_need_their_id_named_as_the_source():
    assert read(batch_result(), source="id") == closed("7", NINE)


@pytest.mark.parametrize(
    ("post", "deletion", "reading"),
    [
        (
            {"id": 1, "p": {"key": 17, "body": "a"}},
            {"id": 1, "p": {"key": 17}, "deleted": True},
            {"id": "p.key", "text": "p.body"},
        ),
        (
            debezium("c", None, ROW),
            debezium("d", ROW),
            {"id": "after.author", "text": "after.text"},
        ),
        (debezium("r", None, ROW), debezium("d", ROW), {"id": "author"}),
        (
            with_schema(debezium("c", None, ROW)),
            with_schema(debezium("d", ROW)),
            {"id": "payload.after.author"},
        ),
        (
            jetstream_1(commit=commit("create")),
            jetstream_1(commit=commit("delete")),
            {"id": "commit.rkey"},
        ),
    ],
)
def test_the_users_id_field_names_a_post_and_its_deletion_alike(post, deletion, reading):
    assert read(deletion, **reading).names == [read(post, **reading).id]
    assert read(post, **reading).id in ("17", "quay", "3k")


@pytest.mark.parametrize(
    ("value", "edited"),
    [
        *((ROW | {"edited": mark}, TEN) for mark in (AT_TEN, TEN, TEN / 1000)),
        *((ROW | {"edited": mark}, NINE) for mark in (True, "True", 1)),
        *((ROW | {"edited": mark}, None) for mark in (False, "False", 0, "0", "soon", {"ts": 1})),
        ({"text": "a", "time": NINE, "edited": True}, NINE),
        ({"text": "a", "edited": True}, None),
        ({"text": "a", "edited": [1], "deleted": False}, None),
        ({"text": "a", "deleted": None, "source_id": {}, "replaces": 4, "reopened": 1}, None),
        (jetstream_1(commit=commit("create")), None),
        (jetstream_1(commit=commit("update")), NINE),
        (jetstream_2("commit", **commit("update")), NINE),
        (STATUS | {"edited_at": None}, None),
        (STATUS | {"reblog": STATUS | {"edited_at": AT_TEN}}, TEN),
        ({"event": "status.update", "payload": json.dumps(STATUS | {"edited_at": AT_TEN})}, TEN),
        ({"event": "status.update", "payload": json.dumps(STATUS)}, NINE),
        (debezium("c", None, ROW), None),
        (debezium("u", ROW, ROW | {"text": "Calm"}), TEN),
        (debezium("u", ROW, ROW | {"reposts": 9}), TEN),
        (debezium("u", ROW, ROW | {"text": "__debezium_unavailable_value"}), TEN),
        (ROW | {"__deleted": "false", "__op": "u", "__ts_ms": TEN}, TEN),
    ],
)
def test_edits_are_marked_and_no_mark_loses_a_post(value, edited):
    post = read(value)
    assert post.edited == edited
    assert post.payload().get("edited") == {NINE: AT_NINE, TEN: AT_TEN, None: None}[edited]
    assert read(msgspec.json.encode(post.plain())) == post


@pytest.mark.parametrize(
    ("value", "names"),
    [
        (TWEET, {"source_id": "5"}),
        (RETWEET | {"retweeted_status": TWEET}, {"source_id": "5"}),
        (RETWEET, {}),
        ({"data": {"id": "7", "text": "a", "author_id": "5"}}, {}),
        (
            {
                "data": {"id": "7", "text": "a", "author_id": "5"},
                "includes": {"users": [{"id": "5", "username": "quay"}]},
            },
            {"source_id": "5"},
        ),
        (STATUS, {"local_id": "91"}),
        (STATUS | {"id": "92", "reblog": STATUS}, {"local_id": "91"}),
        (jetstream_1(commit=commit("create")), {}),
    ],
)
def test_second_names_are_those_of_the_original_and_survive_as_plain_records(value, names):
    post = read(value)
    assert {key: name for key, name in post.payload().items() if key.endswith("_id")} == names
    assert read(msgspec.json.encode(post.plain())) == post


def test_an_edited_tweet_replaces_only_its_earlier_ids():
    history = ["5", "7", "9"]
    for value in (
        TWEET | {"edit_history": {"edit_tweet_ids": history}},
        {"data": {"id": "7", "text": "a", "edit_history_tweet_ids": history}},
        RETWEET | {"retweeted_status": TWEET | {"edit_history": {"edit_tweet_ids": history}}},
    ):
        assert read(value).replaces == ["5"]
        assert read(msgspec.json.encode(read(value).plain())) == read(value)
    assert read({"text": "a", "replaces": ["5"]}).id == "t:0:3"


def test_each_record_has_its_notices_and_counts_whatever_the_settings():
    post = {"id": "p", "text": "a", "time": NINE, "cost": 1}
    messages = [
        [{"id": "1", "deleted": True}, {"source": "a", "deleted": True}, None],
        post | {"edited": TEN, "replaces": ["2"]},
        post,
        {"source": "a", "reopened": True, "time": TEN},
        firehose("tweet_edit", id="5", edit_tweet_ids=["3", "4", "5"]),
    ]
    settings = Settings(windows=Windows(1000, 1000), algorithm="cslg", worth=1.0)
    arrivals = arrivals_of(block_of(messages), settings)
    counts = arrivals.records[:, [SKIPPED, DELETIONS, REJECTED]].tolist()
    assert counts == [[3, 2, 0], [0, 0, 0], [0, 0, 0], [1, 0, 0], [1, 0, 0]]
    expected = [
        [*deletions(hash_strings(["1"])), *closures(["a"], FOREVER)],
        [*edits(hash_strings(["p"]), TEN), *deletions(hash_strings(["2"]))],
        [],
        [*reopenings(["a"], TEN)],
        [*deletions(hash_strings(["3", "4"]))],
    ]
    for place, notices in enumerate(expected):
        found = arrivals.only([place]).own_notices().tolist()
        assert sorted(found) == sorted(notice.item() for notice in notices)


def test_notices_go_to_the_first_buffer(tmp_path):
    records = [{"id": "0", "deleted": True}, {"source": "s2", "deleted": True}]
    records += [
        {"id": n, "source": f"s{n}", "source_id": n, "text": "a", "edited": TEN} for n in (1, 2, 3)
    ]
    records += [{"source": 3, "reopened": True, "time": TEN}]
    [block] = Files([str(write_records(tmp_path / "posts.jsonl", records))]).parts()
    for way in ([block], one_by_one([block])):
        [arrivals] = batches_of(way, Settings())
        assert arrivals.records[:, PARTITION].tolist() == [0, 0, 0, 1, 2, 0]
        assert (len(arrivals.notices), arrivals.records[:, DELETIONS].sum()) == (6, 2)


@pytest.mark.parametrize("encode", [msgspec.json.encode, msgspec.msgpack.encode])
def test_tombstones_delete_among_other_messages(encode):
    values, keys = [None, encode({"text": "a"}), None, None], [b"1", b"2", b'{"id": 3}', None]
    arrivals = arrivals_of(block_of(values, keys, **KEYED))
    assert arrivals.items.keys.tolist() == hash_strings(["2"]).tolist()
    assert arrivals.notices.tolist() == deletions(hash_strings(["1", "3"])).tolist()


@pytest.mark.parametrize(
    ("key", "name"),
    [
        *((key, "17") for key in (b"17", b'"17"', b'{"id": 17}', b'{"pk": "17"}')),
        *((struct.pack(form, 17), "17") for form in (">i", ">q")),
        (json.dumps(with_schema({"id": 17})).encode(), "17"),
        (json.dumps({"id": '{"$oid": "65e6"}'}).encode(), "65e6"),
        (b'{"site": 2, "id": 17}', '{"id":17,"site":2}'),
        (b"{broken", "{broken"),
        (b"\xff\x00", "ff00"),
    ],
)
def test_a_key_spells_an_id(key, name):
    assert id_in(key) == read({"id": "own", "text": "a"}, key, **KEYED).id == name
    assert (
        read(None, key, **KEYED)
        == read(debezium("d") | {"ts_ms": None}, key, **KEYED)
        == gone(name)
    )
    assert read(None, key) == read(None, None, **KEYED) == Skipped()


def test_a_key_does_not_rename_an_account_an_original_or_several_records():
    assert read({"source": "a", "deleted": True}, b"a", **KEYED) == closed("a")
    assert read({"source": "a", "deleted": True}, b"17", **KEYED) == gone("17", None, "a")
    assert read(RETWEET | {"retweeted_status": TWEET}, b"8", **KEYED).id == "7"
    both = outcomes_of([{"id": 1, "text": "a"}, {"id": 2, "text": "b"}], b"3", **KEYED)
    assert [record.id for record in both] == ["1", "2"]
    assert read(dumped(None, key="17"), **KEYED) == gone("17", TEN)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("ID;Deleted\n17;TRUE\n18;FALSE\n", [gone("17"), Skipped()]),
        ("id,text,deleted\n17,,1\n18,Storm,yes\n", [gone("17"), gone("18")]),
        (
            f"source,time,deleted,reopened\na,,true,\na,{AT_TEN},,true\n",
            [closed("a"), reopened("a", TEN)],
        ),
    ],
)
def test_tables_have_a_deleted_column(table, expected, tmp_path):
    (path := tmp_path / "gone.csv").write_text(table)
    assert outcomes_in(path) == expected


def test_a_table_keeps_the_posts_that_are_not_deleted(tmp_path):
    rows = f"1,a,False,False\n2,b,,{TEN / 1000}\n3,c,0,never\n"
    (path := tmp_path / "reddit.csv").write_text("id,body,deleted,edited\n" + rows)
    assert [post.edited for post in outcomes_in(path)] == [None, TEN, None]


def test_debeziums_rows_are_posts():
    first, second, deletion = outcomes_in(ROOT / "tests/fixtures/layouts/debezium.jsonl")
    assert (first.source, first.time, first.weight) == ("quay_watch", NINE, 57)
    assert deletion.names == [second.id] == ["1800000000000000102"]


def test_the_deletions_of_twitters_sample_name_its_tweets():
    path, tally = shared_data("twitter-sample-2015.jsonl.gz"), Tally()
    found = list(tally.posts_and_notices(Files([str(path)])))
    names = [one.names[0] for one in found if isinstance(one, Notice)]
    with gzip.open(path) as file:
        values = [json.loads(line) for line in file if line.strip()]
    assert names == [value["delete"]["status"]["id_str"] for value in values if "delete" in value]
    assert tally.deletions == len(names) == 961
    tweets = {value.get("id_str") for value in values}
    originals = {value.get("retweeted_status", value).get("id_str") for value in values}
    assert len(tweets & set(names)) == 88
    assert {one.id for one in found if isinstance(one, Post)} == originals - {None}


def test_a_notice_without_a_time_is_sorted_behind_all_posts_before_it():
    late, early, last = (read({"text": "a", "time": time}) for time in (TEN, NINE, TEN + 1))
    records = [late, early, gone("1"), last, closed("a", NINE + 1)]
    expected = [early, closed("a", NINE + 1), late, gone("1"), last]
    assert list(in_time_order(records)) == list(in_time_order(records, run_length=2)) == expected


POSTS = [{"id": str(n), "source": "a", "time": AT_NINE, "text": f"storm{n}"} for n in (1, 2)]
CHANGES = [{"id": "1", "deleted": True}, {"source": "b", "time": AT_TEN, "deleted": True}]


def test_inspect_prints_deletions_only_when_asked(tmp_path):
    path = write_records(tmp_path / "posts.jsonl", [POSTS[0], *CHANGES, POSTS[1]])
    default, asked = sievecast("inspect", path), sievecast("inspect", path, "--deletions")
    first, second = json_lines(default.stdout)
    assert json_lines(asked.stdout) == [first, *CHANGES, second]
    assert "2 items, 2 skipped, 0 rejected; 2 deletions among the skipped" in default.stderr


def test_a_file_may_hold_nothing_but_deletions(tmp_path):
    posts = write_records(tmp_path / "posts.jsonl", POSTS)
    lines = write_records(tmp_path / "gone.jsonl", CHANGES)
    (array := tmp_path / "gone.json").write_text(json.dumps(CHANGES, indent=1))
    (packed := tmp_path / "gone.msgpack").write_bytes(b"".join(map(msgpack.packb, CHANGES)))
    stats = summary_of("summarize", lines, posts, array, packed)["stats"]
    assert (stats["items_seen"], stats["items_skipped"], stats["items_rejected"]) == (2, 6, 0)
    assert summary_of("summarize", lines)["items"] == []


@pytest.fixture
def pipeline(embedded, start):
    (pipeline := Pipeline(embedded.address, start)).create(1)
    return pipeline


def sent_to(pipeline):
    return [(one.key(), json.loads(one.value())) for one in pipeline.read(pipeline.topic)]


def test_produce_passes_notices_on_in_time_order(pipeline, tmp_path):
    path = write_records(tmp_path / "posts.jsonl", [CHANGES[1], *POSTS, CHANGES[0]])
    result = pipeline.run("produce", path, "--topic", pipeline.topic, "--language", "de")
    assert sent_to(pipeline) == list(zip([b"a", b"a", b"1", b"b"], POSTS + CHANGES, strict=True))
    assert "2 deletions" in result.stderr


def test_produce_reads_and_writes_keys_as_ids(pipeline, tmp_path):
    messages = [
        recording.Recorded("t", 0, 0, NINE, b"17", b'{"text": "Storm", "source": "a"}', []),
        recording.Recorded("t", 0, 1, TEN, b"17", None, []),
    ]
    body = b"".join(map(msgspec.msgpack.encode, messages))
    (path := tmp_path / "t.rec").write_bytes(recording.header({"t": 1}) + body + recording.END)
    pipeline.run("produce", path, "--topic", pipeline.topic, "--key-is-id")
    assert sent_to(pipeline) == [
        (b"17", {"id": "17", "source": "a", "time": AT_NINE, "text": "Storm"}),
        (b"17", {"id": "17", "time": AT_TEN, "deleted": True}),
    ]


@pytest.mark.parametrize("role", ["worker", "agent"])
def test_keys_and_tombstones_reach_workers_and_agents(pipeline, role):
    if role == "agent":
        leader = pipeline.agent("online-csg", "--cost", 0.1, "--key-is-id")
    else:
        leader, _ = pipeline.coordinator("--key-is-id"), pipeline.worker()
    pipeline.send([{"text": "storm ferries"}], key=b'{"id": 17}')
    counted(leader, 1)
    assert [item["id"] for item in leader.summary()["items"]] == ["17"]
    pipeline.send([None, {"deleted": True}], key=b"18")  # the second is broken without its key
    counted(leader, 2, "items_skipped_total")
    assert leader.metric("items_rejected_total") == 0


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "author,text,deleted\nquay,Ferries halted,false\nquay,,true\n"),
        ("d.csv", "ref,author,text,deleted\n1,quay,Ferries halted,false\n2,quay,,true\n"),
        (
            "b.jsonl",
            '{"author":"quay","text":"Ferries"}\n{"author":"quay","text":null,"deleted":true}',
        ),
        (
            "c.jsonl",
            '{"source":"quay","text":"Ferries"}\n{"id":null,"source":"quay","deleted":true}',
        ),
    ],
)
def test_a_deleted_post_without_its_id_does_not_close_its_account(name, content, tmp_path):
    (path := tmp_path / name).write_text(content)
    summary = summary_of("summarize", path, "--objective=keywords")
    assert [item["source"] for item in summary["items"]] == ["quay"]
    assert (summary["stats"]["items_rejected"], summary["stats"]["deletions"]) == (1, 0)


def test_an_update_that_empties_the_text_takes_the_old_one_out(tmp_path):
    events = [
        {"op": "c", "after": {"id": 1, "text": "Call me at noon"}, "ts_ms": 1_700_000_000_000},
        {"op": "u", "after": {"id": 1, "text": None}, "ts_ms": 1_700_000_009_000},
    ]
    assert summary_of("summarize", write_records(tmp_path / "rows.jsonl", events))["items"] == []


def test_ids_that_two_files_share_get_a_warning(tmp_path):
    paths = [
        write_records(tmp_path / f"{t}.jsonl", [{"id": 1, "text": t}]) for t in ("storm", "seals")
    ]
    done = sievecast("summarize", *paths)
    assert "seals" in done.stdout
    assert "taken for edits, and replaced 1 of the earlier ones" in done.stderr
