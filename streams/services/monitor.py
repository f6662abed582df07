"""A coordinator's watch over its pipeline: it looks at the input, finds stalls and reports."""

import logging
import math
import secrets
import time
from functools import partial

from coordinator.leader.leader import Leader
from coordinator.state.settings import Settings
from streams.common.errors import UsageError
from streams.kafka import reports
from streams.kafka.ends import Watcher
from streams.kafka.inputs import InputState, InputTopics
from streams.kafka.reports import Report, Role, Stall
from streams.services.service import Service
from streams.services.stalls import Diagnosis, listed

log = logging.getLogger(__name__)

_REPORT_AGAIN_AFTER = 10
"""Heartbeats until an unconfirmed report is repeated. In an outage they must not pile up."""


class Monitor:
    """A coordinator's watch over its input and its stalls, and the sender of its reports.

    `name` is the coordinator's, and `input` the latest state that it has taken in. Reading its own
    reports back also shows whether the brokers store what it writes.
    """

    def __init__(self, service: Service, settings: Settings) -> None:
        self.name = secrets.token_hex(8)
        self.input = InputState()
        self.diagnosis = Diagnosis()
        self._service, self._settings = service, settings
        self._started_at = time.monotonic()
        self._reported_at, self._unconfirmed_since = -math.inf, math.inf
        inspect = partial(InputTopics(service.connection, service.admin).inspect, settings.topics)
        self._watcher = Watcher(inspect, self.input, lambda: settings.heartbeat)

    def has_news(self) -> bool:
        """Take in the latest state of the input, and return whether it is a new one."""
        before, self.input = self.input, self._watcher.latest
        return self.input is not before

    def examine(self, leader: Leader | None, is_starting: bool, complaint: Stall | None) -> None:
        """Look for a stall in the new state, and say if items have been late."""
        self.diagnosis.examine(self.input, self._settings, leader, is_starting, complaint)
        if leader and leader.late and self._service.throttle.allows("late", every=10):
            count, partitions = leader.late.total(), listed(leader.late)
            leader.late.clear()
            log.warning("%d items from %s were late: their windows had closed", count, partitions)

    def stall(self, now: float) -> Stall | None:
        """The present stall, if there is one. Any thread may ask."""
        answered_at = max(self._watcher.latest.probe.answered_at, self._started_at)
        if self._service.is_overdue(answered_at, now):
            return Stall("brokers", "the brokers do not answer")
        if self._service.is_overdue(self._unconfirmed_since, now):
            return not_stored(self._service.topics.replies)
        return self.diagnosis.stall

    def report(self, role: Role, term: int) -> None:
        """Send a report, if one is due."""
        service, settings, now = self._service, self._settings, time.monotonic()
        beats = 1 if self._unconfirmed_since == math.inf else _REPORT_AGAIN_AFTER
        if now - self._reported_at < beats * min(settings.heartbeat, reports.LONGEST_INTERVAL):
            return
        self._reported_at, self._unconfirmed_since = now, min(self._unconfirmed_since, now)
        findings = service.stall(), self.diagnosis.holding, self.diagnosis.watermark
        report = Report(self.name, service.host, role, term, settings.topics, *findings)
        data = reports.encode(report)
        service.writer.send(service.topics.replies, data, key=reports.KEY, partition=0)

    def hear(self, report: Report, term: int) -> None:
        """Take anyone's report. Raises if it is from the leader of this term, on other topics."""
        if report.name == self.name:
            self._unconfirmed_since = math.inf
        is_leader = report.role == "leading" and report.term >= term
        if is_leader and set(report.topics) != set(self._settings.topics):
            raise UsageError(
                f"{self._service.connection.name} is running with --topics "
                f"{','.join(report.topics)} (on {report.host}). Give the same to stand by, or "
                "another --name. To change its topics, first stop all its coordinators"
            )

    def close(self) -> None:
        self._watcher.close()


def not_stored(topic: str) -> Stall:
    return Stall("brokers", f"the brokers do not store what is sent to {topic}")
