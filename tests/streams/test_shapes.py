"""Feeds and exports as people have them."""

import csv
import io
import json
import tracemalloc

import numpy as np
import pytest

from streams.common.errors import UsageError
from streams.records.numbers import parse_number
from streams.records.tally import Tally
from streams.records.times import parse_time
from streams.sources.files import Files
from tests.support.commands import json_lines, sievecast, summary_of
from tests.support.needs import ROOT, shared_data
from tests.support.pipelines import counted
from tests.support.reading import plain

SHAPES = ROOT / "tests/fixtures/shapes"
EXPECTED = {
    n: case
    for n, case in json.loads((SHAPES / "expected.json").read_text()).items()
    if "items" in case
}
BY_LINE = [name for name in EXPECTED if name.endswith(".jsonl")]
NINE = 1_709_629_200_000


@pytest.fixture
def read(tmp_path):
    def read(data, name="input.csv", **reading):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return plain(tmp_path / name, **reading)[0]

    return read


def main_fields(record):
    return {name: record.get(name, 0) for name in ("id", "source", "time", "weight", "text")}


@pytest.mark.parametrize("name", EXPECTED)
def test_every_shape_from_a_file(name):
    records, tally = plain(SHAPES / name)
    found = {
        "items": list(map(main_fields, records)),
        "skipped": tally.skipped,
        "rejected": tally.rejected.total(),
    }
    assert found == EXPECTED[name]


def test_a_header_that_fits_no_row_is_an_error():
    assert (
        "line 2 has 5 fields and the header names 3"
        in sievecast("inspect", SHAPES / "wrong-header.csv", code=2).stderr
    )


def test_every_shape_and_the_mongo_export_from_a_topic(pipeline):
    paths = [*(SHAPES / name for name in BY_LINE), shared_data("exports/mongoexport-BBCWorld.json")]
    pipeline.create(1)
    pipeline.send(line for path in paths for line in path.read_bytes().splitlines() if line)
    pipeline.send([b"\0\0\0\0\x07" + json.dumps({"text": "framed"}).encode()])
    coordinator, worker = (
        pipeline.coordinator("-k2000", "--epsilon=0.3", "--smoothing=1e6", "--lookahead=8"),
        pipeline.worker(),
    )
    records = [record for path in paths for record in plain(path)[0]]
    counted(coordinator, len(records))
    counted(
        coordinator, sum(EXPECTED[name]["rejected"] for name in BY_LINE) + 1, "items_rejected_total"
    )
    counted(coordinator, sum(EXPECTED[name]["skipped"] for name in BY_LINE), "items_skipped_total")
    assert "Confluent Schema Registry (schema 7)" in worker.log
    items = {item["id"]: item for item in coordinator.summary()["items"]}
    assert items.keys() == {record["id"] for record in records}
    for item in items.values():
        source = item["source"].replace(f"{pipeline.topic}:0", "mongoexport-BBCWorld")
        same = item["id"], source, item["time"], item["text"]
        assert same in [(r["id"], r["source"], r["time"], r["text"]) for r in records]


def test_field_options_reach_the_workers(pipeline):
    pipeline.create(1)
    pipeline.send([{"user": {"post": {"words": "storm"}, "name": "desk"}, "stats": [8]}])
    lost = pipeline.coordinator()
    lost.logged(r"user.post.words, user.name, stats; name one with --text-field")
    lost.stop()
    options = "--text-field=user.post.words", "--source-field=user.name", "--weight-field=stats.0"
    coordinator, _ = pipeline.coordinator(*options), pipeline.worker()
    counted(coordinator, 1)
    [item] = coordinator.summary()["items"]
    assert (item["text"], item["source"], item["gain"]) == ("storm", "desk", 3)


def test_the_exports_against_their_own_columns():
    def rows(name):
        with shared_data(f"exports/{name}").open(newline="") as file:
            expected = list(csv.DictReader(file))
        records, tally = plain(shared_data(f"exports/{name}"))
        assert (len(records), tally.rejected.total()) == (len(expected), 0)
        assert not any(
            "&amp;" in r["text"] or "\\x" in r["text"] or r["text"].startswith(("b'", "RT @"))
            for r in records
        )
        return zip(records, expected, strict=True)

    for record, row in rows("news-2017-05-30.csv"):
        assert (record["id"], record["weight"]) == (row["tweet_id"], int(row["retweet_count"]))
        assert record["time"] == row["created_at_stamp"].replace(" ", "T") + "Z"
        assert record["source"] == row["screen_name"] or row["text"].startswith(
            f"RT @{record['source']}:"
        )
    for record, row in rows("twint-AP.csv"):
        assert (record["id"], record["source"], record["weight"]) == (
            row["id"],
            "ap",
            int(row["retweets_count"]),
        )
        assert parse_time(record["time"]) == parse_time(f"{row['date']}T{row['time']}+05:30")
    for record, row in rows("tweepy-Reuters.csv"):
        assert (record["id"], record["time"]) == (
            row["id"],
            row["created_at"].replace(" ", "T") + "Z",
        )
    path = shared_data("exports/mongoexport-BBCWorld.json")
    for record, row in zip(plain(path)[0], json_lines(path.read_text()), strict=True):
        assert (record["id"], record["weight"]) == (
            row["_id"]["$numberLong"],
            int(row["retweet"]["$numberInt"]),
        )
        assert parse_time(record["time"]) == int(row["time"]["$date"]["$numberLong"])


def test_a_days_export_gives_different_stories_with_no_flag():
    from streams.text.words import keywords_of

    items = summary_of("summarize", shared_data("exports/news-2017-05-30.csv"))["items"]
    words = [set(keywords_of(item["text"])) for item in items]
    assert (
        sum(all(len(one & other) < 3 for other in words[:n]) for n, one in enumerate(words)) >= 10
    )


def test_reposts_in_flattened_pages_snscrape_and_rtweet(read):
    original = {
        "id": "1",
        "created_at": "2020-01-01T00:00:00Z",
        "text": "Bridge reopens",
        "author": {"username": "desk"},
        "public_metrics": {"retweet_count": 9},
    }
    flattened = {
        "id": "2",
        "text": "RT @desk: Bri…",
        "created_at": "2024-03-05T09:00:00Z",
        "author": {"username": "wire"},
    }
    flattened["referenced_tweets"] = [{"type": "retweeted", **original}]
    scraped = {
        "id": 2,
        "date": "2024-03-05T09:00:00+00:00",
        "content": "RT @desk: Bri…",
        "user": {"username": "wire"},
    }
    scraped["retweetedTweet"] = {
        "id": 1,
        "date": "2020-01-01",
        "rawContent": "Bridge reopens",
        "user": {"username": "desk"},
        "retweetCount": 9,
    }
    table = (
        '"","status_id","created_at","screen_name","text","source","retweet_count",'
        '"retweet_status_id","retweet_created_at","retweet_text",'
        '"retweet_screen_name"\n'
        '"1","2",2024-03-05 09:00:00,"wire","Bri","Twitter Web App",9,"1",2020-01-01 00:00:00,'
        '"Bridge reopens","desk"\n'
    )
    expected = [
        {
            "id": "1",
            "source": "desk",
            "time": "2024-03-05T09:00:00Z",
            "weight": 9,
            "text": "Bridge reopens",
            "reposted": True,
            "original_time": "2020-01-01T00:00:00Z",
        }
    ]
    assert (
        read(json.dumps(flattened), "a.json")
        == read(json.dumps(scraped), "b.json")
        == read(table)
        == expected
    )


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (r"b'caf\xc3\xa9 &amp; bar\n2'", "café & bar\n2"),
        ("caf<U+00E9> <U+0001F389> <U+D83C><U+DF89>", "café 🎉 🎉"),
        ("caf<c3><a9> a<b", "café a<b"),
        ("b'not closed", "b'not closed"),
    ],
)
def test_escapes(read, cell, text):
    assert read(f"text\n{cell}")[0]["text"] == text


def test_ids_that_a_float_rounded_are_not_trusted(read, caplog):
    rows = "1.765E+18,https://twitter.com/a/status/1765000000000000003,a\n1.765E+18,,b\nx1765000000000000005,,c\n7.0,,d"
    ids = [record["id"] for record in read(f"id,url,text\n{rows}")]
    assert ids == ["1765000000000000003", "input.csv:3", "1765000000000000005", "7"]


@pytest.mark.parametrize(
    ("table", "weights"),
    [
        ('Text,Retweet Count\na,"1,204"\nb,1.204\nc,1 204\nd,1.2K', [1204, 1204, 1204, 1200]),
        ('text,weight\na,"1,204"\nb,1.204', [1204, 1.204]),
        ("text;weight\na;1.204\nb;3,5", [1204, 3.5]),
        ("text;weight\na;1.204\nb;3.5", [1.204, 3.5]),
        ("text;weight\na;1.204\nb;7", [7]),
    ],
)
def test_numbers_follow_the_files_habit_or_are_refused_as_ambiguous(read, table, weights, caplog):
    assert [record["weight"] for record in read(table)] == weights
    assert ("--decimal" in caplog.text) == (weights == [7])


@pytest.mark.parametrize("text", ["", "1,2,3", "12abc", "1.2.3", "e5", "--1"])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text, ".")


@pytest.mark.parametrize(
    "value",
    [
        *("2024-03-05 09:00", "2024-03-05T04:00:00-05:00", "2024/03/05 09:00:00", "20240305090000"),
        *(
            "Tue Mar 05 10:00:00 +0100 2024",
            "Tue, 05 Mar 2024 09:00:00 GMT",
            "March 5, 2024 4:00 AM EST",
        ),
        *("5 Mar 2024 10:00 GMT+1", "05.03.2024 09:00", NINE // 1000, NINE, f"{NINE}000"),
    ],
)
def test_times(value):
    assert parse_time(value) == NINE


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("03/05/2024 09:00", "--date-order"),
        ("2024-03-05 14:30 IST", "one zone"),
        ("09:00", "neither"),
        ("May", "neither"),
    ],
)
def test_times_that_cannot_be_known(value, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(value)


def test_dates_follow_the_files_habit(read):
    def first_time(*cells, **reading):
        return parse_time(
            read("text,time\n" + "".join(f"a,{cell}\n" for cell in cells), **reading)[0]["time"]
        )

    assert (
        first_time("05/03/2024 09:00", "25/03/2024")
        == first_time("3/5/24 9:00 AM", "3/25/24")
        == NINE
    )
    assert first_time("05/03/2024 09:00", date_order="dmy") == first_time("45356.375") == NINE


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Шторм остановил паромы в порту", "cp1251"), ("東京で強い地震が発生しました", "cp932")],
)
def test_a_code_page_is_detected_or_asked_for(read, text, encoding):
    assert {record["text"] for record in read(("text\n" + f"{text}\n" * 30).encode(encoding))} == {
        text
    }
    with pytest.raises(UsageError, match="--encoding"):
        read(f"text\n{text}".encode(encoding))
    assert read(f"text\n{text}".encode(encoding), encoding=encoding)[0]["text"] == text


def test_vectors_from_columns_and_from_npy(read):
    matrix = np.array([[0.5, 2], [3, -4]], dtype=np.float32)
    files = [
        read("id,f2,f1\na,2,0.5\nb,-4,3\nTotal,-2,3.5"),
        read("0.5,2\n3,-4"),
        read("0,1\n0.5,2\n3,-4"),
        read("0,5;2\n3;-4"),
    ]
    files += [read("lat,Lon,z\n0.5,2,9\n3,-4,9", vector=columns) for columns in ("lat,lon", "l*")]
    for array in (matrix, np.asfortranarray(matrix), matrix.astype(">f8")):
        np.save(stored := io.BytesIO(), array)
        files.append(read(stored.getvalue(), "v.npy"))
    assert all([record["vector"] for record in records] == matrix.tolist() for records in files)
    np.save(stored := io.BytesIO(), np.array([[{}]], dtype=object))
    with pytest.raises(UsageError, match="matrix of numbers"):
        read(stored.getvalue(), "v.npy")


def test_a_missing_weight_is_told_once():
    result = sievecast("summarize", "-", input='{"text": "storm"}\n{"text": "bridge"}')
    assert result.stderr.count("no weight was found") == 1


@pytest.mark.parametrize("indent", [None, 1])
def test_a_huge_json_array_is_streamed(tmp_path, indent, monkeypatch):
    for module in ("lines", "documents", "json_files"):
        monkeypatch.setattr(f"streams.sources.{module}.MAX_RECORD_BYTES", 2**14)
    monkeypatch.setattr("streams.sources.encoded.RUN_BYTES", 2**12)
    monkeypatch.setattr("streams.sources.json_files.RUN_BYTES", 2**12)
    monkeypatch.setattr("streams.sources.record_files._RUNS_IN_A_BLOCK", 4)
    (path := tmp_path / "all.json").write_text(
        json.dumps([{"text": f'{n} "}}]\\' * 60} for n in range(4000)], indent=indent)
    )
    tracemalloc.start()
    seen = {
        (post.id, hash(post.text) == hash(f'{n} "}}]\\' * 60))
        for n, post in enumerate(Tally().posts(Files([str(path)])))
    }
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(seen), {right for _, right in seen}) == (4000, {True})
    assert peak < path.stat().st_size / 2


def test_no_text_of_a_post_reaches_the_csv_of_compare(tmp_path):
    (path := tmp_path / "=cmd.jsonl").write_text(
        '{"id": "=1+1", "source": "@a", "text": "=HYPERLINK(1) storm", "weight": 1}'
    )
    sievecast("compare", path, "--csv", tmp_path / "out.csv")
    cells = [
        cell for row in csv.reader((tmp_path / "out.csv").read_text().splitlines()) for cell in row
    ]
    assert len(cells) > 50
    assert all(cell[0].isalnum() for cell in cells)
