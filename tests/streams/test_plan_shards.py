"""Sample&Prune on threads, on a process pool and on a Dask cluster of real processes."""

import logging
import multiprocessing
import pickle
import signal
import socket
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.config
import numpy as np
import pytest
import scipy.sparse
from distributed import Client

from benchmarks.local_dask import counted_traffic, local_cluster
from sievecast import plan_seed
from sieves.graph import Links
from sieves.planners import seed_kernels, seed_sampling
from sieves.planners.seed import Core
from sieves.planners.seed_shards import Question, Shards
from streams.cli.plan_seed import Sharding
from streams.common.errors import RunError
from streams.planning.dask_shards import DaskShards
from streams.planning.shards import sharded
from tests.support.commands import sievecast, summary_of, wait_until

MEMBERS, OTHERS, LINKS = 300, 20_000, 60_000
RELEASED = [[134, 106, 27, 6, 245, 228], [134, 85, 195, 14, 18, 114], [134, 85, 210, 245, 14, 32]]
"""The seeds that commit a7a805b chose with the random seeds 0, 1 and 2."""
IMPATIENT = {"distributed.comm.timeouts.connect": "0.3s"}


def network():
    """Members so alike that the sample decides among them."""
    rng, size = np.random.default_rng(0), MEMBERS + OTHERS
    tails = (rng.random(LINKS) * MEMBERS).astype(int)
    heads = MEMBERS + (rng.random(LINKS) ** 2 * OTHERS).astype(int)
    edges = scipy.sparse.csr_array((np.ones(LINKS), (tails, heads)), (size, size))
    return edges, rng.uniform(1, 2, size), rng.uniform(0, 0.05, size) / 5


EDGES, WEIGHTS, CHANCES = network()
CORE = Core(Links.of_matrix(EDGES), np.arange(MEMBERS), WEIGHTS, CHANCES)


def plan(**options):
    given = {"weights": WEIGHTS, "probability": CHANCES, "algorithm": "sample-and-prune"}
    return plan_seed(EDGES, range(MEMBERS), 12, **given | options)


def ask_one_member_of_each(shards):
    """A round that needs every shard, and whose own messages are small."""
    members = np.arange(shards.count) * MEMBERS // shards.count
    [gains] = shards.gains([Question(members, CORE.friends[7][:5], 3.0)])
    assert (gains > 0).all()


def size_of(shards):
    return sum(len(pickle.dumps(shards.cut(number))) for number in range(shards.count))


@pytest.mark.parametrize(("seed", "shards"), [(0, None), (0, 1), (1, 7), (2, 10**9)])
def test_a_seed_gives_the_released_plan_with_any_number_of_shards(seed, shards):
    assert plan(seed=seed, shards=shards).seeds == RELEASED[seed]


def test_the_plan_is_the_same_when_splits_take_turns_on_the_callers_threads(monkeypatch):
    monkeypatch.setattr(seed_sampling, "_MOST_SEARCHES", 4)
    with ThreadPoolExecutor(3) as threads:
        assert plan(executor=threads).seeds == RELEASED[0]
        assert threads.submit(int).result() == 0  # still open


def test_a_shard_holds_only_its_members_neighbours_and_finds_the_same_gains_to_the_last_bit():
    questions = [
        Question(np.arange(0, MEMBERS, step), CORE.reach(np.arange(seeds)), budget)
        for step, seeds, budget in [(1, 0, 0.5), (3, 2, 1.5), (200, 9, 40.0)]
    ]
    with sharded(CORE, 3, None) as shards:
        assert np.array_equal(shards.cut(1).places, CORE.reach(np.arange(100, 200)))
        for (members, reach, budget), gains in zip(questions, shards.gains(questions), strict=True):
            assert np.array_equal(gains, seed_kernels.gains(*CORE.arrays, reach, members, budget))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shards": 0}, "shards must be at least 1"),
        ({"executor": "tcp://host:8786"}, "executor must be a concurrent.futures.Executor or"),
        ({"executor": ThreadPoolExecutor(), "algorithm": "lp"}, "needs algorithm sample-and-prune"),
    ],
)
def test_the_library_refuses(options, words):
    with pytest.raises(ValueError, match=words):
        plan(**options)


class CountingPool(ProcessPoolExecutor):
    sent = 0

    def submit(self, *task):
        self.sent += len(pickle.dumps(task))
        return super().submit(*task)


@pytest.fixture(scope="module")
def pool():
    with CountingPool(2, multiprocessing.get_context("forkserver")) as pool:
        yield pool


def test_a_process_pool_gives_the_same_plan(pool):
    assert plan(executor=pool, shards=3, seed=1) == plan(seed=1)
    lonely = [("a", "b"), ("c", "d")], ["a", "b", "c"], 3  # two shards have no neighbours
    assert plan_seed(*lonely, algorithm="sample-and-prune", executor=pool).seeds == ["c"]


def test_a_process_pool_gets_each_shard_once(pool, tmp_path, monkeypatch):
    def written():
        return {path: path.stat() for path in tmp_path.rglob("*.npy")}

    pool.submit(int).result()  # its own temporary files go elsewhere
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with sharded(CORE, 3, pool) as shards:
        before = pool.sent
        ask_one_member_of_each(shards)
        first = written()
        for _ in range(5):
            ask_one_member_of_each(shards)
        assert {p: s.st_mtime_ns for p, s in written().items()} == {
            p: s.st_mtime_ns for p, s in first.items()
        }
        assert sum(s.st_size for s in first.values()) == pytest.approx(size_of(shards), rel=0.01)
        assert 0 < pool.sent - before < size_of(shards) / 50
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def cluster():
    with local_cluster() as cluster:
        yield cluster


@pytest.fixture
def command(tmp_path):
    """A small `plan seed`, to which an address can be added."""
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "edges.txt", rng.integers([0, 20], [20, 200], (150, 2)), "%d")
    np.savetxt(tmp_path / "core.txt", np.arange(20), "%d")
    files = "--graph", tmp_path / "edges.txt", "--core", tmp_path / "core.txt"
    return "plan", "seed", *files, "--budget=5", "--probability=0.2", "--algorithm=sample-and-prune"


def with_workers(cluster, count):
    """The addresses of at least so many workers. Tests share them, as they are slow to start."""
    cluster.add_workers(max(0, count - len(cluster.client.nthreads())))
    workers = sorted(cluster.client.nthreads())
    wait_until(lambda: not any(shards_on(cluster, w) for w in workers), "all shards are released")
    return workers


def shards_on(cluster, worker):
    return [key for key in cluster.client.has_what().get(worker, ()) if key.startswith("Excerpt")]


def before_round(monkeypatch, number, act):
    """Act once a plan has had so many rounds on Dask. Returns the list of its rounds."""
    rounds, ask = [], DaskShards.ask

    def interrupted(shards, requests):
        rounds.append(requests)
        if len(rounds) == number + 1:
            act()
        return ask(shards, requests)

    monkeypatch.setattr(DaskShards, "ask", interrupted)
    return rounds


def test_a_cluster_that_has_no_workers_then_hangs_and_then_is_gone(command, start):
    with local_cluster() as empty, Client(empty.address, timeout=5, set_as_default=False) as client:
        empty.client.close()  # it would wait long for the scheduler to return
        with dask.config.set(IMPATIENT), pytest.raises(RuntimeError, match="has no workers"):
            plan(executor=client)
        running = start(*command, "--scheduler", empty.address)
        running.logged("waiting up to 30 s for a Dask worker")
        empty.scheduler.process.send_signal(signal.SIGSTOP)
        assert running.stop(signal.SIGINT) == 130

        empty.scheduler.process.kill()
        with pytest.raises(RuntimeError, match="connection to the Dask scheduler was lost"):
            plan(executor=client)


def test_dask_gives_the_same_plan_and_is_left_clean(cluster, command):
    with_workers(cluster, 2)
    assert plan(executor=cluster.client.get_executor(), shards=3, seed=2) == plan(seed=2)
    assert summary_of(*command, "--scheduler", cluster.address) == summary_of(*command)
    wait_until(lambda: not cluster.client.who_has(), "the workers hold nothing")


def test_dask_gets_each_shard_once_and_on_one_worker(cluster):
    def copies_between_workers():
        return cluster.client.run(lambda dask_worker: len(dask_worker.transfer_incoming_log))

    workers, copies = with_workers(cluster, 2), copies_between_workers()
    with sharded(CORE, 2 * len(workers), cluster.client) as shards, counted_traffic() as traffic:
        ask_one_member_of_each(shards)
        first = traffic.sent
        for _ in range(5):
            ask_one_member_of_each(shards)
        assert first == pytest.approx(size_of(shards), rel=0.05)
        assert traffic.sent - first < size_of(shards) / 10
        assert [len(shards_on(cluster, worker)) for worker in workers] == [2] * len(workers)
    assert copies_between_workers() == copies


def test_workers_with_no_sievecast_or_another_version_are_refused(cluster, tmp_path):
    def hide_the_package():
        class Hiding:
            def find_spec(self, name, *_):
                if name == "sieves":
                    raise ModuleNotFoundError(name=name)

        sys.hidden = {n: sys.modules.pop(n) for n in list(sys.modules) if n.startswith("sieves")}
        sys.meta_path.insert(0, Hiding())

    def show_it_again():
        sys.meta_path.pop(0)
        sys.modules.update(sys.hidden)

    (release := tmp_path / "sievecast-99.0.dist-info").mkdir()
    (release / "METADATA").write_text("Name: sievecast\nVersion: 99.0\n")
    folder, odd = str(tmp_path), with_workers(cluster, 2)[-1]
    for change, undo, has in [
        (hide_the_package, show_it_again, "no Sievecast"),
        (lambda: sys.path.insert(0, folder), lambda: sys.path.remove(folder), "Sievecast 99.0"),
    ]:
        cluster.client.run(change, workers=[odd])
        try:
            with pytest.raises(RuntimeError, match=f"worker {odd} has {has}: install Sievecast"):
                plan(executor=cluster.client)
        finally:
            cluster.client.run(undo, workers=[odd])


@pytest.mark.parametrize("ending", ["retired", "killed"])
def test_the_plan_survives_a_worker_that_holds_a_shard(cluster, monkeypatch, caplog, ending):
    workers = with_workers(cluster, 3 if ending == "retired" else 2)
    victim, cuts, cut, held = workers[0], [], Shards.cut, []
    process = cluster.workers[victim].process

    def kill_at_work():
        try:
            wait_until(lambda: cluster.client.processing()[victim], "the worker is given a task")
        finally:
            process.kill()

    def end_the_worker():
        held.extend(shards_on(cluster, victim))
        if ending == "retired":
            cluster.client.retire_workers([victim])
        else:
            process.send_signal(signal.SIGSTOP)
            killing.append(background.submit(kill_at_work))

    monkeypatch.setattr(Shards, "cut", lambda self, n: cuts.append(n) or cut(self, n))
    rounds, killing = before_round(monkeypatch, 2, end_the_worker), []
    with ThreadPoolExecutor(1) as background:
        assert plan(executor=cluster.client).seeds == RELEASED[0]
    assert [future.result() for future in killing] == [None] * (ending == "killed")
    assert len(held) == 1
    assert len(rounds) > 3
    assert victim not in cluster.client.nthreads()
    assert cuts == [*range(len(workers)), 0]  # only the lost shard is sent again
    assert f"shard 0 was lost with the worker {victim}" in caplog.text


def test_the_command_refuses(command):
    for options, words in [
        (["--scheduler=unused", "--algorithm=lp"], "needs --algorithm sample-and-prune"),
        (["--scheduler=no-port"], "--scheduler must be an address like"),
    ]:
        assert words in sievecast(*command, *options, code=2).stderr


@pytest.mark.parametrize("is_listening", [False, True])
def test_a_scheduler_that_does_not_answer(is_listening, monkeypatch):
    for name in ("handlers", "propagate"):  # the command's changes end with the test
        monkeypatch.setattr(log := logging.getLogger("distributed"), name, getattr(log, name))
    with socket.socket() as silent, dask.config.set(IMPATIENT):
        silent.bind(("127.0.0.1", 0))
        if is_listening:
            silent.listen()
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
            Sharding(scheduler=address).connect("sample-and-prune").__enter__()


def test_a_missing_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "streams.planning.dask_cluster")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RunError, match=r"pip install 'sievecast\[dask\]'"):
        Sharding(scheduler="unused").connect("sample-and-prune")
