"""No record makes a message that the brokers refuse."""

import json
import secrets
from contextlib import closing

import pytest
from confluent_kafka import Message
from msgspec.structs import replace

from coordinator.state.checks import MAX_K
from coordinator.state.counts import Counts
from coordinator.state.settings import Settings
from coordinator.state.summary import Acceptance, summarize
from sieves.selection import Selection
from streams.common.errors import RunError
from streams.kafka import frames, summaries
from streams.kafka.connection import Connection
from streams.kafka.dead_letters import DeadLetters
from streams.kafka.summary_store import Publication
from streams.kafka.topics import LARGEST_MESSAGE
from streams.kafka.writer import PROMPT_WRITING, Writer
from streams.records.record import Broken
from tests.support.pipelines import counted

LOWEST_LIMIT = 65_536
HUGE = "x" * 1_100_000
PLAIN = {"id": "1", "source": "desk", "time": None, "text": "storm", "gain": 1.0}
BULKY = {
    "keyword": {"keywords": [HUGE, "storm"]},
    "id": {"id": HUGE},
    "source": {"source": HUGE},
    "terms": {"terms": ["storm", HUGE]},
    "small strings": {"keywords": ["ab"] * 300_000},
    "middling strings": {"keywords": ["x" * 2000] * 2000},
    "escapes": {"text": "\x01" * 200_000},
    "thumbnail": {"thumbnail": HUGE},
}


def summary_with(items):
    return replace(summarize(Settings(), 0, Selection(), Counts(), 0, final=False), items=items)


@pytest.fixture(scope="module")
def writer(apache):
    with closing(Writer(Connection(apache.address), PROMPT_WRITING)) as writer:
        yield writer


def limited_topic(pipeline, limit):
    pipeline.create(1, topic := f"{pipeline.name}.out", max_message_bytes=limit)
    return topic


@pytest.mark.parametrize("limit", [1_000_000, LOWEST_LIMIT])
def test_any_item_is_published_in_order_and_its_neighbours_stay_whole(on_apache, writer, limit):
    topic = limited_topic(on_apache, limit)
    for number, fields in enumerate(BULKY.values()):
        summaries.publish(
            writer, topic, Publication(summary_with([PLAIN, PLAIN | fields]), "test", number)
        )
        summaries.announce(writer, topic, Acceptance(None, number, PLAIN | fields))
    writer.flush()
    published = on_apache.summaries("out")
    assert [acceptance["number"] for acceptance in published[1::2]] == list(range(len(BULKY)))
    for summary, acceptance in zip(published[::2], published[1::2], strict=True):
        assert summary["items"][0] == PLAIN
        for item in (summary["items"][1], acceptance["item"]):
            assert item["truncated"]
            assert item["id"][0] in "1x"
            assert item.get("thumbnail", "") == ""


def test_a_summary_leaves_items_out_only_if_shortening_is_not_enough(on_apache, writer):
    wordy = {"text": "\x01" * 100, "terms": ["\U0001f30a" * 20] * 3}
    items = [PLAIN | wordy | {"id": f"{n:080}"} for n in range(MAX_K)]
    on_apache.create(1, f"{on_apache.name}.summary")
    summaries.publish(
        writer, f"{on_apache.name}.summary", Publication(summary_with(items), "test", 0)
    )
    topic = limited_topic(on_apache, LOWEST_LIMIT)
    for algorithm in ("sieve-streaming++", "online-csg"):
        summary = replace(summary_with(items), k=None if "csg" in algorithm else MAX_K)
        summaries.publish(writer, topic, Publication(summary, "test", 0))
    writer.flush()
    ids = [item["id"] for item in items]
    [roomy], [ranked, growing] = on_apache.summaries(), on_apache.summaries("out")
    assert [item["id"] for item in roomy["items"]] == ids
    assert "items_omitted" not in roomy
    assert [item["id"] for item in ranked["items"]] == ids[: -ranked["items_omitted"]]
    assert [item["id"] for item in growing["items"]] == ids[growing["items_omitted"] :]
    assert min(len(ranked["items"]), len(growing["items"])) > 100


def test_frames_and_bursts_of_small_messages_fit_the_lowest_limit(on_apache, writer):
    topic, data = limited_topic(on_apache, LOWEST_LIMIT), secrets.token_bytes(2_000_000)
    for key, value in [*frames.split(data), *[(None, b"small" * 100)] * 2000]:
        writer.send(topic, value, key=key, partition=0)
    writer.flush()
    joiner = frames.Joiner()
    whole = filter(None, (joiner.add(m.key(), m.value()) for m in on_apache.read(topic)))
    assert list(whole) == [data, *[b"small" * 100] * 2000]


def test_pieces_are_as_large_as_the_topic_is_known_to_take(on_apache, writer):
    size = frames.piece_size(on_apache.admin, topic := limited_topic(on_apache, 200_000))
    writer.send(topic, bytes(size), key="12.345/window.1709596800/17")
    writer.flush()
    assert size > 190_000
    assert frames.piece_size(on_apache.admin, "unknown") < LOWEST_LIMIT


def test_a_hundred_workers_can_send_frames_at_once():
    joiner, messages = frames.Joiner(), [b"%04d" % n for n in range(100)]
    in_turns = zip(*(frames.split(message, 2) for message in messages), strict=True)
    assert list(filter(None, (joiner.add(*f) for turn in in_turns for f in turn))) == messages


def test_dead_letters_are_cut_to_a_limit_that_the_worker_did_not_know(on_apache, writer):
    letters = DeadLetters(writer, topic := limited_topic(on_apache, LOWEST_LIMIT), LARGEST_MESSAGE)
    contents = [
        (None, HUGE.encode(), []),
        (HUGE.encode(), b"broken", []),
        (None, b"broken", [("h", b"")] * 40_000),
        (b"key", b"broken", [("trace", b"7")]),
    ]
    for offset, content in enumerate(contents):
        faults = [Broken("field", "\U0001f30a\ud800" * 5000)]
        letters.send(Message("posts", 0, offset, *content), faults)
    letters.confirm()
    stored = on_apache.read(topic)
    cut_from = [dict(letter.headers()).get("sievecast.truncated_from") for letter in stored]
    assert cut_from == [b"1100000", b"6", b"6", None]
    assert [letter.value()[:6] for letter in stored] == [b"xxxxxx", *[b"broken"] * 3]
    assert (stored[-1].key(), stored[-1].headers()[0]) == (b"key", ("trace", b"7"))


def test_a_limit_that_is_too_low_is_named(on_apache, apache):
    topic, summary = limited_topic(on_apache, 200), summary_with([PLAIN])
    with closing(Writer(Connection(apache.address), PROMPT_WRITING)) as writer:
        summaries.publish(writer, topic, Publication(summary, "test", 0))
        with pytest.raises(RunError, match=f"{topic}.*max.message.bytes"):
            writer.flush()


def test_a_pipeline_goes_on_after_a_keyword_larger_than_a_message(on_apache):
    on_apache.create(1, max_message_bytes=LARGEST_MESSAGE)
    on_apache.send([{"keywords": [HUGE]}, {"keywords": ["storm"]}])
    coordinator, _ = on_apache.coordinator("--objective", "keywords"), on_apache.worker()
    counted(coordinator, 2)
    assert HUGE in json.dumps(coordinator.summary())
    items = on_apache.summaries()[-1]["items"]
    assert {item["keywords"][0][:5]: "truncated" in item for item in items} == {
        "xxxxx": True,
        "storm": False,
    }
