"""`sievecast withdraw`, as an editor uses it."""

import json
import signal

import pytest

from tests.support.commands import fetch, json_lines, sievecast, summary_of, wait_until
from tests.support.deletions import (
    HASTY,
    HOURLY,
    compacted,
    deletion,
    final_of,
    hour_of_posts,
    ids_in,
    post,
    start_of,
)
from tests.support.needs import ROOT
from tests.support.pipelines import Pipeline, counted


@pytest.mark.long_trial
def test_it_lasts_through_restarts_and_a_reset_until_it_is_undone(on_apache):
    pipeline, flags = on_apache, (*HASTY, "-k2")
    pipeline.create(1)
    pipeline.send([*hour_of_posts(9), deletion("other")])
    coordinator, worker = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 9)
    assert "took post 9-9 out of the summaries" in pipeline.run("withdraw", "9-9").stdout
    assert ids_in(compacted(pipeline)["provisional"]) == ["9-8", "9-7"]
    wrong = pipeline.run("withdraw", "\x1b[2J", code=1)
    assert "post \\x1b[2J is in no published summary" in wrong.stderr
    assert "took" not in wrong.stdout

    coordinator.stop()
    told = pipeline.run("withdraw", "--source", "@DESK8").stdout
    assert "no coordinator leads, so it is stored" in told
    assert "account @DESK8 can be seen in provisional" in told
    published = len(pipeline.summaries())
    coordinator = pipeline.coordinator(*flags)
    pipeline.send([post(9, 9), post(9, 30, source="desk8")])
    counted(coordinator, 11)
    assert ids_in(coordinator.summary()) == ["9-7", "9-6"]
    assert "desk8" not in json.dumps(pipeline.summaries()[published:]), "not even at its start"

    status = pipeline.run("pipelines", "status").stdout
    assert "1 skipped, 1 of them deletions" in status
    assert "withdrawn 3," in status
    worker.stop(), coordinator.stop()
    assert "withdrawals kept: 3" in pipeline.run("pipelines", "reset", "--yes").stderr
    listed = pipeline.run("withdraw", "--list").stdout.splitlines()[2:]
    assert [row.split()[1:3] for row in listed] == [
        ["id", "9-9"],
        ["id", "\\x1b[2J"],
        ["source", "@DESK8"],
    ]
    coordinator, _ = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 11)
    assert ids_in(coordinator.summary()) == ["9-7", "9-6"]

    undone = pipeline.run("withdraw", "--undo", "--source=desk8", "9-1", code=1)
    assert "account desk8 may be picked again" in undone.stdout
    assert "post 9-1 is not withdrawn" in undone.stderr
    wait_until(lambda: coordinator.metric("withdrawals") == 2, "the leader has read it")
    pipeline.send([post(9, 40, source="desk8")])
    counted(coordinator, 12)
    assert ids_in(coordinator.summary()) == ["9-40", "9-7"]


def test_a_standby_and_a_leader_with_no_window_do_not_serve_what_is_withdrawn(embedded, start):
    (pipeline := Pipeline(embedded.address, start)).create(1)
    pipeline.send(hour_of_posts(9))
    flags = "--objective=keywords", "--window=1h", "-k3"
    coordinator, worker = pipeline.coordinator(*flags), pipeline.worker()
    counted(coordinator, 9)
    worker.stop(), coordinator.stop(signal.SIGKILL)
    standby = pipeline.coordinator(*flags, "--timeout=10m")
    standby.logged("standing by")
    assert ids_in(standby.summary()) == ["9-9", "9-8", "9-7"]
    editor = pipeline.start("withdraw", "9-9")
    wait_until(lambda: ids_in(standby.summary()) == ["9-8", "9-7"], "the standby strikes it")
    topic = f"{pipeline.name}.summary"
    last, producer = pipeline.read(topic)[-1], pipeline.producer()
    late = json.loads(last.value()) | {"k": 4}  # the dead leader's last write, told apart by its k
    producer.produce(topic, json.dumps(late), last.key(), partition=0, headers=last.headers())
    producer.flush()
    wait_until(lambda: standby.summary()["k"] == 4, "the standby has read it")
    assert ids_in(standby.summary()) == ["9-8", "9-7"]
    editor.stop(), standby.stop()

    pipeline.run("pipelines", "reset", "--yes")
    coordinator, _ = pipeline.coordinator(*flags, "--from=now"), pipeline.worker()
    coordinator.logged("leading")
    pipeline.send([deletion("9-8")])
    wait_until(lambda: ids_in(coordinator.summary()) == ["9-7"], "the new leader strikes it")


def test_it_reaches_agents_and_the_finals_that_are_past_correcting(embedded, start):
    (pipeline := Pipeline(embedded.address, start)).create(1)
    # More old windows than a reader looks back at first for the latest summary.
    old = [post(0, n, source="desk9", time=1_700_000_000 + 3600 * n) for n in range(1, 211)]
    pipeline.send([[*old, *hour_of_posts(9), *hour_of_posts(10)]])
    flags = *HASTY, *HOURLY, "--retract-for=0"
    coordinator, _ = pipeline.coordinator(*flags, "-k2"), pipeline.worker()
    agent = pipeline.agent("online-csg", "--cost=0.1", *flags)
    before, follower = final_of(pipeline, 9), pipeline.start("summary", "--follow", "--json")
    wait_until(lambda: len(compacted(pipeline, "online-csg.summary")) == 212, "the agent is done")
    wait_until(lambda: follower.output, "it follows")

    outcomes = json_lines(pipeline.run("withdraw", "--source=desk9", "--json").stdout)
    assert [(one["pipeline"], one["state"], len(one["revised"])) for one in outcomes] == [
        (name, "done", 211) for name in (pipeline.name, f"{pipeline.name}.online-csg")
    ]
    for role in ("summary", "online-csg.summary", "online-csg.accepted"):
        assert "desk9" not in json.dumps(compacted(pipeline, role))
    after = final_of(pipeline, 9, revision=1)
    [left] = [item for item in before["items"] if item["id"] == "9-8"]
    assert (after["items"], after["stats"]) == ([left], before["stats"])
    assert after["value"] == pytest.approx(left["gain"])
    wait_until(lambda: after in json_lines(follower.output), "readers do not pass over it")
    for service in (coordinator, agent):
        address = f"{service.url}/summary?window={start_of(9)}"
        wait_until(lambda a=address: '"revision":1' in fetch(a)[1], "it serves the revision")
    assert coordinator.summary() == summary_of("summary", *pipeline.flags)
    assert ids_in(coordinator.summary()) == ["10-8", "10-7"]

    check_that_a_deletion_retracts_an_acceptance(pipeline, agent)


def check_that_a_deletion_retracts_an_acceptance(pipeline, agent):
    """No test of its own, since an agent takes long to start."""
    role, key = "online-csg.accepted", f"{start_of(10)}/1"
    topic = f"{pipeline.name}.{role}"
    [accepted] = [
        message.value() for message in pipeline.read(topic) if message.key() == key.encode()
    ]
    pipeline.send([deletion("10-1")])
    counted(agent, 1, "deletions_total")
    retraction = compacted(pipeline, role)[key]
    assert (retraction["retracted"], retraction["item"]["id"]) == (True, "10-1")
    assert json.loads(accepted)["item"]["text"] not in json.dumps([retraction, agent.summary()])

    pipeline.send([accepted], 0, topic, key=key)  # as a deposed decider would, late
    wait_until(lambda: compacted(pipeline, role)[key] == retraction, "it is retracted again")


def test_a_mistyped_name_and_an_earlier_releases_checkpoint_are_refused(embedded, start, tmp_path):
    pipeline = Pipeline(embedded.address, start)
    for role in ("requests", "replies", "state", "summary", "dead-letters"):
        pipeline.create(1, f"{pipeline.name}.{role}")
    state, recording = f"{pipeline.name}.state", ROOT / "tests/fixtures/v3/posts-state.rec"
    pipeline.run("replay", recording, "--topic", state, "--speed=1000")
    stored = len(pipeline.read(state))
    (config := tmp_path / "a.toml").write_text('[withdraw]\nsource = ["one", "two"]')
    assert "Upgrade it first" in pipeline.run("withdraw", "--config", config, code=1).stderr
    assert len(pipeline.read(state)) == stored
    mistyped = sievecast("withdraw", "17", *pipeline.flags[:3], pipeline.name[:-1], code=1)
    assert f"Did you mean {pipeline.name}?" in mistyped.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "give the ids"),
        (("--list", "17"), "takes no ids"),
        (("--source=@",), "cannot be empty"),
    ],
)
def test_a_wrong_call(arguments, cause, embedded):
    assert cause in sievecast("withdraw", *arguments, "--brokers", embedded.address, code=2).stderr
