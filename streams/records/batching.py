"""From posts to the columns that a pipeline's objective reads."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from coordinator.protocol.wire import MAX_NUMBER
from coordinator.state.settings import Settings
from coordinator.state.summary import iso_time
from coordinator.worker.arrivals import COLUMNS, Arrivals
from sieves.batch import Batch, Payload
from sieves.hashing import hash_strings
from sieves.keyword_rows import KeywordRows
from streams.records.noticing import NoticeCollector
from streams.records.record import Broken, Notice, Outcome, Post, Record
from streams.text.words import keyword_rows


class Batcher:
    """Collects records, and rejects the posts that do not fit the pipeline's settings."""

    def __init__(self, settings: Settings, latest_time: int | None = None) -> None:
        """With windows, a post dated after `latest_time` is rejected."""
        self._settings = settings
        self._latest_time = latest_time
        features = self._features = settings.features
        self._needs_words, self._needs_vector = "keywords" in features, "vectors" in features
        self._partitions: dict[str, int] = {}
        self._records: list[tuple[int, ...]] = []
        self._posts: list[Post] = []
        self._notices = NoticeCollector()

    def __len__(self) -> int:
        return len(self._records)

    def add(self, partition: str, offset: int, outcomes: Sequence[Outcome]) -> list[Broken]:
        """Add one record, and return what is wrong with it."""
        first, broken = len(self._posts), []
        for outcome in outcomes:
            if isinstance(outcome, Broken):
                broken.append(outcome)
            elif isinstance(outcome, Post):
                if misfit := self._misfit(outcome):
                    broken.append(misfit)
                else:
                    self._posts.append(outcome)
                self._notices.add(len(self._records), outcome)  # an unfit edit outdates too
            elif isinstance(outcome, Notice):
                self._notices.add(len(self._records), outcome)
        stop, index = (
            len(self._posts),
            self._partitions.setdefault(partition, len(self._partitions)),
        )
        skipped = len(outcomes) - (stop - first) - len(broken)
        self._records.append((index, offset, first, stop, skipped, len(broken), 0, 0, 0, 0))
        return broken

    def arrivals(self) -> Arrivals:
        posts = self._posts
        ids, sources = [post.id for post in posts], [post.source for post in posts]
        records = np.array(self._records, dtype=np.int64).reshape(-1, COLUMNS)
        return Arrivals(
            list(self._partitions),
            records,
            columns(self._settings, posts, ids, sources, lambda row: posts[row].payload()),
            np.array([post.time or 0 for post in posts], dtype=np.int64),
            notices=self._notices.fill_in(records),
            has_local_ids=any(post.local_id for post in posts),
        )

    def _misfit(self, post: Post) -> Broken | None:
        settings = self._settings
        if self._needs_words and not post.has_words:
            return Broken("no_content", f"{settings.objective} needs text, and the record has none")
        if self._needs_vector:
            if post.vector is None:
                return Broken(
                    "no_content", f"{settings.objective} needs a vector, and there is none"
                )
            if len(post.vector) != settings.dimensions:
                found = f"the vector has {len(post.vector)} numbers"
                return Broken("vector", f"{found}, and the others have {settings.dimensions}")
        if "costs" in self._features and settings.cost is None:
            if post.cost is None:
                return Broken("cost", "the record has no cost")
            if not 0 <= post.cost <= MAX_NUMBER:
                return Broken(
                    "cost", f"the cost is {post.cost:g}, not a number from 0 to {MAX_NUMBER:g}"
                )
        if settings.windows:
            if post.time is None:
                return Broken("time", "--window needs a time, and the record has none")
            if self._latest_time is not None and post.time > self._latest_time:
                return Broken("time", f"the time {iso_time(post.time)} is in the future")
        return None


def columns(
    settings: Settings,
    posts: Sequence[Post | Record],
    ids: Sequence[str],
    sources: Sequence[str],
    payload: Callable[[int], Payload],
) -> Batch:
    """Of posts that fit the settings."""
    weights = keywords = vectors = costs = groups = None
    if "keywords" in (features := settings.features):
        weights = np.array([post.weight or 0.0 for post in posts], dtype=np.float64)
        keywords = _keywords(posts, settings.reading.get("language"))
    if "vectors" in features:
        shape = len(posts), settings.dimensions or 1
        numbers = chain.from_iterable([post.vector or () for post in posts])
        vectors = np.fromiter(numbers, np.float64, shape[0] * shape[1]).reshape(shape)
    if "costs" in features:
        fixed = settings.cost
        costs = np.array([post.cost if fixed is None else fixed for post in posts], np.float64)
    if "groups" in features:
        pairs = zip(posts, sources, strict=True)
        groups = hash_strings([source if p.group is None else str(p.group) for p, source in pairs])
    payloads = LazyPayloads(len(posts), payload)
    return Batch(hash_strings(ids), weights, keywords, vectors, payloads, costs, groups)


def _keywords(posts: Sequence[Post | Record], language: str | None) -> KeywordRows:
    lists = [post.keywords for post in posts if post.keywords is not None]
    texts = [post for post in posts if post.keywords is None] if lists else posts
    found = keyword_rows(
        [post.text or "" for post in texts], [language or post.lang for post in texts]
    )
    if not lists:
        return found
    given = np.array([post.keywords is not None for post in posts], dtype=np.bool_)
    order = given.argsort(kind="stable").argsort()
    return KeywordRows.join([found, KeywordRows.of(lists)]).take(order)


class LazyPayloads(Sequence[Payload]):
    """Made on demand, since few items get past the filter."""

    def __init__(self, count: int, make: Callable[[int], Payload]) -> None:
        self._rows, self._make = range(count), make

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        rows = self._rows[index]
        return list(map(self._make, rows)) if isinstance(rows, range) else self._make(rows)
