import signal
from itertools import accumulate

import msgspec
import pytest

from streams.common.errors import UsageError
from streams.kafka.connection import Connection
from streams.replay import replayer
from streams.sources import recording
from streams.sources.files import Files
from streams.sources.opening import opened
from streams.sources.ordering import interleaved_by_time
from streams.sources.recording import Recorded
from tests.support.commands import json_lines, sievecast, summary_of, wait_until

LONG_AGO = 1_500_000_000_000
MESSAGES = [
    Recorded("posts", 0, 0, LONG_AGO + 500, b"desk", b'{"text": "storm halts ferries"}', []),
    Recorded("posts", 0, 1, LONG_AGO, b"desk", None, [("why", b"deleted"), ("why", None)]),
    Recorded("posts", 0, 2, LONG_AGO + 4000, b"", b"", [("empty", b"")]),
    Recorded("posts", 2, 0, LONG_AGO + 1000, None, b"\xff\x00broken", []),
    Recorded("posts", 2, 1, LONG_AGO + 2000, b"\xff", b'{"text": "bridge reopens"}', []),
]
WHOLE = (
    recording.header({"posts": 4}) + b"".join(map(msgspec.msgpack.encode, MESSAGES)) + recording.END
)


def contents(messages):
    return [
        (m.partition(), m.timestamp()[1], m.key(), m.value(), m.headers() or []) for m in messages
    ]


@pytest.fixture
def saved(tmp_path):
    (path := tmp_path / "saved.rec").write_bytes(WHOLE)
    return path


@pytest.mark.parametrize("name", ["day.rec", "day.rec.gz"])
def test_everything_survives_recording_and_replay(pipeline, tmp_path, name):
    pipeline.create(4)
    for m in MESSAGES:
        pipeline.send([m.value], m.partition, key=m.key, headers=m.headers, timestamp=m.timestamp)
    pipeline.send([{"text": f"post {n}"} for n in range(3000)], partition=1)
    path, copy = tmp_path / name, f"{pipeline.name}-copy"
    assert "3,005 messages" in pipeline.run("record", "--topics", pipeline.topic, "-o", path).stderr
    assert pipeline.run("replay", path, "--topic", copy).stderr == "replayed 3,005 messages\n"
    assert contents(pipeline.read(copy)) == contents(pipeline.read(pipeline.topic))
    assert len(pipeline.admin.list_topics(timeout=10).topics[copy].partitions) == 4


def test_following_ends_whole_on_ctrl_c_and_nothing_is_overwritten_unasked(pipeline, saved):
    pipeline.create(1)
    call = "record", "--topics", pipeline.topic, "-o", saved
    assert "--force" in pipeline.run(*call, code=2).stderr
    assert (
        "no topic" in pipeline.run("record", "--topics=nil", "-o", saved, "--force", code=2).stderr
    )
    assert saved.read_bytes() == WHOLE
    recorder = pipeline.start(*call, "--force", "--follow")
    for text in ("first", "second"):
        pipeline.send([{"text": text}])
        wait_until(lambda text=text: text.encode() in saved.read_bytes(), "it is on disk")
    assert recorder.stop(signal.SIGINT) == 0
    assert sievecast("inspect", saved).stderr.splitlines()[1:] == ["2 items, 0 skipped, 0 rejected"]


def test_replay_keeps_the_pace_at_a_multiple(embedded, saved, monkeypatch):
    moments = []
    monkeypatch.setattr(replayer, "_sleep_until", moments.append)
    with opened(str(saved)) as (_, content):
        tape = recording.Recording(content, "saved")
        asked = replayer.Replay("paced", speed=2)
        replayer.replay_recording(Connection(embedded.address), tape, asked)
    assert [moment - moments[0] for moment in moments] == pytest.approx([0, 0, 0.25, 0.75, 1.75])


def test_partitions_are_merged_by_time_and_each_keeps_its_order():
    order = [(message.partition, message.offset) for _, message in interleaved_by_time(MESSAGES)]
    assert order == [(0, 0), (0, 1), (2, 0), (2, 1), (0, 2)]


def test_a_recording_is_read_with_no_broker(saved):
    stats = summary_of("summarize", saved)["stats"]
    assert (stats["items_seen"], stats["items_skipped"], stats["items_rejected"]) == (2, 2, 1)
    result = sievecast("inspect", saved)
    first = json_lines(result.stdout)[0]
    assert (first["id"], first["source"]) == ("posts:0:0", "posts:0")
    assert first["time"] == "2017-07-14T02:40:00.500Z"
    assert "posts:2:0 rejected" in result.stderr


def test_a_recording_cut_anywhere_gives_all_that_is_whole_with_a_warning(saved, caplog):
    ends = list(accumulate(map(len, map(msgspec.msgpack.encode, MESSAGES))))
    start = len(recording.header({"posts": 4}))
    for length in range(start, len(WHOLE) + 1):
        saved.write_bytes(WHOLE[:length])
        caplog.clear()
        assert len(list(Files([str(saved)]))) == sum(start + end <= length for end in ends)
        assert ("cut short" in caplog.text) == (length < len(WHOLE))


def test_a_recording_from_a_later_release_is_refused_by_version(saved):
    saved.write_bytes(msgspec.msgpack.encode(("sievecast-recording", 2, None)))
    with pytest.raises(UsageError, match="version 2"):
        list(Files([str(saved)]))
