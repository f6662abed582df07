"""From the arguments that steer a summary to what the settings hold."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sieves.arrays import among
from sieves.batch import NO_ITEMS, Batch
from sieves.focus.known import Known
from sieves.focus.topic import Topic
from sieves.hashing import hash_strings
from sieves.texts import text_of
from streams.config.topics import topic_of
from streams.library.inputs import Id, keys_of, to_batch
from streams.library.kinds import kind_of


def to_topic(about: str | Iterable[float] | None, radius: float | None) -> Topic | None:
    if about is None:
        if radius is not None:
            raise ValueError("radius is for a vector in about")
        return None
    return replace(topic_of(about), radius=None if radius is None else float(radius))


def to_audiences(audiences: Iterable[str | Iterable[float]]) -> tuple[Topic, ...]:
    listed = [audiences] if isinstance(audiences, str) else audiences
    return tuple(topic_of(one, "audience") for one in listed)


@dataclass(frozen=True)
class Given:
    """What the caller knows already: `data` of the kind that is fed, and the `ids` of items."""

    data: Any = None
    ids: Iterable[Id] | None = None

    def known(self, first: Batch, has_ids: bool) -> Known:
        """Those items, once the `first` batch has come. Without ids, items are named by rows."""
        keys, as_rows = keys_of([] if self.ids is None else self.ids)
        names = keys if has_ids else as_rows
        if len(names) < len(keys):
            raise ValueError("the items have no ids, so given_ids must be the numbers of rows")
        named = first.take(np.flatnonzero(among(first.keys, names)))
        return Known(Batch.join([self._items(first), named]), names[~among(names, first.keys)])

    def _items(self, first: Batch) -> Batch:
        if self.data is None:
            return NO_ITEMS
        try:
            items = to_batch(self.data)
        except (TypeError, ValueError) as error:
            raise type(error)(f"given takes data, and given_ids takes ids: {error}") from None
        if len(items) and kind_of(items) != kind_of(first):
            raise ValueError(f"this is {kind_of(first)}, and given is {kind_of(items)}")
        if items.vectors is not None:
            items.vectors_of_length(first.vectors_of_length(None).shape[1])
        texts = hash_strings([text_of(shown) for shown in items.payloads or ()])
        if len(items) and among(texts, first.keys).all():
            raise ValueError("given takes texts, and these are ids; give them as given_ids")
        return replace(items, keys=hash_strings([f"given {row}" for row in items.rows]))
