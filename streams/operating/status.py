"""A pipeline's status, from its checkpoint, its input and what its processes say."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

from confluent_kafka.admin import AdminClient
from msgspec import Struct

from coordinator.protocol.wire import MalformedError
from coordinator.state.settings import Settings, duration_text
from coordinator.state.summary import iso_time
from coordinator.storage.progress import Outline
from streams.common.errors import RunError
from streams.kafka.connection import Connection, explained
from streams.kafka.inputs import InputState, InputTopics
from streams.kafka.reports import Holding, Role, Stall
from streams.kafka.state import StateReader, damage_text
from streams.kafka.topics import OwnTopics, no_such_pipeline, partition_counts, pipelines_among
from streams.operating.listening import Listener, Processes
from streams.services.readings import lag

State = Literal["running", "starting", "stalled", "stopped", "damaged", "other release"]

_COUNTS = (
    "items_seen",
    "items_late",
    "items_rejected",
    "items_skipped",
    "deletions",
    "offsets_lost",
    "partitions_rewound",
)


class Coordinator(Struct):
    """A coordinator that was heard."""

    host: str
    role: Role


class Worker(Struct):
    """A worker that was heard."""

    host: str
    partitions: list[str]


class Status(Struct):
    """A pipeline's status, as `pipelines status --json` prints it."""

    name: str
    state: State
    stall: Stall | None
    damage: str | None
    leader: str | None
    coordinators: list[Coordinator]
    workers: list[Worker]
    settings: dict[str, Any]
    counts: dict[str, int]
    lag: dict[str, int]
    open_windows: int | None
    watermark: str | None
    holding: Holding | None
    withdrawals: int


@dataclass(frozen=True)
class Stored:
    """What a state topic holds: the outline of a checkpoint, or the damage, or neither."""

    outline: Outline | None = None
    damage: str | None = None
    withdrawals: int = 0

    @property
    def heartbeat(self) -> float:
        return (self.outline.plain_settings if self.outline else Settings()).heartbeat


def pipeline_names(admin: AdminClient, wanted: str | None = None) -> list[str]:
    """The names of all pipelines, or of just the one wanted. Raises if there is no such one."""
    names = pipelines_among(partition_counts(admin))
    if wanted is not None and wanted not in names:
        raise RunError(no_such_pipeline(wanted, names))
    return names if wanted is None else [wanted]


@contextmanager
def heard(
    connection: Connection, admin: AdminClient, names: Sequence[str]
) -> Iterator[tuple[Listener, dict[str, Stored]]]:
    """A listener that has had time to hear everyone, and what each pipeline has stored."""
    existing = partition_counts(admin)
    readers = {name: StateReader(replace(connection, name=name)) for name in names}
    readers = {name: state for name, state in readers.items() if state.topic in existing}
    stored = {name: _stored(readers[name]) if name in readers else Stored() for name in names}
    audible = [n for n in names if {(t := OwnTopics.of(n)).requests, t.replies} <= existing.keys()]
    with closing(Listener(connection, audible)) as listener:
        listener.listen(found.heartbeat for found in stored.values())
        for name, processes in listener.processes.items():
            if processes.leader and name in readers:  # it has moved on meanwhile
                stored[name] = _stored(readers[name])
        yield listener, stored


def statuses(connection: Connection, wanted: str | None = None) -> list[Status]:
    admin = connection.reach()
    topics = InputTopics(connection, admin)
    outages = {name: outage_of(topics, name) for name in pipeline_names(admin, wanted)}
    served = [name for name, outage in outages.items() if outage is None]
    stored, processes = (
        {name: Stored() for name in outages},
        {name: Processes() for name in outages},
    )
    if served:
        with heard(connection, admin, served) as (listener, found):
            stored, processes = stored | found, processes | listener.processes
    return [
        _status(topics, name, stored[name], processes[name], outage or _stall(processes[name]))
        for name, outage in outages.items()
    ]


def outage_of(topics: InputTopics, name: str) -> Stall | None:
    """The outage of a pipeline's own topics, if there is one.

    In an outage nobody is heard, and that must not pass for a pipeline that has stopped.
    """
    with explained("reach the pipeline's topics"):
        unavailable = topics.inspect(OwnTopics.of(name).configs()).unavailable
    if not unavailable:
        return None
    return Stall("brokers", "the brokers do not serve {} ({})".format(*min(unavailable.items())))


def _stored(state: StateReader) -> Stored:
    try:
        state.catch_up()
        return Stored(state.journal.outline(), withdrawals=len(state.journal.withdrawals.by_key))
    except MalformedError as error:
        return Stored(damage=damage_text(state.connection.name, error))


def _status(
    topics: InputTopics, name: str, stored: Stored, processes: Processes, stall: Stall | None
) -> Status:
    outline, leader = stored.outline, processes.leader
    inputs = InputState()
    if outline:
        with explained("ask where the input ends"):
            inputs = topics.inspect(outline.plain_settings.topics)
    watermark = leader.watermark if leader else None
    return Status(
        name=name,
        state=_state(stored, processes, stall),
        stall=stall,
        damage=stored.damage,
        leader=leader.host if leader else None,
        coordinators=[
            Coordinator(report.host, report.role) for report in processes.coordinators.values()
        ],
        workers=[
            Worker(status.host, sorted(status.read_to)) for status in processes.workers.values()
        ],
        settings=_options(outline) if outline else _reported_options(processes),
        counts={count: getattr(outline.totals, count) for count in _COUNTS} if outline else {},
        lag=lag(inputs.probe.ends, outline.offsets) if outline else {},
        open_windows=len(outline.windows) if outline and outline.plain_settings.windows else None,
        watermark=None if watermark is None else iso_time(watermark),
        holding=leader.holding if leader else None,
        withdrawals=stored.withdrawals,
    )


def _stall(processes: Processes) -> Stall | None:
    if processes.leader:
        return processes.leader.stall
    if processes.workers and not processes.coordinators:
        return Stall("no_coordinator", "workers are waiting, but no coordinator answers")
    return next((report.stall for report in processes.coordinators.values() if report.stall), None)


def _state(stored: Stored, processes: Processes, stall: Stall | None) -> State:
    if processes.is_foreign and not processes.coordinators:
        return "other release"
    if stored.damage:
        return "damaged"
    if stall:
        return "stalled"
    if processes.leader:
        return "running"
    return "starting" if processes else "stopped"


def _reported_options(processes: Processes) -> dict[str, Any]:
    """All that is known of the settings before there is a checkpoint."""
    report = next(iter(processes.coordinators.values()), None)
    return {"topics": list(report.topics)} if report else {}


def _options(outline: Outline) -> dict[str, Any]:
    """The main settings, by the names of their options."""
    settings = outline.plain_settings
    options: dict[str, Any] = {
        "topics": list(settings.topics),
        "algorithm": settings.algorithm,
        "objective": outline.settings["objective"],
        **outline.settings["objective_options"],
        "k": settings.limit,
        "budget": settings.budget,
        "cost": settings.reading.get("cost") if settings.cost is None else settings.cost,
        "quota": settings.quota,
        "group-field": settings.reading.get("group") if settings.quota else None,
        "about": settings.about and settings.about.name,
        "radius": settings.about and settings.about.radius,
        "novel": settings.novel or None,
        "epsilon": settings.epsilon,
        "lambda": settings.worth,
        "dimensions": settings.dimensions,
        "sample-size": settings.sample_size or None,
        "robust": settings.robust or None,
    }
    durations = {"max-delay": 1000 * settings.max_delay, "timeout": 1000 * settings.timeout}
    if windows := settings.windows:
        options |= {"window": duration_text(windows.size), "hop": duration_text(windows.hop)}
        durations |= {"lateness": windows.lateness or 0, "idle-after": windows.idle_after}
        if outline.withdrawn_up_to is not None:  # or its release had no such option
            durations["retract-for"] = settings.retract_for
    options |= {name: duration_text(round(length)) for name, length in durations.items()}
    return {name: value for name, value in options.items() if value is not None}
