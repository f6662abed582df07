"""The Faust application: it holds the seat in the group, and its agent hands batches on."""

import asyncio
import logging
import queue
import tempfile
import threading
from collections.abc import Callable, Collection, Mapping
from typing import Any

import faust
from aiokafka.errors import GroupAuthorizationFailedError, TopicAuthorizationFailedError
from confluent_kafka import TIMESTAMP_CREATE_TIME, Message

from streams.agents import driver
from streams.agents.broker_link import RefusedError, warn_sparingly
from streams.agents.credentials import faust_credentials
from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.membership import GROUP_DEFAULTS
from streams.kafka.topics import partition_name

log = logging.getLogger(__name__)

BATCH_SIZE, BATCH_WITHIN = 1000, 0.1


class _App(faust.App):
    logger = driver.FAUST_LOG

    def _new_transport(self) -> Any:
        return driver.Transport(self.conf.broker_consumer, self)


def build_app(connection: Connection, folder: str) -> Any:
    group = {**GROUP_DEFAULTS, **connection.properties}
    session = float(group["session.timeout.ms"]) / 1000
    return _App(
        f"{connection.name}.agents",
        broker=[f"kafka://{address.strip()}" for address in connection.brokers.split(",")],
        broker_credentials=faust_credentials(connection.login),
        broker_session_timeout=session,
        broker_rebalance_timeout=session,
        broker_request_timeout=max(30.0, 2 * session),
        broker_heartbeat_interval=float(group["heartbeat.interval.ms"]) / 1000,
        consumer_metadata_max_age_ms=int(group["topic.metadata.refresh.interval.ms"]),
        datadir=folder,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,  # it would listen everywhere
    )


class FaustGroup:
    """A seat in the agents' consumer group, held by Faust.

    Faust runs on a thread of its own, and is started again if it crashes. No arithmetic is done on
    its loop. Batches wait in `batches`, and when that is full Faust stops reading. Nothing is
    acknowledged to Faust: offsets are stored with the checkpoint, and only then committed.
    `positions` says how far Faust has fetched.

    `poll` raises if Faust may not read, or if TLS or its login fails before it has ever worked.
    """

    def __init__(
        self,
        connection: Connection,
        on_assign: Callable[[Collection[str]], None],
        on_revoke: Callable[[Collection[str]], None],
    ) -> None:
        faust_credentials(connection.login)  # refuse now what Faust cannot do
        self.partitions: set[str] = set()
        self.batches: queue.Queue[list[Message]] = queue.Queue(maxsize=4)
        self.positions: Mapping[str, int] = {}
        self._connection = connection
        self._on_assign, self._on_revoke = on_assign, on_revoke
        self._assignments: queue.SimpleQueue[set[str]] = queue.SimpleQueue()
        self._to_commit: dict[str, int] = {}
        self._topics: tuple[str, ...] = ()
        self._has_connected = False
        self._failure: RunError | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="faust", daemon=True)
        for library in ("aiokafka", "asyncio", "faust", "mode"):
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)  # they log every retry

    def subscribe(self, topics: tuple[str, ...]) -> None:
        if not self._topics:
            self._topics = topics
            self._thread.start()
        elif topics != self._topics:
            raise RunError("the deciding agent has other --topics now; start this one again")

    def poll(self) -> None:
        if self._failure:
            raise self._failure
        while not self._assignments.empty():
            self._on_revoke(self.partitions)
            self.partitions = self._assignments.get()
            if self.partitions:
                log.info("reading %s", ", ".join(sorted(self.partitions)))
            self._on_assign(self.partitions)

    def commit(self, offsets: Mapping[str, int | None]) -> None:
        self._to_commit = {name: offset for name, offset in offsets.items() if offset is not None}

    def close(self) -> None:
        self._closed.set()
        if self._topics:
            self._thread.join(0 if self._failure else 5)

    def _supervise(self) -> None:
        while not (self._closed.is_set() or self._failure):
            try:
                with tempfile.TemporaryDirectory(prefix="sievecast-") as folder:
                    asyncio.run(self._run(folder))
            except RefusedError as error:
                if not self._failure:
                    warn_sparingly(str(error))
            except (Exception, asyncio.CancelledError) as error:
                if not self._failure:
                    warn_sparingly(f"Faust stopped, and is started again: {error!r}")
            self._assignments.put(set())
            if not self._failure:
                self._closed.wait(2)

    async def _run(self, folder: str) -> None:
        app = build_app(self._connection, folder)
        self._define(app)
        starting = asyncio.create_task(app.start())
        try:
            while not (await asyncio.wait([starting], timeout=0.2))[0]:  # it waits for a seat
                app.consumer.check_group()
                if self._closed.is_set():
                    return
            starting.result()
            self._has_connected |= not app.crashed
            committed: dict[str, int] = {}
            while not self._closed.is_set() and not app.crashed:
                app.consumer.check_group()
                self.positions = await app.consumer.positions(list(self.partitions))
                if (offsets := self._to_commit) != committed:
                    await app.consumer.store(committed := offsets)
                await asyncio.sleep(0.2)
            if app.crash_reason:
                raise app.crash_reason
            await app.consumer.store(self._to_commit)
        except Exception as error:
            self._failure = self._final_failure(error)  # now, as stopping may take long
            raise
        finally:
            starting.cancel()
            await app.stop()

    def _final_failure(self, error: Exception) -> RunError | None:
        """The error to end with, or None if it is worth starting Faust again."""
        if isinstance(error, GroupAuthorizationFailedError):
            return RunError(f"this login may not join the group {self._connection.name}.agents")
        if isinstance(error, TopicAuthorizationFailedError):
            return RunError(f"this login may not read {', '.join(self._topics)}")
        return error if isinstance(error, RefusedError) and not self._has_connected else None

    def _define(self, app: Any) -> None:
        raw = {"key_serializer": "raw", "value_serializer": "raw"}  # typed topics refuse tombstones
        pending: list[Message] = []

        def pass_on() -> bool:
            if not pending or self.batches.full():
                return False
            self.batches.put(pending[:])
            pending.clear()
            return True

        @app.agent(app.topic(*self._topics, acks=False, allow_empty=True, **raw))  # type: ignore[untyped-decorator]
        async def hand_on(stream: Any) -> None:
            stream.enable_acks = False
            async for _ in stream:  # Faust's own batching wakes a second task for every message
                pending.append(_as_message(stream.current_event.message))
                while len(pending) >= BATCH_SIZE and not pass_on():
                    await asyncio.sleep(0.005)

        @app.task  # type: ignore[untyped-decorator]
        async def pass_on_the_rest() -> None:
            while not app.should_stop:
                await asyncio.sleep(BATCH_WITHIN)
                pass_on()

        async def assigned(_: object, places: Any, **__: object) -> None:
            self._assignments.put({partition_name(*place) for place in places})

        async def revoked(*_: object, **__: object) -> None:
            self._assignments.put(set())

        app.on_partitions_assigned.connect(assigned)
        app.on_partitions_revoked.connect(revoked)


def _as_message(message: Any) -> Message:
    return Message(
        message.topic,
        message.partition,
        message.offset,
        message.key,
        message.value,
        list(message.headers or ()),
        timestamp=(TIMESTAMP_CREATE_TIME, round((message.timestamp or -1) * 1000)),
    )
