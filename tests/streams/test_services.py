"""The contract: what the services do on every broker."""

import json
import signal
import socket

import msgpack
import pytest

from streams.kafka import frames
from tests.support.commands import fetch, json_lines, scrape, sievecast, wait_until, write_records
from tests.support.examples import random_example
from tests.support.pipelines import counted


def test_from_a_file_through_kafka_to_a_summary(pipeline, tmp_path):
    example = random_example(2, 3000)
    records = [record | {"source": f"outlet {n % 9}"} for n, record in enumerate(example.records)]
    path = write_records(tmp_path / "posts.jsonl", records)
    coordinator, workers = pipeline.coordinator("-k", 10), [pipeline.worker(), pipeline.worker()]
    coordinator.logged("waiting for the first items")
    assert coordinator.summary()["items"] == []
    follower = pipeline.start("summary", "--follow", "--json")
    pipeline.run("produce", path, "--topic", pipeline.topic, "--partitions", 4)
    counted(coordinator, 3000)

    summary = coordinator.summary()
    assert json_lines(pipeline.run("summary", "--json").stdout) == [summary]
    assert pipeline.summaries()[-1] == summary
    wait_until(lambda: json_lines(follower.output)[-1:] == [summary], "the follower has it")
    assert "10 of 3,000 items, so far" in pipeline.run("summary").stdout
    assert summary["value"] == pytest.approx(
        example.value(records[int(i["id"])] for i in summary["items"])
    )
    assert summary["stats"]["items_communicated"] < 600

    places = {(message.key(), message.partition()) for message in pipeline.read(pipeline.topic)}
    assert len(places) == 9
    for service in (coordinator, *workers):
        assert fetch(f"{service.url}/healthz")[0] == fetch(f"{service.url}/readyz")[0] == 200
        assert "sievecast_stored_bytes" in scrape(service.url)
    assert [service.stop() for service in (follower, *workers, coordinator)] == [0] * 4


def test_with_many_partitions_the_workers_listen_on_several_lanes(pipeline):
    pipeline.create(65)
    coordinator, requests = (
        pipeline.coordinator("--objective=keywords"),
        f"{pipeline.name}.requests",
    )
    workers = [pipeline.worker(), pipeline.worker()]
    records = random_example(2, 650).records
    pipeline.send(records, partition=lambda record: int(record["id"]) % 65)
    counted(coordinator, 650)
    assert {message.partition() for message in pipeline.read(requests)} == {0, 1}

    pipeline.send([msgpack.packb([4, ["Seal"]])], 0, f"{pipeline.name}.replies")
    coordinator.logged("another release .* format version 4; this release reads 6")
    assert [service.stop() for service in (*workers, coordinator)] == [0] * 3


def test_messages_of_every_kind_and_what_becomes_of_the_broken(pipeline):
    pipeline.create(1)
    good = [
        {"vector": [0, 1]},
        msgpack.packb({"vector": [1, 0]}),
        [{"vector": [n, n]} for n in (2, 3)],
    ]
    broken = [b"\xff not json", {"vector": [1, 2, 3]}, [{"vector": [7, 7]}, {"vector": ["nan", 0]}]]
    pipeline.send(
        [*good, None, *broken], key=b"camera", headers=[("trace", b"1")], timestamp=10**12
    )
    coordinator, worker = pipeline.coordinator(), pipeline.worker()
    counted(coordinator, 5)

    summary = coordinator.summary()
    assert summary["objective"] == "logdet"
    assert (summary["stats"]["items_skipped"], summary["stats"]["items_rejected"]) == (1, 3)
    first = {
        "id": f"{pipeline.topic}:0:0",
        "source": f"{pipeline.topic}:0",
        "time": "2001-09-09T01:46:40Z",
    }
    assert any(item.items() >= first.items() for item in summary["items"])
    assert f"{pipeline.topic}:0:4 rejected: not valid JSON" in worker.log

    letters = pipeline.read(f"{pipeline.name}.dead-letters")
    assert [letter.value() for letter in letters] == [
        broken[0],
        *(json.dumps(b).encode() for b in broken[1:]),
    ]
    notes = [dict(letter.headers()) for letter in letters]
    assert [(n["sievecast.offset"], n["sievecast.reason"]) for n in notes] == [
        (b"4", b"unparsable"),
        (b"5", b"vector"),
        (b"6", b"vector"),
    ]
    assert (letters[0].key(), notes[0]["trace"]) == (b"camera", b"1")
    assert worker.metric("rejections_total[vector]") == 2


def test_a_full_buffer_holds_back_the_reading_and_loses_nothing(pipeline):
    pipeline.create(3)
    pipeline.send(random_example(0, 400).records, partition=lambda record: int(record["id"]) % 3)
    coordinator = pipeline.coordinator("--no-prefilter", "--buffer", 10, "-k", 2)
    pipeline.worker()
    counted(coordinator, 400)
    assert coordinator.summary()["stats"]["flushes"] >= 400 / (3 * 10)


def test_services_on_one_host_do_not_clash(embedded, start):
    workers = [start("worker", "--brokers", embedded.address, "--name", "clash") for _ in range(2)]
    assert len({worker.url for worker in workers}) == 2
    waiting = 503, "waiting for a coordinator\n"
    wait_until(lambda: fetch(f"{workers[0].url}/readyz") == waiting, "it says what it lacks")
    taken = workers[0].url.removeprefix("http://")
    refused = sievecast("worker", "--brokers", embedded.address, "--http", taken, code=2)
    assert "already in use" in refused.stderr


def test_an_unreachable_broker_gets_one_line(start, tmp_path):
    posts = write_records(tmp_path / "posts.jsonl", [{"text": "storm"}])
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        calls = (
            ["produce", posts, "--topic=a"],
            ["coordinator", "--topics=a"],
            ["worker"],
            ["summary"],
        )
        for command in [start(*call, "--brokers", address) for call in calls]:
            assert command.process.wait(60) == 1
            [line] = command.log.splitlines()
            assert f"cannot reach a broker at {address}" in line


def test_the_broker_command(start, tmp_path):
    broker = start("broker", "--port", 0)
    address = broker.logged(r"broker at (\S+),")[1]
    assert "no pipeline named" in sievecast("summary", "--brokers", address, code=1).stderr
    assert "in use" in sievecast("broker", "--port", address.split(":")[1], code=2).stderr
    assert broker.stop(signal.SIGINT) == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", int(address.split(":")[1]))) != 0


def test_frames_of_interleaved_messages_are_joined():
    first, second, joiner = frames.split(b"abcdefg", 3), frames.split(b"hijk", 3), frames.Joiner()
    order = [first[2], second[0], *frames.split(b"x", 3), first[0], first[0], second[1], first[1]]
    assert list(filter(None, (joiner.add(*frame) for frame in order))) == [
        b"x",
        b"hijk",
        b"abcdefg",
    ]
