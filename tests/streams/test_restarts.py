"""The contract, continued: windows, restarts and sizes, on every broker."""

import secrets
import signal

from coordinator.state.summary import iso_time
from tests.support.commands import fetch, wait_until, write_records
from tests.support.examples import random_example
from tests.support.pipelines import counted

HOUR = 3_600_000
DAY = 1_709_596_800_000


def test_windows_from_a_shuffled_file(pipeline, tmp_path):
    records = [
        {
            "source": f"outlet {n % 5}",
            "time": iso_time(DAY + (n * 7 % 600) * 60_000),
            "text": f"word{n}",
        }
        for n in range(600)
    ]
    path = write_records(tmp_path / "posts.jsonl", records)
    pipeline.run("produce", path, "--topic", pipeline.topic, "--partitions", 8)  # some stay empty
    coordinator = pipeline.coordinator(
        "-k3", "--window=2h", "--hop=1h", "--lateness=0", "--idle-after=1s"
    )
    pipeline.worker()
    counted(coordinator, 600)
    wait_until(lambda: coordinator.metric("open_windows") == 2, "the empty partitions are idle")
    published = pipeline.summaries()
    finals = [(s["window"]["start"], s["stats"]["items_seen"]) for s in published if s["final"]]
    assert finals == [(iso_time(DAY + h * HOUR), 120 if h >= 0 else 60) for h in range(-1, 8)]
    assert coordinator.summary()["window"]["end"] == iso_time(DAY + 10 * HOUR)
    assert not coordinator.summary()["final"]

    pipeline.send(
        [{"text": "old", "time": DAY}, *[{"text": "absurd", "time": "2999-01-01"}] * 2], 0
    )
    counted(coordinator, 2, "items_rejected_total")
    counted(coordinator, 1, "items_late_total")
    assert coordinator.metric("open_windows") == 2


def test_a_restarted_pipeline_resumes_without_reading_the_input_again(pipeline):
    records = random_example(1, 1000).records
    pipeline.create(2)
    pipeline.send(records[:900])
    flags = "-k", 5, "--bandwidth", "auto"
    coordinator, worker = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 900)
    before, bandwidth = coordinator.summary(), coordinator.logged(r"bandwidth [\d.]+")[0]
    assert (coordinator.stop(), worker.stop()) == (0, 0)

    refused = pipeline.coordinator("-k", 6, "--bandwidth", "auto")
    assert refused.process.wait(60) == 2
    assert "made with -k 5" in refused.log.splitlines()[-1]

    coordinator = pipeline.coordinator(*flags)
    counted(coordinator, 900)  # with no worker running, this can only come from the checkpoint
    assert coordinator.summary() == before
    assert bandwidth in coordinator.log
    assert "standing by" not in coordinator.log
    worker = pipeline.worker()
    pipeline.send([{"vector": [0, 0, 0]}] * 99 + [b"broken"])
    counted(coordinator, 999)
    counted(coordinator, 1, "items_rejected_total")
    assert worker.metric("oracle_queries_total") < 900


def test_sets_and_messages_larger_than_one_kafka_message(pipeline):
    pipeline.create(1)
    pipeline.send(
        {"id": n, "text": secrets.token_hex(150_000), "keywords": [str(n)]} for n in range(12)
    )
    flags = "-k", 12, "--objective", "keywords"
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 12)
    before = coordinator.summary()
    assert [len(item["text"]) for item in before["items"]] == [300_000] * 12
    assert all(item["truncated"] for item in pipeline.summaries()[-1]["items"])
    assert any(message.key() for message in pipeline.read(f"{pipeline.name}.replies"))
    coordinator.stop()
    coordinator = pipeline.coordinator(*flags)
    counted(coordinator, 12)
    assert coordinator.summary() == before


def test_malformed_control_messages_are_counted_and_dropped(pipeline):
    pipeline.create(1)
    coordinator, worker = pipeline.coordinator("--objective", "keywords"), pipeline.worker()
    counted(coordinator, 1, "workers_alive")
    for role in ("requests", "replies"):
        junk = [b"\xc1", None, b"\x92\x63\xc0", b"\x92\x01\x91\xa5Round"]
        pipeline.send(junk, 0, topic=f"{pipeline.name}.{role}")
    pipeline.send([{"text": "storm"}])
    counted(coordinator, 1)
    counted(coordinator, 4, "malformed_messages_total")
    counted(worker, 4, "malformed_messages_total")


def test_readiness_fails_when_there_is_lag_and_no_progress(pipeline):
    pipeline.create(1)
    coordinator = pipeline.coordinator("--objective", "keywords", "--timeout", "500ms")
    counted(coordinator, 1, "leader")
    ready = f"{coordinator.url}/readyz"
    wait_until(lambda: fetch(ready)[0] == 200, "it is ready, with no worker but no lag either")
    pipeline.send([{"text": "storm"}])
    wait_until(lambda: "1 records wait" in fetch(ready)[1], "the stall shows")
    assert (fetch(ready)[0], coordinator.metric(f"lag_records[{pipeline.topic}:0]")) == (503, 1)
    pipeline.worker()
    wait_until(lambda: fetch(ready)[0] == 200, "the worker has caught up")


def test_sigterm_in_the_middle_of_flushes_loses_nothing(pipeline):
    pipeline.create(2)
    pipeline.send(random_example(0, 1200).records)
    flags = "--no-prefilter", "--buffer", 20, "-k", 5, "--objective", "keywords"
    coordinator, worker = pipeline.coordinator(*flags), pipeline.worker()
    wait_until(lambda: coordinator.metric("flushes_total") >= 2, "flushes follow one another")
    assert worker.stop(signal.SIGTERM) == 0
    counted(coordinator, 0, "workers_alive")
    flushes, _ = coordinator.metric("flushes_total"), pipeline.worker()
    wait_until(lambda: coordinator.metric("flushes_total") >= flushes + 2, "they go on")
    assert coordinator.stop(signal.SIGTERM) == 0
    counted(pipeline.coordinator(*flags), 1200)
