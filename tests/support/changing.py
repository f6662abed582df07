"""Streams whose posts change, and what is left of them, worked out in plain Python.

An event is a post, {"deleted": ID} or {"closed": SOURCE}. Each wording has a text of its own.
"""

import numpy as np

from coordinator.state.summary import iso_time
from coordinator.worker.arrivals import (
    COLUMNS,
    DELETIONS,
    FIRST_NOTICE,
    FIRST_ROW,
    OFFSET,
    PARTITION,
    SKIPPED,
    STOP_NOTICE,
    STOP_ROW,
    Arrivals,
)
from sieves.changes import notices
from sieves.hashing import hash_strings
from tests.support.examples import batch_of


def as_posts(records, rng):
    for record in records:
        record.update(text=f"<post {record['id']}>", source=f"account{rng.randrange(8)}")
    return records


def recounted(post, rng):
    """Mostly heavier, but copies may come out of order."""
    return {**post, "weight": float(int((post["weight"] + 1) * rng.choice([0.5, 2, 5, 40])))}


def edited(post, donor, number, is_marked):
    """With the features of another post."""
    features = {name: donor[name] for name in ("keywords", "weight", "vector") if name in donor}
    mark = {"edited": iso_time(1000 * number), "edit_number": number} if is_marked else {}
    return {**post, **features, **mark, "text": f"<edit {number} of {post['id']}>"}


def with_changes(records, rng, deletions, recounts, edits):
    """A deletion may come before its post, and a copy after the deletion."""
    events = list(as_posts(records, rng))
    for number in range(1, edits + 1):
        post = rng.choice(records)
        # The same post is not edited both ways, since an unmarked copy cannot follow a marked one.
        edit = edited(post, rng.choice(records), number, is_marked=int(post["id"]) % 2 == 0)
        earliest = 0 if "edited" in edit else _last_place(events, post["id"]) + 1
        events.insert(rng.randint(earliest, len(events)), edit)
    for _ in range(recounts if "weight" in records[0] else 0):
        post = events[_last_place(events, rng.choice(records)["id"])]
        earliest = 0 if post["text"].startswith("<post") else events.index(post) + 1
        events.insert(rng.randint(earliest, len(events)), recounted(post, rng))
    for id in deletions:
        events.insert(rng.randint(rng.choice([0, len(events) // 2]), len(events)), {"deleted": id})
    return events


def survivors(events, everywhere=None):
    """Each post's best copy among some events. Notices count from `everywhere`, if given."""
    wording = {event["id"]: event["text"] for event in events if "id" in event}
    marked = sorted((e for e in events if "edited" in e), key=lambda edit: edit["edit_number"])
    wording |= {edit["id"]: edit["text"] for edit in marked}
    void, best = void_texts(events if everywhere is None else everywhere), {}
    for post in events:
        if "id" in post and post["text"] == wording[post["id"]] and post["text"] not in void:
            rival = best.setdefault(post["id"], post)
            best[post["id"]] = max(rival, post, key=lambda copy: copy.get("weight", 0))
    return list(best.values())


def void_texts(events):
    """Those of posts that are deleted, of closed accounts, or older than a marked edit."""
    deleted = {event["deleted"] for event in events if "deleted" in event}
    closed = {event["closed"] for event in events if "closed" in event}
    posts, latest = [event for event in events if "id" in event], {}
    for post in posts:
        latest[post["id"]] = max(latest.get(post["id"], 0), post.get("edit_number", 0))
    return {
        post["text"]
        for post in posts
        if post["id"] in deleted
        or post["source"] in closed
        or post.get("edit_number", 0) < latest[post["id"]]
    }


def notices_of(events):
    found = [notices.NO_NOTICES]
    for event in events:
        if "deleted" in event:
            found.append(notices.deletions(hash_strings([event["deleted"]])))
        elif "closed" in event:
            found.append(notices.closures([event["closed"]]))
        elif "edited" in event:
            found.append(notices.edits(hash_strings([event["id"]]), 1000 * event["edit_number"]))
    return np.concatenate(found)


def arrivals_of_events(events, first_offset=0):
    """One record an event, all in one partition."""
    posts, table = (
        [event for event in events if "id" in event],
        np.zeros((len(events), COLUMNS), int),
    )
    is_post = np.array(["id" in event for event in events], bool)
    has_notice = np.array([len(notices_of([event])) for event in events], int)
    table[:, PARTITION], table[:, OFFSET] = 0, first_offset + np.arange(len(events))
    table[:, STOP_ROW], table[:, STOP_NOTICE] = is_post.cumsum(), has_notice.cumsum()
    table[:, FIRST_ROW] = table[:, STOP_ROW] - is_post
    table[:, FIRST_NOTICE] = table[:, STOP_NOTICE] - has_notice
    table[:, SKIPPED] = table[:, DELETIONS] = ~is_post
    times = np.array([post.get("at", 0) for post in posts], np.int64)
    return Arrivals(["a"], table, batch_of(posts), times, notices=notices_of(events))


def _last_place(events, id):
    return max(place for place, event in enumerate(events) if event.get("id") == id)
