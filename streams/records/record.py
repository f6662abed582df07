"""The plain record, and what reading one can come to."""

import base64
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct

from coordinator.state.summary import iso_time
from sieves.batch import Payload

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


class Record(Struct, omit_defaults=True, gc=False):
    """A plain record, as `inspect`, `produce` and `ingest` write it."""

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

    def payload(self, with_group: bool = False) -> Payload:
        time = None if self.time is None else iso_time(self.time)
        shown: Payload = {"id": self.id, "source": self.source, "time": time}
        if with_group and self.group is not None:
            shown["group"] = self.group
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


SKIPPED = Skipped()

Outcome = Post | Notice | Broken | Skipped


class Entry(NamedTuple):
    """What one line, value or message held, and a `position` by which a person can find it."""

    position: str
    outcomes: list[Outcome]


TOO_LARGE = Broken("too_large", f"the record is larger than {MAX_RECORD_BYTES // 2**20} MiB")
