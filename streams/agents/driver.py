"""Faust's Kafka driver, with what it offers no setting or safe call for."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as base
from mode import Service
from mode.threads import WorkerThread

from streams.agents import broker_link
from streams.kafka.reader import BULK_READING

FAUST_LOG = logging.getLogger("faust")
"""Faust's own logger. Without it, our subclasses would log as us."""

_PATIENCE = 2.0

broker_link.install()


class _Daemon(WorkerThread):
    """A thread that cannot keep a failed process alive, as Faust's would when it fails to stop."""

    def start(self) -> None:
        self.daemon = True
        super().start()


class _Thread(base.AIOKafkaConsumerThread):
    logger = FAUST_LOG
    Worker = _Daemon
    group_error: KafkaError | None = None

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"  # or aborted transactions would count
        consumer._fetch_max_wait_ms = BULK_READING["fetch.wait.max.ms"]
        return consumer

    @Service.task
    async def _watch_group(self) -> None:
        """Keep the group's latest error in `group_error`.

        After an error aiokafka's group waits to be asked for it, and Faust never asks.
        """
        while not self.should_stop:
            try:
                self._ensure_consumer()._coordinator.check_errors()
            except KafkaError as error:
                self.group_error = error
            await self.sleep(0.2)

    def on_crash(self, *_: Any, **__: Any) -> None:
        """Do nothing, where Faust prints a traceback. The application tells the error instead."""

    def _start_thread(self) -> None:
        with suppress(Exception):  # likewise
            super()._start_thread()


class Consumer(base.Consumer):
    """Faust's consumer, with faster delivery and with calls that cannot end the application."""

    logger = FAUST_LOG

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def wait_first(self, *waits: Any, **options: Any) -> Any:
        """Wait as Faust does, but deliver a message directly if that cannot block.

        Faust starts four tasks for each message, in case its delivery blocks. Most cannot.
        """
        flow = self.app.flow_control
        is_delivery = getattr(waits[0], "__name__", None) == "on_message"
        if not (is_delivery and flow.is_active()) or any(queue.full() for queue in flow._queues):
            return await super().wait_first(*waits, **options)
        waits[1].close()
        await waits[0]
        return await asyncio.sleep(0)  # the agent's turn

    async def positions(self, partitions: Collection[str]) -> dict[str, int]:
        """How far each partition has been fetched, as far as that is known."""
        found = {}
        for name in partitions:
            if (offset := await self._ask("position", _place(name))) is not None:
                found[name] = offset
        return found

    def check_group(self) -> None:
        """Raise what keeps us out of the group, if anything does."""
        thread: Any = self._thread
        if thread.group_error:
            raise thread.group_error

    async def store(self, offsets: Mapping[str, int]) -> None:
        """Commit group offsets. Faust's own call would end the application if that failed."""
        if offsets:
            await self._ask("commit", {_place(name): offset for name, offset in offsets.items()})

    async def _ask(self, method: str, argument: object) -> Any:
        thread: Any = self._thread

        async def attempt() -> Any:
            with suppress(KafkaError, TimeoutError, AssertionError):
                call = getattr(thread._ensure_consumer(), method)
                return await asyncio.wait_for(call(argument), _PATIENCE)
            return None

        return await thread.call_thread(attempt)


class Transport(base.Transport):
    """Faust's transport, made to use our consumer."""

    Consumer = Consumer


def _place(name: str) -> TopicPartition:
    topic, _, partition = name.rpartition(":")
    return TopicPartition(topic, int(partition))
