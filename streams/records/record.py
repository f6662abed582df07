"""The plain record, and what reading one can come to."""

import base64
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.settings import MAX_DIMENSIONS
from coordinator.state.summary import iso_time
from sieves.batch import Payload
from streams.records.cells import is_true
from streams.records.times import LATEST_MS, parse_time

MAX_RECORD_BYTES = 16 * 2**20
MAX_AHEAD_MS = 3_600_000
"""With windows, a worker rejects a post that is dated further ahead of its own time."""

Reason = Literal[
    "unparsable",
    "too_large",
    "field",
    "no_content",
    "weight",
    "vector",
    "time",
    "cost",
    "schema_registry",
]
"""Why a record is rejected. These few values label a metric and a dead letter."""


class Record(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """A plain record as it was written."""

    id: str | int | None = None
    source: str | int | None = None
    time: Any = None
    text: str | None = None
    weight: float | None = None
    keywords: list[str] | None = None
    vector: list[float] | None = None
    cost: float | None = None
    group: str | int | None = None
    lang: str | None = None
    frame: int | None = None
    thumbnail: bytes | None = None
    reposted: bool = False
    original_time: Any = None
    content_warning: str | None = None
    edited: Any = None
    replaces: list[str | int] | None = None
    source_id: str | int | None = None
    local_id: str | int | None = None
    deleted: bool = False
    reopened: bool = False

    @property
    def has_content(self) -> bool:
        return self.text is not None or self.keywords is not None or self.vector is not None

    @property
    def is_notice(self) -> bool:
        """Whether it only speaks of other posts or of an account, and is no item itself."""
        return self.deleted or (
            bool(self.reopened or self.replaces) and self.id is None and not self.has_content
        )


class Post(Struct, tag=True):
    """An item, checked and complete. A frame or any other vector is a post too.

    `source_id` and `local_id` are second names, by which notices may know its source and itself.
    `replaces` has the ids of its earlier versions.
    """

    id: str
    source: str
    time: int | None
    text: str | None
    weight: float | None
    keywords: list[str] | None
    vector: list[float] | None
    cost: float | None
    group: str | None = None
    lang: str | None = None
    frame: int | None = None
    thumbnail: bytes | None = None
    reposted: bool = False
    original_time: int | None = None
    content_warning: str | None = None
    edited: int | None = None
    replaces: list[str] | None = None
    source_id: str | None = None
    local_id: str | None = None

    @property
    def has_words(self) -> bool:
        return self.text is not None or self.keywords is not None

    def plain(self) -> Record:
        fields = msgspec.structs.asdict(self)
        fields["time"] = None if self.time is None else iso_time(self.time)
        if self.original_time is not None:
            fields["original_time"] = iso_time(self.original_time)
        if self.edited is not None:
            fields["edited"] = iso_time(self.edited)
        return Record(**fields)

    def payload(self) -> Payload:
        time = None if self.time is None else iso_time(self.time)
        shown: Payload = {"id": self.id, "source": self.source, "time": time}
        if self.reposted:
            shown["reposted"] = True
        if self.original_time is not None:
            shown["original_time"] = iso_time(self.original_time)
        if self.edited is not None:
            shown["edited"] = iso_time(self.edited)
        if self.source_id is not None:
            shown["source_id"] = self.source_id
        if self.local_id is not None:
            shown["local_id"] = self.local_id
        if self.content_warning:
            shown["content_warning"] = self.content_warning
        if self.text is not None:
            shown["text"] = self.text
        elif self.keywords is not None:
            shown["keywords"] = self.keywords
        if self.frame is not None:
            shown["frame"] = self.frame
        if self.thumbnail:
            shown["thumbnail"] = base64.b64encode(self.thumbnail).decode()
        return shown


class Notice(Struct, tag=True):
    """A record that is no item, but says what has become of posts or of an account.

    `names` has the deleted post's id, the ids that an edit has replaced, or the account.
    `source` is the account, or the deleted post's author if the record tells.
    """

    kind: Literal["deleted", "replaced", "closed", "reopened"]
    names: list[str]
    time: int | None = None
    source: str | None = None

    @property
    def is_deletion(self) -> bool:
        return self.kind in ("deleted", "closed")

    @property
    def is_about_account(self) -> bool:
        return self.kind in ("closed", "reopened")

    def plain(self) -> Record:
        return Record(
            id=self.names[0] if self.kind == "deleted" else None,
            source=self.source,
            time=None if self.time is None else iso_time(self.time),
            replaces=[*self.names] if self.kind == "replaced" else None,
            deleted=self.is_deletion,
            reopened=self.kind == "reopened",
        )


@dataclass(frozen=True)
class Broken:
    reason: Reason
    detail: str


@dataclass(frozen=True)
class Skipped:
    """A record that is sound but is no item and changes none, such as a like."""


Parsed = Record | Broken | Skipped
Outcome = Post | Notice | Broken | Skipped


class Entry(NamedTuple):
    """What one line, value or message held, and a `position` by which a person can find it."""

    position: str
    outcomes: list[Outcome]


TOO_LARGE = Broken("too_large", f"the record is larger than {MAX_RECORD_BYTES // 2**20} MiB")
_NAMELESS = Broken(
    "field",
    "the deletion has no id of a post; --id-field names one. "
    "To close an account, give its source and no other field but a time",
)
_NAMELESS_POST = Broken("field", "the post is marked as deleted, but has no id to find it by")


def complete(parsed: list[Parsed], position: str, source: str, time: int | None) -> list[Outcome]:
    """Check what one position held, and fill in what it left out from where it was found."""
    return [
        record
        if not isinstance(record, Record)
        else _notice(record, time)
        if record.is_notice
        else _post(record, f"{position}#{n}" if len(parsed) > 1 else position, source, time)
        for n, record in enumerate(parsed, start=1)
    ]


def edit_time(edited: object, own_time: int | None) -> int | None:
    """When a post was edited, if it was. A mark that cannot be read is no reason to lose it."""
    if not edited or edited in ("0", "0.0"):
        return None
    return own_time if is_true(edited) else _time_if_readable(edited)


def _notice(record: Record, time: int | None) -> Notice | Broken | Skipped:
    if record.time is not None and (own_time := _time_if_readable(record.time)) is not None:
        time = own_time
    elif time is not None and time > LATEST_MS:
        time = None
    source = _name(record.source) or _name(record.source_id)
    if record.deleted:
        if name := _name(record.id):
            return Notice("deleted", [name], time, _name(record.source))
        if record.text or record.keywords or record.vector:  # its author's other posts must stay
            return _NAMELESS_POST
        return Notice("closed", [source], time, source) if source else _NAMELESS
    if record.replaces:
        return Notice("replaced", list(map(str, record.replaces)), time)
    if source is None:
        return Broken("field", "the reopening has no source of an account")
    return Skipped() if time is None else Notice("reopened", [source], time, source)


def _post(record: Record, position: str, source: str, time: int | None) -> Post | Broken:
    weight = record.weight or 0.0
    if not 0 <= weight <= MAX_NUMBER:
        return Broken("weight", f"the weight is {weight:g}, not a number from 0 to {MAX_NUMBER:g}")
    if record.vector is not None and (fault := _vector_fault(record.vector)):
        return Broken("vector", fault)
    if record.frame is not None and not 0 <= record.frame < 2**63:
        return Broken("field", "frame: not an index")
    if record.time not in (None, ""):
        try:
            time = parse_time(record.time)
        except ValueError as error:
            return Broken("time", str(error))
    elif time is not None and time > LATEST_MS:
        time = None  # a Kafka timestamp can be any number
    post = Post(
        position if record.id in (None, "") else str(record.id),
        source if record.source in (None, "") else str(record.source),
        time,
        record.text,
        record.weight,
        record.keywords,
        record.vector,
        record.cost,
        None if record.group is None else str(record.group),
        record.lang,
        record.frame,
        record.thumbnail,
        record.reposted,
        _time_if_readable(record.original_time) if record.reposted else None,  # it is only shown
        record.content_warning or None,
    )
    if record.edited:
        post.edited = edit_time(record.edited, time)
    if record.replaces:
        post.replaces = [name for name in map(str, record.replaces) if name != post.id] or None
    if record.source_id is not None and str(record.source_id) != post.source:
        post.source_id = _name(record.source_id)
    if record.local_id is not None and str(record.local_id) != post.id:
        post.local_id = _name(record.local_id)
    return post


def _name(given: str | int | None) -> str | None:
    return None if given is None else str(given) or None


def _time_if_readable(time: object) -> int | None:
    with suppress(ValueError):
        return parse_time(time)
    return None


def _vector_fault(vector: list[float]) -> str | None:
    if not 0 < len(vector) <= MAX_DIMENSIONS:
        return f"the vector has {len(vector):,} numbers, not 1 to {MAX_DIMENSIONS:,}"
    if not sum(map(abs, vector)) <= MAX_NUMBER:  # NaN fails this too
        return f"the vector holds NaN, an infinity or numbers beyond {MAX_NUMBER:g}"
    return None
