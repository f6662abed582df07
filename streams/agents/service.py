"""An agent process: a Faust agent that filters its partitions, and a decider.

Every process has both. One decider leads, as a coordinator does, and the others stand by.
"""

from contextlib import ExitStack, closing

from streams.agents.application import FaustGroup
from streams.agents.feed import FaustFeed
from streams.config.requested import RequestedSettings
from streams.kafka.connection import Connection
from streams.kafka.reader import Reader
from streams.kafka.starting import Start
from streams.page.routes import Page
from streams.services import metrics
from streams.services.coordinator import CoordinatorService
from streams.services.host import host
from streams.services.worker import Group, WorkerService


class _Decider(CoordinatorService):
    role = "decider"
    chooses_from_samples = False


class _Agent(WorkerService):
    role = "agent"

    def _join(self, resources: ExitStack) -> tuple[Group, Reader]:
        group = FaustGroup(self.connection, self._worker.assign, self._worker.revoke)
        resources.callback(group.close)
        self._feed = resources.enter_context(closing(FaustFeed(self.connection, group)))
        return group, self._feed

    def _tell_no_pipeline(self, why: str) -> None:
        """Say nothing, as this process's own decider is about to make the topics."""

    def readings(self) -> metrics.Readings:
        return super().readings() | {metrics.REFETCHED: self._feed.refetched}


def run_agent(
    connection: Connection,
    requested: RequestedSettings,
    start: Start | None,
    address: tuple[str, int] | None,
) -> None:
    with ExitStack() as resources:
        agent = _Agent(connection, resources)
        decider = _Decider(connection, resources, requested, start)
        host([agent, decider], address, Page(decider.overview).routes())
