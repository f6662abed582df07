"""An error of a Kafka client ends a command in one line."""

import subprocess
import sys
from contextlib import closing

import pytest

from streams.common.errors import RunError
from streams.common.processes import free_port
from streams.kafka.connection import Connection
from streams.kafka.writer import PROMPT_WRITING, StoppedError, Writer
from tests.support.commands import environment, sievecast, wait_until


@pytest.mark.parametrize("notices", ["check", "flush", "close"])
def test_a_fatal_error_is_a_run_error_and_the_writer_writes_no_more(on_apache, apache, notices):
    """With this setting librdkafka makes any refused message fatal."""
    on_apache.create(1, max_message_bytes=1000)
    connection = Connection(apache.address, properties={"enable.gapless.guarantee": "true"})
    with closing(Writer(connection, PROMPT_WRITING)) as writer:
        writer.send(on_apache.topic, bytes(2000))
        if notices == "close":
            writer.close(patience=60)
        with pytest.raises(RunError, match="too large"):
            wait_until(writer.flush if notices == "flush" else writer.check, "it fails")
        with pytest.raises(RunError, match="too large"):
            writer.send(on_apache.topic, b"after the gap")


def test_a_writer_asks_whether_to_stop_while_the_brokers_are_away():
    answers = iter([False, False, True])
    writer = Writer(Connection(f"127.0.0.1:{free_port()}"), PROMPT_WRITING, lambda: next(answers))
    writer.send("posts", b"storm")
    with pytest.raises(StoppedError):
        writer.flush()
    writer.close(patience=0)


def test_an_error_that_no_caller_expected_is_one_line():
    program = """if True:
        from confluent_kafka import KafkaError, KafkaException
        from streams.cli.main import app, main

        @app.command()
        def fail():
            raise KafkaException(KafkaError(KafkaError.FENCED_INSTANCE_ID, "fenced", fatal=True))

        main()
    """
    result = subprocess.run(
        [sys.executable, "-c", program, "fail"], capture_output=True, text=True, env=environment()
    )
    assert (result.returncode, result.stderr) == (1, "error: the Kafka client failed: fenced\n")


def test_a_setting_that_the_python_client_refuses_is_one_line(embedded):
    env = {"SIEVECAST_KAFKA_DELIVERY_REPORT_ONLY_ERROR": "true"}
    arguments = "worker", "--brokers", embedded.address
    assert "settings are refused" in sievecast(*arguments, env=env, code=2).stderr
