"""Moving the times inside records, in every layout that workers read."""

import json
from datetime import UTC, datetime
from pathlib import Path

import msgpack
import msgspec
import pytest

from streams.records.parser import Parser
from streams.records.record import Post
from streams.replay.time_fields import TimeFields

SHAPES = Path(__file__).parents[1] / "fixtures" / "shapes"
WEEK = 7 * 86_400_000
NINE = 1_709_629_200_000  # 2024-03-05T09:00:00Z


def moved(value, by=WEEK, **reading):
    fields = TimeFields(Parser(reading))
    times = fields.find(value).times
    return fields.rewrite(value, {place: time + by for place, time in times.items()})


def messages_of_every_shape():
    for path in sorted(SHAPES.glob("*.jsonl")):
        yield from path.read_bytes().splitlines()
    yield (statuses := (SHAPES / "mastodon.json").read_bytes())
    for status in json.loads(statuses):
        yield json.dumps({"event": "update", "payload": json.dumps(status)}).encode()
    yield (SHAPES / "twitter-archive.js").read_bytes().partition(b"= ")[2]


def as_msgpack(value):
    try:
        return msgpack.packb(json.loads(value))
    except ValueError:
        return b"\x82" + value


@pytest.mark.parametrize("syntax", [bytes, as_msgpack])
def test_every_shape_is_read_as_before_but_a_week_later(syntax):
    dated = 0
    for value in map(syntax, messages_of_every_shape()):
        before, after = (Parser().message_outcomes(v, "p", 0, None) for v in (value, moved(value)))
        posts = [post for post in before if isinstance(post, Post) and post.time]
        for post in posts:
            post.time += WEEK
        assert after == before
        assert (moved(value) != value) == bool(posts)
        assert moved(moved(value), -WEEK) == value
        dated += len(posts)
    assert dated >= 16


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('"time": 1709629200', '"time": 1710234000'),
        ('"time": 1709629200.25', '"time": 1710234000.25'),
        ('"time" : "1709629200250"', '"time" : "1710234000250"'),
        ('"time":1709629200250123456', '"time":1710234000250123456'),
        ('"Created At": "2024-03-05T10:00:00+01:00"', '"Created At": "2024-03-12T10:00:00+01:00"'),
        ('"date": "Tue Mar 05 09:00:00 +0000 2024"', '"date": "Tue Mar 12 09:00:00 +0000 2024"'),
        ('"t\\u0069me": "5 March 2024 09:00"', '"t\\u0069me": "2024-03-12T09:00:00Z"'),
        (
            '"date": "2024-03-05", "time": "10:00", "timezone": "+0100"',
            '"date": "2024-03-05", "time": "2024-03-12T09:00:00Z", "timezone": "+0100"',
        ),
        (
            '"created_at": {"$date": {"$numberLong": "1709629200000"}}',
            '"created_at": {"$date": {"$numberLong": "1710234000000"}}',
        ),
    ],
)
def test_a_time_keeps_its_form_and_every_other_byte_stays(before, after):
    record = (
        '\ufeff{ "id":1709629200, "user": {"created_at": 1709629200}, "x": [1.10, NaN, 1e400],\n'
        ' "text": "\\"time\\": 1709629200 \\ud83d é", %s, "n": 123456789012345678901234567890}'
    )
    assert moved((record % before).encode()) == (record % after).encode()


def test_the_users_field_moves_and_the_usual_one_does_not():
    def record(time):
        return json.dumps({"time": NINE, "log": {"row": ["storm 7", time]}}).encode()

    assert moved(record(NINE), time="log.row.1", text="log.row.0") == record(NINE + WEEK)


def test_in_an_array_each_sound_record_moves_and_a_broken_one_stays():
    def array(time):
        sound = [{"text": "storm", "time": time + n} for n in range(3)]
        return json.dumps([{"text": "a", "time": NINE, "weight": -1}, None, *sound]).encode()

    assert moved(array(NINE)) == array(NINE + WEEK)


def test_msgpack_keeps_its_timestamp_type_its_bytes_and_its_short_floats():
    def record(day):
        fields = {"vector": [0.5], "thumbnail": b"\xff", "time": datetime(2024, 3, day, tzinfo=UTC)}
        return msgpack.packb(fields, datetime=True, use_single_float=True)

    assert moved(record(5)) == record(12)


@pytest.mark.parametrize(
    "value",
    [
        None,
        b"",
        b'{"time": 1709629200, "text": "cut',
        b'{"time": "at nine", "text": "storm"}',
        b"\0\0\0\0\7avro",
        b"\x91" * 5000,
        msgspec.msgpack.encode({"time": NINE, "text": "storm"})[:-2],
    ],
    ids=range(7),
)
def test_what_is_no_item_passes_as_it_is(value):
    assert moved(value) == value


@pytest.mark.parametrize("syntax", [bytes, as_msgpack])
@pytest.mark.parametrize(
    ("record", "reading"),
    [
        (b'{"text": "storm", "$time": %d}', {}),
        (b'{"text": "storm", "time": %d000007}', {}),
        (b'{"text": "storm", "time": %d, "time_spent": "1,200"}', {"weight": "time_spent"}),
        (b'{"text": "storm", "log": {"seen.first": %d}}', {"time": "log.seen.first"}),
    ],
)
def test_odd_keys_and_nanoseconds_are_no_obstacle(syntax, record, reading):
    assert moved(syntax(record % NINE), **reading) == syntax(record % (NINE + WEEK))
