"""Layouts that are known, and records of no known layout."""

import json

import pytest

from streams.common.errors import UsageError
from streams.records.messages import STRAY_TEXT
from streams.records.outcomes import Place
from streams.records.parser import Parser
from streams.records.record import Broken
from tests.support.commands import json_lines, sievecast, summary_of, write_records
from tests.support.needs import ROOT
from tests.support.pipelines import counted
from tests.support.reading import block_of, outcomes_of, plain

LAYOUTS = ROOT / "tests/fixtures/layouts"
EXPECTED = json.loads((LAYOUTS / "expected.json").read_text())
READ = [name for name in EXPECTED if name != "atom.xml"]
BY_LINE = [name for name in READ if name.endswith((".jsonl", ".ndjson", ".txt"))]
STORM, BRIDGE = "Storm halts the ferries", "Old bridge reopens today"
NINE = "2024-03-05T09:00:00Z"


@pytest.fixture
def read(tmp_path):
    def read(value, indent=None, **reading):
        (path := tmp_path / "input.json").write_text(json.dumps(value, indent=indent))
        return plain(path, **reading)[0]

    return read


@pytest.mark.parametrize("name", READ)
def test_every_layout_from_a_file(name):
    records, tally = plain(LAYOUTS / name)
    assert (tally.skipped, tally.rejected.total()) == (EXPECTED[name]["skipped"], 0)
    for record, item in zip(records, EXPECTED[name]["items"], strict=True):
        absent = {"weight": 0} if "text" in record else {}
        assert {field: (absent | record).get(field) for field in item} == item


def test_xml_is_refused_by_its_name():
    with pytest.raises(UsageError, match="XML"):
        plain(LAYOUTS / "atom.xml")


def test_every_layout_of_one_record_a_line_from_a_topic(pipeline):
    topics = {".txt": f"{pipeline.topic}-text", ".jsonl": pipeline.topic}
    for topic in topics.values():
        pipeline.create(1, topic)
    for path in map(LAYOUTS.joinpath, BY_LINE):
        pipeline.send(path.read_bytes().splitlines(), topic=topics.get(path.suffix))
    coordinator, _ = pipeline.coordinator("--topics", ",".join(topics.values())), pipeline.worker()
    expected = [item for name in BY_LINE for item in EXPECTED[name]["items"]]
    counted(coordinator, len(expected))
    counted(coordinator, sum(EXPECTED[name]["skipped"] for name in BY_LINE), "items_skipped_total")
    assert coordinator.metric("items_rejected_total") == 0


@pytest.mark.parametrize("name", BY_LINE)
def test_a_line_is_the_same_post_in_a_message(name):
    lines = (LAYOUTS / name).read_bytes().splitlines()
    posts = [one for line in lines for one in outcomes_of(line) if hasattr(one, "text")]
    for post, item in zip(posts, EXPECTED[name]["items"], strict=True):
        place = {"id": "t:0:0", "source": "t:0"} if name == "plain_lines.txt" else {}
        found = {"id": post.id, "source": post.source, "time": post.plain().time}
        assert found | {"text": post.text, "weight": post.weight or 0} == item | place


@pytest.mark.parametrize(
    "wrap",
    [
        lambda posts: {"status": "OK", "response": {"docs": posts}},
        lambda posts: {"title": "A feed of the harbour", "items": posts},
        lambda posts: {"hits": {"total": 2, "hits": [{"_source": post} for post in posts]}},
        lambda posts: {"data": {"feed": {"edges": [{"node": post} for post in posts]}}},
        lambda posts: {f"post{number}": post for number, post in enumerate(posts)},
        lambda posts: {"columns": [*posts[0]], "data": [[*post.values()] for post in posts]},
        lambda posts: {name: [post[name] for post in posts] for name in posts[0]},
    ],
)
def test_records_are_found_in_any_envelope_and_spelling(read, wrap):
    posts = [
        {"PostId": n, "authorName": "desk", "Created-At": NINE, "Body": text, "shareCount": 5}
        for n, text in enumerate((STORM, BRIDGE), 1)
    ]
    assert read(wrap(posts)) == [
        {"id": str(n), "source": "desk", "time": NINE, "text": text, "weight": 5}
        for n, text in enumerate((STORM, BRIDGE), 1)
    ]


def test_records_field_chooses_among_lists(read):
    document = {"posts": [{"text": STORM}] * 2, "page": {"pinned": [{"words": BRIDGE}]}}
    assert [record["text"] for record in read(document)] == [STORM] * 2
    [record] = read(document, records="page.pinned", text="words")
    assert record["text"] == BRIDGE


@pytest.mark.parametrize("indent", [None, 1])
def test_a_document_too_large_for_one_record_is_read_list_by_list(read, indent, monkeypatch):
    for module in ("lines", "documents", "json_files"):
        monkeypatch.setattr(f"streams.sources.{module}.MAX_RECORD_BYTES", 2**12)
    posts = [{"id": str(n), "text": f'{STORM} "]}} {n}'} for n in range(500)]
    records = read({"name": "A channel", "page": {"messages": posts}, "count": 500}, indent)
    assert [{"id": record["id"], "text": record["text"]} for record in records] == posts


def test_the_users_paths_may_lead_through_lists(read):
    replies = [{"by": {"nick": "quay"}, "head": STORM, "words": BRIDGE}]
    document = {"threads": [{"replies": replies}, {"replies": replies}]}
    for start, named in (("threads.replies.", {}), ("", {"records": "threads.replies"})):
        records = read(document, text=f"{start}words", source=f"{start}by.nick", **named)
        assert [(one["source"], one["text"]) for one in records] == [("quay", BRIDGE)] * 2


def test_several_text_fields_give_a_line_each(read, tmp_path):
    [record] = read({"title": STORM, "body": BRIDGE}, text="title,body")
    (table := tmp_path / "a.csv").write_text(f"title,body\n{STORM},{BRIDGE}\n")
    [row], _ = plain(table, text="title,body")
    assert record["text"] == row["text"] == f"{STORM}\n{BRIDGE}"


@pytest.mark.parametrize(
    "others",
    [
        {"messages": []},
        {"results": [{"title": "A linked page"}]},
        {"article_id": 7, "event_id": "final"},
        {"type": "message", "ts": "soon", "subtype": "reply"},
        {"type": "Delete", "actor": "quay", "object": "1"},
        {"type": "service", "date": "", "action": "restart"},
        {"forwards": "yes", "num_shares": "many", "stats": {"shares": -1}},
        {"from": 12.5, "by": 2.5, "uuid": 1.5},
    ],
)
def test_fields_that_only_look_known_leave_a_plain_post_as_it_is(read, others):
    assert read({"text": STORM} | others) == read({"text": STORM})


def test_a_tweet_may_have_the_usual_names_in_place_of_its_own(read):
    tweet = {"id_str": "5", "user": {"screen_name": "quay"}, "text": STORM}
    [record] = read(tweet | {"date": NINE, "retweets": 4, "language": "de"})
    assert (record["time"], record["weight"], record["lang"]) == (NINE, 4, "de")


def test_the_description_of_a_thing_is_no_post(read):
    town = {"id": 3, "name": "town", "description": "All about our town and those who live there"}
    assert [one["text"] for one in read({"entry": {"body": STORM}, "community": town})] == [STORM]


@pytest.mark.parametrize(("text", "number"), [("S", "N"), ("string", "long")])
def test_values_may_be_wrapped_in_their_types(read, text, number):
    [record] = read({"id": {text: "7"}, "text": {text: STORM}, "shares": {number: "3"}})
    assert (record["id"], record["text"], record["weight"]) == ("7", STORM, 3)


@pytest.mark.parametrize(
    "event",
    [
        {"database": "app", "table": "posts", "type": "delete", "data": {"id": 7, "body": STORM}},
        {"database": "app", "table": "posts", "type": "DELETE", "data": [{"id": 7, "body": STORM}]},
        {"id": 7, "text": STORM, "is_deleted": True},
    ],
)
def test_a_deleted_row_is_a_deletion(event):
    [notice] = outcomes_of(event)
    assert (notice.kind, list(notice.names)) == ("deleted", ["7"])


def test_a_telegram_bots_messages_are_named_by_their_chat(read):
    updates = [{"message": {"message_id": 1, "chat": {"id": n}, "text": STORM}} for n in (5, 6)]
    assert [record["id"] for record in read(updates)] == ["5:1", "6:1"]


def test_a_column_that_numbers_the_rows_is_no_part_of_a_vector(tmp_path):
    (path := tmp_path / "a.csv").write_text("".join(f"{n},0.5,1.5\n" for n in range(1000, 1005)))
    first = plain(path)[0][0]
    assert (first["id"], first["vector"]) == ("1000", [0.5, 1.5])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (':ok\n\nevent: message\ndata: {"text": "a"}\n\n', "server-sent events"),
        ("--\n-- PostgreSQL database dump\n--\n", "an SQL dump"),
        ("storm 0.1 -0.2 0.3 0.4\nferry 0.5 0.6 0.7 1.5e-3\n", "word vectors"),
    ],
)
def test_structured_text_does_not_pass_for_plain_lines(tmp_path, content, kind):
    (path := tmp_path / "a.txt").write_text(content)
    with pytest.raises(UsageError, match=kind):
        plain(path)


def test_numbered_fields_beside_prose_are_no_vector(read):
    with pytest.raises(UsageError, match="score1, score2, remarks; name one with --text-field"):
        read([{"score1": 1, "score2": 2, "remarks": STORM}])


@pytest.mark.parametrize(
    "text",
    [
        STORM,
        "[BREAKING] Storm",
        "{sic} it is",
        "3 ferries halted",
        'He said "no": it failed',
        "ދިވެހި ބަސް",
    ],
)
def test_a_message_of_plain_text_is_a_post(text):
    [post] = outcomes_of(text.encode())
    assert (post.id, post.text) == ("t:0:0", text)


@pytest.mark.parametrize("data", [b'{"text": "cut', b'xt": "cut"}', b"\1\2\3", b"<a>b</a>", b"17"])
def test_a_broken_message_does_not_pass_for_plain_text(data):
    [broken] = outcomes_of(data)
    assert isinstance(broken, Broken)


def test_plain_text_is_rejected_in_a_topic_that_has_more_records():
    topics, parser = ["json", "json", "text", "json", "text"], Parser()
    values = [b'{"text": "a"}', b"Internal Server Error", b"Storm", b'{"text": "b"}', None]
    block = parser.messages(topics, values, (), lambda n: Place(f"t:0:{n}", "t:0"))
    assert (block.posts.column("text"), block.others) == (["a", "Storm", "b"], {1: STRAY_TEXT})
    assert parser.message_outcomes(values[2], "text:1", 0, None)[0].text == "Storm"
    assert parser.message_outcomes(values[0], "json:1", 0, None)[0].text == "a"
    assert parser.message_outcomes(values[2], "json:1", 1, None) == [STRAY_TEXT]


def test_broken_messages_do_not_count_against_plain_text():
    assert block_of([b"{cut", b"{cut", b"Storm"]).posts.column("text") == ["Storm"]


def test_what_was_guessed_is_said_once(tmp_path):
    records = [{"msg": {"Body": STORM, "postedAt": NINE}, "uuid": n} for n in range(3)]
    said = sievecast("inspect", write_records(tmp_path / "a.jsonl", records)).stderr
    taken = "took text from msg.Body, id from uuid, time from msg.postedAt; found no source, weight"
    assert said.count(taken) == said.count("took") == 1


def test_every_path_that_gave_a_field_is_said(tmp_path):
    records = [{"a": {"title": STORM}}, {"b": {"body": BRIDGE, "id": 2}}, {"b": {"body": STORM}}]
    said = sievecast("inspect", write_records(tmp_path / "a.jsonl", records)).stderr
    assert "took text from b.body or a.title, id from b.id;" in said


def test_a_list_of_posts_that_is_not_read_is_named(tmp_path):
    video = {"title": "Town news", "comments": [{"text": STORM}], "labels": [{"title": "news"}]}
    path = write_records(tmp_path / "a.jsonl", [video])
    said = sievecast("inspect", path).stderr
    assert said.count("left out; --records-field comments reads it") == said.count("left out") == 1
    said = sievecast("inspect", path, "--records-field", "coments").stderr
    assert (
        "--records-field coments gives nothing in the first posts; did you mean comments?" in said
    )


def test_a_misspelt_field_option_is_named(tmp_path):
    path = write_records(tmp_path / "a.jsonl", [{"text": STORM, "stats": {"likes": 3}}])
    said = sievecast("inspect", path, "--weight-field", "stats.lkes").stderr
    assert "--weight-field stats.lkes gives nothing" in said
    assert "did you mean stats.likes?" in said
    (table := tmp_path / "a.csv").write_text(f"text,Likes\n{STORM},3\n")
    said = sievecast("inspect", table, "--weight-field", "lkes").stderr
    assert "--weight-field lkes names no column; the nearest is Likes" in said


@pytest.mark.parametrize("command", ["inspect", "summarize"])
def test_it_is_an_error_if_every_record_is_rejected(tmp_path, command):
    path = write_records(tmp_path / "a.jsonl", [{"text": STORM, "weight": -1}] * 2)
    assert "all 2 records were rejected" in sievecast(command, path, code=2).stderr


def test_an_unreadable_time_rejects_a_post_only_with_windows(tmp_path):
    records = [{"text": STORM, "time": "noon"}, {"text": BRIDGE, "time": NINE}]
    path = write_records(tmp_path / "a.jsonl", records)
    items = summary_of("summarize", path)["items"]
    assert {item["text"]: item["time"] for item in items} == {STORM: None, BRIDGE: NINE}
    result = sievecast("summarize", path, "--window=1h", "--json")
    assert [len(summary["items"]) for summary in json_lines(result.stdout)] == [1]
    assert "a.jsonl:1 rejected: the time 'noon'" in result.stderr
