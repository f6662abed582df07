import csv
import gzip
import io
import json

import msgpack
import numpy as np
import pytest

from streams.common.errors import UsageError
from streams.records.record import MAX_RECORD_BYTES, Broken, Post, Skipped
from streams.sources.files import Files
from streams.sources.ordering import in_time_order
from tests.support.reading import outcomes_of

NINE = 1_709_629_200_000
RECORDS = [
    {"id": "1765000000000000003", "source": "desk", "time": "2024-03-05T09:00:00Z", "weight": 57,
     "text": 'Café "Storm",\nshut; for now', "keywords": ["café", "New York"], "vector": [0.5, -2]},
    {"id": "2", "source": "wire", "time": "2024-03-05T10:00:00+01:00", "weight": 0.5,
     "text": "", "keywords": [], "vector": [1e-3, 4]},
]  # fmt: skip
POSTS = [
    Post(r["id"], r["source"], NINE, r["text"], r["weight"], r["keywords"], r["vector"], None)
    for r in RECORDS
]


def as_csv(delimiter=",", ending="\r\n", header=str):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=ending, quoting=csv.QUOTE_ALL)
    writer.writerow(map(header, RECORDS[0]))
    for record in RECORDS:
        writer.writerow(json.dumps(v) if isinstance(v, list) else v for v in record.values())
    return out.getvalue()


JSON_LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
FORMS = {
    "json lines": JSON_LINES.encode(),
    "json lines with a mark and blank lines": f"\n{JSON_LINES}\r\n \n".encode("utf-8-sig"),
    "json lines in utf-16": JSON_LINES.replace("\n", "\r\n").encode("utf-16"),
    "an indented array": json.dumps(RECORDS, indent=2).encode(),
    "indented objects": "\n".join(json.dumps(r, indent=1) for r in RECORDS).encode(),
    "utf-16 with no mark": JSON_LINES.encode("utf-16-le"),
    "csv in a western code page": as_csv().encode("cp1252"),
    "an array": json.dumps(RECORDS).encode(),
    "csv": as_csv().encode(),
    "tsv in utf-16": as_csv("\t").encode("utf-16"),
    "csv from a spreadsheet": f"Export\r\r{as_csv(';', chr(13), str.upper)};;\r".encode(),
    "msgpack": b"".join(map(msgpack.packb, RECORDS)),
    "a msgpack array": msgpack.packb(RECORDS),
}


@pytest.fixture
def read(tmp_path):
    def read(data, name="input"):
        (path := tmp_path / name).write_bytes(data)
        return [(at, outcome) for at, outcomes in Files([str(path)]) for outcome in outcomes]

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_posts_whatever_the_file_is_called(read, form, pack):
    assert [post for _, post in read(pack(FORMS[form]))] == POSTS


def test_what_a_record_leaves_out_comes_from_its_place(read):
    posts = [
        post for _, post in read(b'{"text": "a"}\n[{"text": "b"}, {"text": "c"}]', "feed.jsonl")
    ]
    assert [post.id for post in posts] == ["feed.jsonl:1", "feed.jsonl:2#1", "feed.jsonl:2#2"]
    assert {(post.source, post.time, post.weight) for post in posts} == {("feed", None, None)}


def test_files_of_one_name_give_different_ids(tmp_path):
    paths = [tmp_path / folder / "feed.jsonl" for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        path.write_text('{"text": "a"}')
    assert len({entry.outcomes[0].id for entry in Files(list(map(str, paths)))}) == 2


@pytest.mark.parametrize(
    ("line", "reason", "words"),
    [
        (b'{"text": "cut', "unparsable", "not valid JSON"),
        (b'{"text": "caf\xe9"}', "unparsable", "UTF-8"),
        (b"17", "unparsable", "not a record"),
        (b'{"vector": [NaN]}', "vector", "NaN"),
        (b'{"text": "a", "weight": -1}', "weight", "-1"),
        (b'{"text": "a", "weight": "inf"}', "weight", "inf"),
        (b'{"text": "a", "weight": "many"}', "field", "weight"),
        (b'{"text": ["a"]}', "field", "text"),
        (b'{"vector": [1, "nan"]}', "vector", "NaN"),
        (b'{"vector": []}', "vector", "0 numbers"),
        (b'{"vector": [' + b"0," * 16_384 + b"0]}", "vector", "16,385 numbers"),
        (b'{"id": "1"}', "no_content", "no text"),
        (b'{"text": "a", "x": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", "too_large", "nested"),
        (b'{"text": "' + b"a" * MAX_RECORD_BYTES + b'"}', "too_large", "16 MiB"),
    ],
    ids=lambda value: value[:30] if isinstance(value, bytes) else "",
)
def test_a_broken_record_is_reported_with_its_line_and_spoils_no_other(read, line, reason, words):
    first, (position, broken), last = read('{"text": "à"}\n'.encode() + line + b'\n{"text": "b"}')
    assert (first[1].text, last[1].text, last[0]) == ("à", "b", "input:3")
    assert (position, broken.reason) == ("input:2", reason)
    assert words in broken.detail


def test_five_hundred_levels_of_nesting_are_read(read):
    [(_, post)] = read(b'{"text": "a", "x": ' + b"[" * 499 + b"]" * 499 + b"}")
    assert post.text == "a"


def test_broken_csv_rows_spoil_no_other(read):
    rows = b'text,weight\n"tw\xc3\xb6\nlines",1\n"stray,2\nkept,3\n'
    rows += b'short\ncaf\xe9,4\nnan,nan\nlast,"1,2,3"\n'
    found = {at: getattr(o, "text", None) or o.reason for at, o in read(rows, "t.csv")}
    assert found == {
        "t.csv:2": "twö\nlines",
        "t.csv:4": "unparsable",
        "t.csv:5": "kept",
        "t.csv:6": "unparsable",
        "t.csv:7": "unparsable",
        "t.csv:8": "weight",
        "t.csv:9": "field",
    }


@pytest.mark.parametrize("cell", ["0.5 2", "0.5;2", '"0.5, 2"', '"[0.5, 2]"', "[0.5 2]"])
def test_a_vector_in_a_csv_cell(read, cell):
    assert read(f"id,vector\n1,{cell}".encode())[0][1].vector == [0.5, 2]


def test_a_table_with_no_content_column_is_refused_with_what_was_found(read):
    with pytest.raises(UsageError, match="id, colour; name one with --text-field"):
        read(b"id,colour\n1,red\n")


def test_a_bad_value_in_msgpack_spoils_no_other(read):
    values = [msgpack.packb({"vector": [float("nan")]}), b"\x81\xa4text\xa1\xff", FORMS["msgpack"]]
    outcomes = [outcome for _, outcome in read(b"".join(values) + b"\x81\xa4te")]
    assert [type(outcome) for outcome in outcomes] == [Broken, Broken, Post, Post, Broken]


def test_a_gzip_file_cut_short_gives_what_is_whole(read):
    lines = "".join(f'{{"text": "post {n * n}"}}\n' for n in range(20_000))
    packed = gzip.compress(lines.encode())
    outcomes = [outcome for _, outcome in read(packed[: len(packed) // 2])]
    posts = [outcome.text for outcome in outcomes if isinstance(outcome, Post)]
    assert len(posts) > 9000
    assert posts == [f"post {n * n}" for n in range(len(posts))]
    assert "cut short" in outcomes[-1].detail


@pytest.mark.parametrize("form", FORMS)
def test_damaged_files_never_crash_a_reader(read, form):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        data = bytearray(FORMS[form])
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            data[at : at + rng.integers(3)] = rng.bytes(rng.integers(3))
        try:
            outcomes |= {type(outcome) for _, outcome in read(bytes(data))}
        except UsageError:
            outcomes.add(UsageError)
    assert Broken in outcomes


def test_a_message_is_json_or_msgpack_and_a_tombstone_is_skipped():
    assert outcomes_of(msgpack.packb(RECORDS)) == outcomes_of(json.dumps(RECORDS).encode())
    assert outcomes_of(None) == outcomes_of(b"null") == outcomes_of(b"[]") == [Skipped()]


@pytest.mark.parametrize("run_length", [3, 50, 1000])
def test_time_order_is_stable_however_much_is_spilled(run_length):
    times = np.random.default_rng(0).integers(20, size=100).tolist()
    posts = [
        Post(str(n), "a", time, "text", 1.0, None, [0.1], None) for n, time in enumerate(times)
    ]
    assert list(in_time_order(posts, run_length)) == sorted(posts, key=lambda post: post.time)
