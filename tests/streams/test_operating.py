"""An operator's commands and mistakes, and input topics that change under a pipeline."""

import time

import pytest

from coordinator.protocol import wire
from coordinator.state.summary import iso_time
from streams.kafka.connection import Connection
from streams.kafka.embedded import embedded_broker
from streams.kafka.starting import starting_offsets
from tests.support.commands import sievecast, summary_of, wait_until
from tests.support.pipelines import Pipeline, counted

HASTY = "--objective=keywords", "--timeout=2s"


@pytest.fixture
def own_broker():
    with embedded_broker() as broker:
        yield broker


def posts(start, stop):
    return [{"id": n, "weight": n, "text": f"word{n}"} for n in range(start, stop)]


def own_topics(pipeline):
    topics = pipeline.admin.list_topics(timeout=10).topics
    return {name.partition(".")[2] for name in topics if name.startswith(f"{pipeline.name}.")}


@pytest.mark.long_trial
def test_a_pipelines_life_from_its_status_to_its_removal(on_apache):
    pipeline = on_apache
    pipeline.create(2)
    pipeline.send([*posts(0, 20), b"\xff", None], 0)
    coordinator, worker = pipeline.coordinator(*HASTY, "-k3", "--window=1h"), pipeline.worker()
    counted(coordinator, 20)
    status = pipeline.run("pipelines", "status").stdout
    for line in (
        "state     running",
        f", process {coordinator.process.pid}\n",
        f", process {worker.process.pid}: {pipeline.topic}:0, {pipeline.topic}:1",
        f"--topics {pipeline.topic} --algorithm batch-sieve++ --objective keywords",
        "20 items, 0 of them late; 1 records rejected, 1 skipped",
        "lag       none",
        f"next one  waits for {pipeline.topic}:",
    ):
        assert line in status
    assert "is running, so stop it" in pipeline.run("pipelines", "reset", "--yes", code=1).stderr
    coordinator.stop()
    refusal = pipeline.run("pipelines", "remove", "--yes", code=1).stderr
    assert refusal.endswith(f", process {worker.process.pid}\n")
    worker.stop()

    refusal = pipeline.run("pipelines", "reset", input="no\n", code=1).stderr
    assert f"Delete {pipeline.name}.state, with a checkpoint of 20 items? [y/N]" in refusal
    pipeline.send([wire.encode(3, "junk")], 0, f"{pipeline.name}.state", key="999.1/head")
    damaged = pipeline.coordinator(*HASTY)
    assert damaged.process.wait(60) == 1
    assert f"`sievecast pipelines reset {pipeline.name}`" in damaged.log.splitlines()[-1]
    assert summary_of("pipelines", "status", *pipeline.flags)["state"] == "damaged"
    sievecast("pipelines", "reset", pipeline.name, *pipeline.flags[:2], input="y\n")
    assert own_topics(pipeline) == {"requests", "replies", "summary", "dead-letters"}

    first = pipeline.coordinator("-k4", "--from=now")
    first.logged("waiting for the first items")
    first.stop()
    pipeline.send([{"vector": [n, 1]} for n in range(5)], 0)
    coordinator, worker = pipeline.coordinator("-k4", "--from=now"), pipeline.worker()
    counted(coordinator, 5)
    assert coordinator.summary()["objective"] == "logdet", "the history had no say in it"
    coordinator.stop(), worker.stop()
    pipeline.run("pipelines", "remove", "--yes")
    assert own_topics(pipeline) == set()
    assert len(pipeline.read(pipeline.topic)) == 27
    groups = pipeline.admin.list_consumer_groups().result().valid
    assert f"{pipeline.name}.workers" not in [group.group_id for group in groups]


def test_where_from_lies(pipeline):
    pipeline.create(3)
    past = round(1000 * time.time()) - 60_000
    producer = pipeline.producer(**{"linger.ms": 1000})
    for n in range(20):
        producer.produce(pipeline.topic, b"{}", partition=n // 15, timestamp=past + 1000 * (n % 15))
    producer.flush()
    connection = Connection(pipeline.flags[1])

    def offsets(start):
        found = starting_offsets(connection, connection.reach(), [pipeline.topic, "absent"], start)
        return [found.pop(f"{pipeline.topic}:{n}") for n in range(3)] + list(found)

    assert offsets(past) == [0, 0, 0]
    assert offsets(past + 9500) == [10, 5, 0]
    assert offsets(None) == [15, 5, 0]


@pytest.mark.parametrize(
    ("text", "cause"), [("soon", "must be earliest"), ("2", "such as 2h"), ("2999-01-01", "future")]
)
def test_a_from_that_is_no_past_time_is_refused(text, cause, embedded):
    flags = "--topics=a", "--brokers", embedded.address, "--from", text
    assert cause in sievecast("coordinator", *flags, code=2).stderr


def test_a_topic_made_anew_is_read_from_its_start_by_workers_and_agents(on_apache):
    pipeline, start = on_apache, round(1000 * time.time()) - 60_000

    def make_anew(partitions, count):
        pipeline.admin.delete_topics([pipeline.topic])[pipeline.topic].result()
        wait_until(lambda: pipeline.topic not in pipeline.admin.list_topics().topics, "it is gone")
        pipeline.create(partitions)
        pipeline.send(posts(0, count), 0)

    pipeline.create(2)
    pipeline.send(posts(0, 7), 0, timestamp=start - 1)
    pipeline.send(posts(7, 17), 0, timestamp=start)
    since = f"--from={iso_time(start)}"
    flags = "streaming-csg", "--cost=0.1", *HASTY, since
    leaders = [pipeline.coordinator(*HASTY, since), pipeline.agent(*flags)]
    pipeline.worker()
    for leader in leaders:
        counted(leader, 10)

    make_anew(1, 4)  # while they run, and shorter than before
    for leader in leaders:
        leader.logged(f"ERROR {pipeline.topic} was deleted and made anew")
        counted(leader, 14)
        leader.stop()

    make_anew(3, 30)  # while they are away, and grown past the checkpoint
    for leader in (pipeline.coordinator(*HASTY, since), pipeline.agent(*flags)):
        leader.logged(f"ERROR {pipeline.topic} was deleted and made anew")
        counted(leader, 44)
        assert leader.metric("partitions_rewound_total") == 3
        assert "--from is only for a new pipeline" in leader.log


def test_windows_close_although_their_topic_is_made_anew_and_stays_empty(embedded, start):
    (pipeline := Pipeline(embedded.address, start)).create(2)
    pipeline.send([post | {"time": "2024-03-05T09:00:00Z"} for post in posts(0, 5)], 1)
    coordinator = pipeline.coordinator(*HASTY, "--window=10s", "--lateness=0", "--idle-after=1s")
    worker = pipeline.worker()
    counted(coordinator, 5)
    assert (worker.stop(), coordinator.stop()) == (0, 0)
    pipeline.admin.delete_topics([pipeline.topic])[pipeline.topic].result()
    pipeline.create(1)
    coordinator = pipeline.coordinator(*HASTY, "--window=10s", "--lateness=0", "--idle-after=1s")
    coordinator.logged("made anew")
    wait_until(lambda: pipeline.summaries()[-1]["final"], "the window closes")


def test_other_topics_and_a_mistyped_name(own_broker, start):
    (pipeline := Pipeline(own_broker.address, start)).create(1)
    wider = f"--topics={pipeline.topic},more"
    leader = pipeline.coordinator(*HASTY)
    leader.logged("leading")
    standby, lost = pipeline.coordinator(*HASTY, wider), Pipeline(own_broker.address, start)
    lost.name = lost.flags[3] = pipeline.name[:-1]
    worker = lost.worker()
    assert standby.process.wait(60) == 2
    assert f"is running with --topics {pipeline.topic} (on " in standby.log

    worker.logged(f"no pipeline named {lost.name}. Did you mean {pipeline.name}?")
    assert (worker.stop(), own_topics(lost)) == (0, set())
    assert "Did you mean" in lost.run("pipelines", "status", code=1).stderr

    leader.stop()
    stranger = pipeline.coordinator(*HASTY, "--topics=more")
    assert stranger.process.wait(60) == 2
    assert "would be mixed with another stream" in stranger.log
    rows = pipeline.run("pipelines", "list").stdout.splitlines()
    assert [row.split() for row in rows[2:]] == [[pipeline.name, "stopped", pipeline.topic, *"000"]]
    pipeline.coordinator(*HASTY, wider).logged(rf"goes on with {pipeline.topic},more[\s\S]*leading")
