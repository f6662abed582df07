"""A layout: how to know a kind of record, and where its fields lie. It is data, made of lookups.

Besides the plain record's fields, a layout can give these:

- `count`: a number of reposts. It is the weight if there is no other.
- `likely_time`: a time that counts only if it can be read, and if there is no `time`.
- `zone`: the time zone of a time that names none.
- `link`: a URL that may hold the id, should a spreadsheet have rounded that.
- `key`, `position`, `partition`: those of the Kafka message that a record once was.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

from streams.records.cells import is_true
from streams.records.conditions import Has
from streams.records.lookups import ALWAYS, Inside, Lookup, Made, lookup
from streams.records.names import Named

Fields = Mapping[str, Lookup | str]

STAND_INS = {"weight": "count", "time": "likely_time"}
"""For some plain fields, the one that counts in its place where a record lacks it."""

DELETED = Named("deleted is_deleted", None)
IS_DELETED = Made(is_true, DELETED)


class Rank(IntEnum):
    """The order in which layouts are tried."""

    TRANSPORT = 0
    """What carries records of any layout, such as Kafka Connect."""
    NETWORK = 1
    """A service's own records, known by marks that no other has."""
    EXPORT = 2
    """Records that are known only by the usual names of their fields."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of record: those for which `when` holds, and that no earlier layout has taken.

    With `needs_options`, it applies only if the user gave those options.
    """

    name: str
    when: Lookup
    rank: Rank = field(default=Rank.NETWORK, kw_only=True)
    needs_options: Mapping[str, str] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True, eq=False)
class Skip(Layout):
    """Records that are sound but are no posts, such as likes."""


@dataclass(frozen=True, eq=False)
class Notices(Layout):
    """Records that delete posts or close accounts. The user's paths name only their id."""

    fields: Fields


@dataclass(frozen=True, eq=False)
class Posts(Layout):
    """Records that are posts. The user's paths start in the `original`, if there is one."""

    fields: Fields
    original: Lookup | str | None = None

    def variant(self, name: str, when: Lookup, **fields: Lookup | str) -> "Posts":
        """Those of these posts for which some fields lie elsewhere."""
        return replace(self, name=name, when=when & self.when, fields={**self.fields, **fields})

    def adding(self, fields: Fields) -> "Posts":
        return replace(self, fields={**self.fields, **fields})

    def reposts(self, original: Lookup | str) -> "Posts":
        """Those that hold another post of this layout, for which they stand at their own time.

        A deleted repost stands for itself, since its original is not gone.
        """
        fields = {name: within(original, place) for name, place in self.fields.items()}
        fields |= {"reposted": ALWAYS, "original_time": fields["time"]}
        times = {name: self.fields[name] for name in ("time", "zone") if name in self.fields}
        when = Has(original, dict) & ~IS_DELETED & self.when
        return replace(self, when=when, fields={**fields, **times}, original=original)


@dataclass(frozen=True, eq=False)
class Envelope(Layout):
    """Records that hold others, of any layout. `records` gives one or a list.

    Those take what they lack from `defaults`. The user's paths may start with the `prefix`.
    """

    records: Lookup | str
    defaults: Fields = field(default_factory=dict)
    prefix: str = ""


def within(holder: Lookup | str, place: Lookup | str) -> Lookup:
    """A lookup in an inner object. Where that lies at a path, the rest of it is never decoded."""
    return lookup(place).under(holder) if isinstance(holder, str) else Inside(holder, place)
