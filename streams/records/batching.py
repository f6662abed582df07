"""From a block to what a worker is offered: the columns that the pipeline's objective reads."""

from collections.abc import Callable, Sequence
from itertools import chain, compress
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import replace

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.settings import Settings
from coordinator.state.summary import iso_time
from coordinator.worker.arrivals import (
    COLUMNS,
    FIRST_ROW,
    OFFSET,
    PARTITION,
    REJECTED,
    SKIPPED,
    STOP_ROW,
    Arrivals,
)
from sieves.arrays import Floats, Ints
from sieves.batch import Batch, Payload
from sieves.hashing import hash_strings
from sieves.keyword_rows import KeywordRows
from sieves.objectives.base import Feature
from streams.records.blocks import Block
from streams.records.columns import Columns
from streams.records.noticing import notices_in
from streams.records.outcomes import EARLIEST_LIKELY_MS, Place, time_of
from streams.records.record import Broken, Post
from streams.records.rows import as_array, is_full, picked, unless_empty
from streams.records.times import times_at_once
from streams.records.validation import as_floats
from streams.records.word_counts import word_count
from streams.text.words import keyword_rows

_FIELDS_OF_A_SAMPLE = (
    "id",
    "source",
    "text",
    "weight",
    "keywords",
    "vector",
    "cost",
    "group",
    "lang",
)


class Items:
    """The posts of a block that fit a pipeline's settings, as a batch.

    `rows` are theirs in the block, and `rejected` has every row that is broken or does not fit.
    With windows, a post dated after `latest_time` does not.
    """

    def __init__(self, block: Block, settings: Settings, latest_time: int | None = None) -> None:
        self.block = block
        self._settings = settings
        self._misfits: dict[int, Broken] = {}
        self._check_content()
        self._costs = self._checked_costs()
        self._times = self._checked_times(latest_time)
        self._fitting: Sequence[int] = range(len(block.posts))
        if self._misfits:
            self._fitting = [number for number in self._fitting if number not in self._misfits]
            self._times = self._times[self._fitting]
        posts = block.posts.take(self._fitting)
        self.rows = posts.owners
        self.batch = self._batch(posts)
        rejected = {row: one for row, one in block.others.items() if isinstance(one, Broken)}
        rejected |= {block.posts.owners[number]: one for number, one in self._misfits.items()}
        self.rejected = dict(sorted(rejected.items()))

    @property
    def sources(self) -> list[str]:
        return self._of_fitting(self.block.sources)

    def arrivals(
        self, partitions: Sequence[str], indexes: Ints, offsets: Ints, record_of_row: Ints
    ) -> Arrivals:
        """The block as records with these partitions and offsets, given which holds each row."""

        def each(rows: Sequence[int]) -> Ints:
            return np.bincount(record_of_row[as_array(rows)], minlength=len(offsets))

        records, items = np.zeros((len(offsets), COLUMNS), np.int64), each(self.rows)
        records[:, PARTITION], records[:, OFFSET] = indexes, offsets
        records[:, STOP_ROW] = items.cumsum()
        records[:, FIRST_ROW] = records[:, STOP_ROW] - items
        records[:, REJECTED] = each(list(self.rejected))
        rows = np.bincount(record_of_row, minlength=len(offsets))
        records[:, SKIPPED] = rows - items - records[:, REJECTED]
        return Arrivals(
            partitions,
            records,
            self.batch,
            self._times,
            notices=notices_in(self.block).fill_in(records, record_of_row),
            has_local_ids=any(self.block.posts.fields.get("local_id", ())),
        )

    def _check_content(self) -> None:
        posts, settings = self.block.posts, self._settings
        if "keywords" in settings.features and not is_full(texts := posts.column("text")):
            detail = f"{reader_of('keywords', settings)} needs text, and the record has none"
            wordless = Broken("no_content", detail)
            for number, words in enumerate(zip(texts, posts.column("keywords"), strict=True)):
                if words == (None, None):
                    self._misfits[number] = wordless
        matrix = self.block.matrix
        if "vectors" in settings.features and (
            matrix is None or matrix.shape[1] != settings.dimensions
        ):
            reader = reader_of("vectors", settings)
            for number, vector in enumerate(posts.column("vector")):
                if vector is None:
                    detail = f"{reader} needs a vector, and there is none"
                    self._misfits.setdefault(number, Broken("no_content", detail))
                elif len(vector) != settings.dimensions:
                    found = f"the vector has {len(vector)} numbers"
                    detail = f"{found}, and the others have {settings.dimensions}"
                    self._misfits.setdefault(number, Broken("vector", detail))

    def _checked_costs(self) -> Floats | None:
        posts, settings = self.block.posts, self._settings
        if "costs" not in settings.features:
            return None
        given = posts.column("cost") if settings.cost is None else [settings.cost] * len(posts)
        if settings.counts_words:
            contents = zip(given, posts.column("text"), posts.column("keywords"), strict=True)
            given = [word_count(*words) if own is None else own for own, *words in contents]
        costs = as_floats(given, missing=np.nan)
        for number in np.flatnonzero(~((costs >= 0) & (costs <= MAX_NUMBER))).tolist():
            detail = f"the cost is {costs[number]:g}, not a number from 0 to {MAX_NUMBER:g}"
            misfit = Broken("cost", "the record has no cost" if given[number] is None else detail)
            self._misfits.setdefault(number, misfit)
        return costs

    def _checked_times(self, latest_time: int | None) -> Ints:
        """Only windows need times. Without them, none is read until its post is shown."""
        if not self._settings.windows:
            return np.zeros(len(self.block.posts), np.int64)
        times = self._times_at_once()
        if times is None:
            times = np.array(list(map(self._time, range(len(self.block.posts)))), np.int64)
        for number in np.flatnonzero(times > latest_time).tolist() if latest_time else ():
            detail = f"the time {iso_time(int(times[number]))} is in the future"
            self._misfits.setdefault(number, Broken("time", detail))
        return times

    def _times_at_once(self) -> Ints | None:
        fields, notation = self.block.posts.fields, self.block.notation
        own, likely = fields.get("time"), fields.get("likely_time")
        if not (column := own or likely) or "zone" in fields or notation.serial_dates:
            return None
        times = times_at_once(column, notation.date_order)
        return times if times is None or own or times.min() >= EARLIEST_LIKELY_MS else None

    def _time(self, number: int) -> int:
        block, detail = self.block, "--window needs a time, and the record has none"
        try:
            place = block.place(block.posts.owners[number])
            if (time := time_of(block.posts.row(number), place, block.notation)) is not None:
                return time
        except ValueError as error:
            detail = str(error)
        self._misfits.setdefault(number, Broken("time", detail))
        return 0

    def _batch(self, posts: Columns) -> Batch:
        settings, block, fitting = self._settings, self.block, self._fitting
        weights = keywords = vectors = costs = groups = None
        if "keywords" in (features := settings.features):
            weights = as_floats(posts.column("weight"), missing=0.0)
            keywords = _keywords(posts, settings.reading.get("language"))
        if "vectors" in features:
            vectors = self._vectors(posts)
        if self._costs is not None:
            costs = self._costs[as_array(fitting)]
        if "groups" in features:
            pairs = zip(posts.column("group"), self.sources, strict=True)
            groups = hash_strings([source if one is None else str(one) for one, source in pairs])
        shows_group = groups is not None
        payloads = LazyPayloads(len(posts), lambda n: block.post(fitting[n]).payload(shows_group))
        keys = hash_strings(self._of_fitting(block.ids()))
        return Batch(keys, weights, keywords, vectors, payloads, costs, groups)

    def _vectors(self, posts: Columns) -> Floats:
        if self.block.matrix is not None and not self._misfits and posts:
            return self.block.matrix
        shape = len(posts), self._settings.dimensions or 1
        numbers = chain.from_iterable(posts.column("vector"))
        return np.fromiter(numbers, np.float64, shape[0] * shape[1]).reshape(shape)

    def _of_fitting(self, column: list[str]) -> list[str]:
        return picked(column, self._fitting) if self._misfits else column


def reader_of(feature: Feature, settings: Settings) -> str:
    """What needs a feature, for a message: the objective by its name, or else a topic's flag."""
    if feature in settings.build_objective().features:
        return settings.objective
    return "--about" if settings.about and feature in settings.about.features else "--audience"


def batch_of(posts: Sequence[Post], settings: Settings) -> Batch:
    """Those of some posts that have what the objective reads, without their times."""
    fields = {name: list(map(attrgetter(name), posts)) for name in _FIELDS_OF_A_SAMPLE}
    found = {name: column for name, column in fields.items() if unless_empty(column)}
    block = Block(len(posts), Columns(range(len(posts)), found), lambda _: Place("", ""))
    return Items(block, replace(settings, windows=None)).batch


def _keywords(posts: Columns, language: str | None) -> KeywordRows:
    texts, lists = posts.column("text"), posts.fields.get("keywords")
    languages = [language] * len(posts) if language else posts.fields.get("lang")
    if languages and not {str, type(None)}.issuperset(map(type, languages)):
        languages = [one if isinstance(one, str) else None for one in languages]
    if not lists:
        return keyword_rows(texts, languages)
    given = np.array([words is not None for words in lists], np.bool_)
    others = (~given).tolist()
    found = keyword_rows(
        list(compress(texts, others)), languages and list(compress(languages, others))
    )
    listed = KeywordRows.of([words for words in lists if words is not None])
    return KeywordRows.join([found, listed]).take(given.argsort(kind="stable").argsort())


class LazyPayloads(Sequence[Payload]):
    """Payloads that are made on demand, since few items get past the filter."""

    def __init__(self, count: int, make: Callable[[int], Payload]) -> None:
        self._rows, self._make = range(count), make

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        rows = self._rows[index]
        return list(map(self._make, rows)) if isinstance(rows, range) else self._make(rows)
