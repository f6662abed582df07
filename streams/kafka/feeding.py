"""Sending posts and notices to an input topic."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import closing

import msgspec
from confluent_kafka.admin import AdminClient

from streams.common.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.topics import LARGEST_MESSAGE, create_topic, partition_count
from streams.kafka.writer import BULK_WRITING, Writer
from streams.records.record import Notice, Post

log = logging.getLogger(__name__)

DEFAULT_PARTITIONS = 12


def ensure_input_topic(
    admin: AdminClient,
    topic: str,
    partitions: int | None,
    config: Mapping[str, object] | None = None,
    replicas: int | None = None,
) -> int:
    """Create a topic if there is none, and return how many partitions it has."""
    config = {"max.message.bytes": LARGEST_MESSAGE, **(config or {})}
    if refusal := create_topic(admin, topic, partitions or DEFAULT_PARTITIONS, config, replicas):
        raise RunError(f"cannot create the topic {topic}: {refusal}")
    return partition_count(admin, topic)


def send_post(writer: Writer, topic: str, post: Post | Notice, key_is_id: bool = False) -> None:
    """Send one post or notice as a message, keyed by source or by id.

    The message is stamped with the present and not with the post's time, because brokers apply
    retention by that stamp and would delete an old stream as soon as it arrived.
    """
    writer.send(topic, msgspec.json.encode(post.plain()), key=_key(post, key_is_id))


def _key(post: Post | Notice, key_is_id: bool) -> str:
    if isinstance(post, Post):
        return post.id if key_is_id else post.source
    return post.names[0] if key_is_id or post.source is None else post.source


def send_posts(
    connection: Connection, topic: str, posts: Iterable[Post | Notice], key_is_id: bool = False
) -> None:
    with closing(Writer(connection, BULK_WRITING)) as writer:
        for count, post in enumerate(posts):
            send_post(writer, topic, post, key_is_id)
            if count % 1000 == 0:
                writer.check()
        writer.flush()
