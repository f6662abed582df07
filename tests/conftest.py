import signal
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from deploy.kafka.local_kafka import obstacle
from streams.kafka.embedded import embedded_broker
from streams.local.warming import warm_up
from tests.support.commands import Running
from tests.support.pipelines import Pipeline, apache_kafka
from tests.support.watching import Prometheus, browser

_SHARED_KAFKA = pytest.StashKey[str]()


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    """Parallel test processes share one Apache Kafka, since even an idle one takes CPU time."""
    config = node.config
    if obstacle() is None and _SHARED_KAFKA not in config.stash:
        config.add_cleanup((resources := ExitStack()).close)
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
        config.stash[_SHARED_KAFKA] = resources.enter_context(apache_kafka(folder)).address
    node.workerinput["apache"] = config.stash.get(_SHARED_KAFKA, None)


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """Once, so that no process under test spends its deadlines on compiling."""
    warm_up()


@pytest.fixture
def start(tmp_path):
    """Starts commands in the background, and ends them with the test."""
    started = []

    def start(*arguments, **options):
        started.append(Running(tmp_path / f"process-{len(started)}", arguments, **options))
        return started[-1]

    yield start
    for running in started:
        running.send(signal.SIGCONT)
        running.send(signal.SIGTERM)
    for running in started:
        try:
            running.process.wait(20)
        except subprocess.TimeoutExpired:
            running.stop(signal.SIGKILL)
        print(running.process.args[3:], running.log, sep="\n")
    assert not any("Traceback" in running.log for running in started)


@pytest.fixture
def record(record_property):
    """Reports a time, which is never asserted. `pytest -rP` shows them."""
    return lambda name, value: (record_property(name, value), print(name, value))


@pytest.fixture
def visit():
    with browser() as visit:
        yield visit


@pytest.fixture
def prometheus(tmp_path):
    with closing(Prometheus(tmp_path)) as server:
        yield server


@pytest.fixture(scope="session")
def embedded():
    with embedded_broker() as broker:
        yield broker


@pytest.fixture(scope="session")
def apache(request, tmp_path_factory):
    if address := getattr(request.config, "workerinput", {}).get("apache"):
        yield SimpleNamespace(address=address)
    else:
        with apache_kafka(tmp_path_factory.mktemp("kafka")) as broker:
            yield broker


@pytest.fixture
def on_apache(apache, start):
    return Pipeline(apache.address, start)


@pytest.fixture(params=["embedded", "apache"])
def pipeline(request, start):
    """A test that takes this is part of the contract that every broker must meet."""
    return Pipeline(request.getfixturevalue(request.param).address, start)
