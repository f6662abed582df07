"""Replays that move event times, or change the number of partitions."""

import json
import time

import msgspec
import pytest
from aiokafka.partitioner import murmur2

from coordinator.state.summary import iso_time
from streams.common.errors import UsageError
from streams.records.parser import Parser
from streams.records.times import parse_time
from streams.replay.shift import Shift
from streams.replay.time_fields import TimeFields
from streams.replay.timeline import Timeline
from streams.sources import recording
from streams.sources.recording import Recorded
from tests.support.commands import sievecast, wait_until
from tests.support.pipelines import Pipeline, counted

NINE = 1_709_629_200_000  # 2024-03-05T09:00:00Z
PRODUCED = NINE + 30 * 86_400_000
MINUTE, HOUR = 60_000, 3_600_000


def post(time, text="storm halts ferries", **more):
    return json.dumps({"text": text, "time": iso_time(time), **more}).encode()


def produced(*partitions, key=lambda value: None):
    """As if a file was sent in one moment, and recorded one partition after another."""
    return [
        Recorded("posts", partition, offset, PRODUCED, key(value), value, [("via", b"wire")])
        for partition, values in enumerate(partitions)
        for offset, value in enumerate(values)
    ]


def saved(folder, messages):
    header = recording.header({"posts": messages[-1].partition + 1})
    body = b"".join(map(msgspec.msgpack.encode, messages))
    (path := folder / "saved.rec").write_bytes(header + body + recording.END)
    return path


def time_of(message):
    return parse_time(json.loads(message.value())["time"])


class FakeClock:
    def __init__(self):
        self.now = 1_800_000_000_000

    def __call__(self):
        return self.now


def played(messages, start=None, speed=1.0, cost=0, reading=None):
    """Each message as it is sent, and how long after the beginning. Sending one takes `cost`."""
    clock, fields, sent = FakeClock(), TimeFields(Parser(reading)), []
    beginning, timeline = clock.now, Timeline.sorted_by_time(messages, fields)
    for due, message in Shift(start, speed).play(timeline, fields, clock):
        clock.now = max(clock.now, due)
        sent.append((clock.now - beginning, message))
        clock.now += cost
    return beginning, sent


def test_each_message_is_sent_at_its_new_time_whatever_the_timestamps_and_the_order():
    late, notice = post(NINE + 2 * MINUTE), b'{"delete": {"id": 7}}'
    messages = produced(
        [post(NINE + MINUTE), None, post(NINE + HOUR), late], [b"{broken", post(NINE), notice]
    )
    now, sent = played(messages, speed=60)
    assert [(moment, message.value) for moment, message in sent] == [
        (0, b"{broken"),
        (0, post(now)),
        (0, notice),
        (1000, post(now + 1000)),
        (1000, None),
        (2000, post(now + 2000)),
        (MINUTE, post(now + MINUTE)),
    ]
    assert [message.timestamp - now for _, message in sent] == [moment for moment, _ in sent]


def test_an_array_goes_at_its_earliest_time_and_undated_records_follow_the_timestamp():
    def array(start):
        return b"[%s, %s, %s]" % (post(start + 900), b'{"text": "undated"}', post(start))

    now, [(moment, sent)] = played([Recorded("posts", 0, 0, NINE + 300, None, array(NINE), [])])
    assert (moment, sent.value, sent.timestamp) == (0, array(now), now + 300)


@pytest.mark.parametrize("speed", [1, 3])
def test_an_array_that_would_reach_too_far_ahead_is_warned_of(speed, caplog):
    played(produced([post(NINE), b"[%s, %s]" % (post(NINE + 3 * HOUR), post(NINE))]), speed=speed)
    assert ("posts:0:1" in caplog.text and "--speed 3 " in caplog.text) == (speed == 1)


def test_a_time_that_cannot_be_rewritten_is_warned_of(caplog):
    value = post(NINE, date="1,200")  # a marker date in its place is no cost
    _, [(_, sent)] = played(produced([value]), reading={"cost": "date"})
    assert sent.value == value
    assert "cannot rewrite the time of 1 record, such as at posts:0:0" in caplog.text


def test_times_in_whole_seconds_stay_in_order_among_finer_ones():
    whole = json.dumps({"text": "storm", "time": NINE // 1000 + 15}).encode()
    now, sent = played(produced([post(NINE), post(NINE + 14_000), whole]), speed=10)
    times = [parse_time(json.loads(message.value)["time"]) - now for _, message in sent]
    assert times == [moment for moment, _ in sent] == [0, 2000, 2000]


def test_stray_times_neither_delay_the_replay_nor_stay_stray(caplog):
    values = [post(NINE + 1000 * n) for n in range(20)]
    now, sent = played(produced([*values[:9], post(0), post(NINE + 900 * HOUR), *values[9:]]))
    moments = [0, *range(0, 20_000, 1000), 19_000]
    assert [(at, message.value) for at, message in sent] == [(m, post(now + m)) for m in moments]
    assert "2 times far from all others" in caplog.text


def test_a_replay_that_cannot_keep_up_stays_at_the_present(caplog):
    now, sent = played(produced([post(NINE + n) for n in range(100)]), cost=300)
    times = [parse_time(json.loads(message.value)["time"]) - now for _, message in sent]
    assert times == sorted(times)
    assert max(moment - time for (moment, _), time in zip(sent, times, strict=True)) <= 1000
    assert caplog.text.count("cannot keep") == 1


def test_a_start_in_the_past_is_sent_at_once_until_it_reaches_the_present():
    start = FakeClock().now - 90 * MINUTE
    _, sent = played(produced([post(NINE + n * HOUR) for n in range(3)]), start)
    assert [(moment, message.value) for moment, message in sent] == [
        (0, post(start)),
        (0, post(start + HOUR)),
        (30 * MINUTE, post(start + 2 * HOUR)),
    ]


def test_a_shift_beyond_the_dates_that_can_be_written_is_refused():
    with pytest.raises(UsageError, match="--speed"):
        played(produced([post(NINE), post(NINE + 9 * HOUR)]), speed=1e-6)


def test_merging_keeps_each_partitions_order_and_a_stray_time_holds_none_back():
    minutes = [[0, 900_000, 2, 6, 4, 8], [1, 3, 7]]
    messages = produced(*([post(NINE + m * MINUTE) for m in part] for part in minutes))
    timeline = Timeline.merged_by_time(messages, TimeFields(Parser()))
    order = [minutes[d.message.partition][d.message.offset] for _, d in timeline.messages]
    assert order == [0, 1, 900_000, 2, 3, 6, 4, 7, 8]


def test_two_replays_in_a_row_feed_a_live_windowed_pipeline(on_apache, tmp_path):
    def tweet(minute):
        time = f"Tue Mar 05 09:{minute:02}:00 +0000 2024"
        return json.dumps({"created_at": time, "id_str": str(minute), "text": "comet"}).encode()

    plain = [post(NINE + minute * MINUTE) for minute in range(60)]
    path = saved(tmp_path, produced(plain, [*map(tweet, range(60)), None], plain[::20]))
    on_apache.create(2)
    windows = "--objective=keywords", "--window=1s", "--lateness=3s", "--idle-after=2s"
    coordinator, _ = on_apache.coordinator(*windows), on_apache.worker()
    before = time.time() * 1000
    for count in (123, 246):
        log = on_apache.run(
            "replay", path, "--topic", on_apache.topic, "--shift=now", "--speed=1800"
        )
        assert "later records" not in log.stderr
        counted(coordinator, count)

    def in_final_windows():
        return sum(s["stats"]["items_seen"] for s in on_apache.summaries() if s["final"])

    wait_until(lambda: in_final_windows() == 246 or coordinator.metric("items_late_total"), "done")
    assert coordinator.metric("items_late_total", None) == 0
    stamps = [message.timestamp()[1] for message in on_apache.read(on_apache.topic)]
    assert before <= min(stamps) < max(stamps) <= time.time() * 1000


def test_another_number_of_partitions_keeps_keys_together_and_times_in_order(on_apache, tmp_path):
    def key(value):
        return None if (source := json.loads(value)["source"]) == "bare" else source.encode()

    sources = [["", "desk", "wire"], ["bare"], ["coast", "valley", "harbour"]]
    partitions = [
        [post(NINE + 3000 * n + p, source=names[n % len(names)]) for n in range(30)]
        for p, names in enumerate(sources)
    ]
    path = saved(tmp_path, produced(*partitions, key=key))
    on_apache.create(2)
    for topic, count in ((on_apache.topic, 2), (f"{on_apache.name}-new", 5)):
        log = on_apache.run("replay", path, "--topic", topic, "--partitions=5").stderr
        assert ("keeps its 2 partitions" in log) == (count == 2)
        messages = on_apache.read(topic)
        assert sorted(m.value() for m in messages) == sorted(v for p in partitions for v in p)
        assert messages == sorted(messages, key=lambda m: (m.partition(), time_of(m)))
        assert [m.partition() for m in messages] == [
            1 if m.key() is None else (murmur2(m.key()) & 0x7FFFFFFF) % count for m in messages
        ]
        assert {(m.timestamp()[1], *m.headers()) for m in messages} == {
            (PRODUCED, ("via", b"wire"))
        }


def test_replaying_behind_what_a_topic_holds_is_warned_of(pipeline, tmp_path):
    path = saved(tmp_path, produced([post(NINE), post(NINE + HOUR)], [post(NINE + MINUTE)]))
    pipeline.create(2)
    pipeline.send([post(NINE - HOUR)], 0)  # its timestamp is later, but not its event time
    assert "--shift" not in pipeline.run("replay", path, "--topic", pipeline.topic).stderr
    warning = pipeline.run("replay", path, "--topic", pipeline.topic).stderr
    assert "later records, up to 2024-03-05T10:00:00Z" in warning
    assert "--shift now" in warning


def test_a_shift_to_a_time_reads_the_users_field_and_tells_what_did_not_move(
    embedded, start, tmp_path
):
    pipeline = Pipeline(embedded.address, start)
    values = [b'{"text": "storm", "seen": %d}' % (NINE + n * HOUR) for n in range(2)]
    call = "replay", saved(tmp_path, produced([*values, b"{broken"])), "--shift=2024-03-05T11:00Z"
    log = pipeline.run(*call, "--topic", pipeline.topic, "--time-field=seen").stderr
    assert "1 broken record" in log
    assert "posts:0:2" in log
    *sound, broken = pipeline.read(pipeline.topic)
    assert [json.loads(m.value())["seen"] for m in sound] == [NINE + 2 * HOUR, NINE + 3 * HOUR]
    assert broken.value() == b"{broken"
    assert "--time-field" in pipeline.run(*call, "--topic", f"{pipeline.name}-again").stderr


@pytest.mark.parametrize("shift", ["tomorrow", "60"])
def test_a_shift_that_is_no_date_is_refused(shift):
    assert "--shift" in sievecast("replay", "none.rec", "--shift", shift, code=2).stderr


def test_edits_and_account_events_move_with_the_posts_and_deletions_stay_as_they_are():
    row = {"id": 2, "text": "b", "time": NINE + MINUTE}
    values = [
        {"id": 1, "text": "a", "time": NINE, "edited": NINE + 2 * HOUR},
        {"id": 1, "deleted": True, "time": NINE},
        {"op": "u", "before": None, "after": row, "ts_ms": NINE + HOUR},
        {"user_suspend": {"id": 5, "timestamp_ms": str(NINE + 3 * MINUTE)}},
        {"source": "a", "reopened": True, "time": NINE + 4 * MINUTE},
    ]
    now, sent = played(produced([json.dumps(value).encode() for value in values]), speed=60)
    assert [json.loads(message.value) for _, message in sent] == [
        values[0] | {"time": now, "edited": now + 2 * MINUTE},
        values[1],
        values[2] | {"after": row | {"time": now + 1000}, "ts_ms": now + MINUTE},
        {"user_suspend": {"id": 5, "timestamp_ms": str(now + 3000)}},
        values[4] | {"time": now + 4000},
    ]
    assert [after for after, _ in sent] == [0, 0, 1000, 1000, 1000]


def test_a_recording_of_nothing_but_deletions_is_sent_at_once():
    values = [b'{"id": 1, "deleted": true}', b'{"source": "a", "deleted": true, "time": 1e9}']
    _, sent = played(produced(values))
    assert [(after, message.value) for after, message in sent] == [(0, value) for value in values]
