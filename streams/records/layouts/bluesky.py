"""Bluesky: events of Jetstream's two versions, and the post views of its API."""

from streams.records.conditions import Has, Is
from streams.records.layout import Fields, Layout, Notices, Posts, Skip, within
from streams.records.layouts.usual import ADDED
from streams.records.lookups import ALWAYS, First, Fixed, Lookup, Made, When, lookup
from streams.records.names import Named

BLUESKY_POST = "app.bsky.feed.post"
JETSTREAM_LEXICON = "network.bsky.jetstream.subscribeEvents"


def _uri(key: object, account: object) -> str:
    return f"at://{account}/{BLUESKY_POST}/{key}"


def _jetstream(is_event: Lookup, event: str, commit: str, time: str) -> tuple[Layout, ...]:
    """The layouts of one version, given the prefixes of the paths in its event and its commit.

    The server's time is used, because the post's own is whatever its author's app says.
    """
    account, operation = f"{event}did", f"{commit}operation"
    is_about_a_post = is_event & Is(f"{commit}collection", BLUESKY_POST)
    names = {"source": account, "time": time}
    uri, is_active = Made(_uri, f"{commit}rkey", account), lookup(f"{event}account.active")
    post: Fields = {
        "id": uri,
        "text": First(f"{commit}record.text", Fixed("")),
        "lang": f"{commit}record.langs.0",
        "edited": When(Is(operation, "update"), time),
    }
    return (
        Posts(
            "Jetstream's posts",
            is_about_a_post & Is(operation, "create", "update"),
            {**ADDED, **names, **post},
        ),
        Notices(
            "Jetstream's deletions",
            is_about_a_post & Is(operation, "delete"),
            {**names, "id": uri, "deleted": ALWAYS},
        ),
        Notices(
            "Jetstream's accounts",
            is_event & Has(is_active, bool) & Has(account),
            {**names, "deleted": ~is_active, "reopened": is_active},
        ),
        Skip("Jetstream's other events", is_event),
    )


def _is_of_version_2(event: str) -> Lookup:
    kind = f"{event}$type"
    is_error = Is(kind, "error") & Has(f"{event}error")
    return Made(lambda name: str(name).startswith(JETSTREAM_LEXICON), kind) | is_error


def _earlier(claimed: object, indexed: object) -> object:
    """A post's own time, unless it lies after the server first saw the post."""
    return (
        min(claimed, indexed) if isinstance(claimed, str) and isinstance(indexed, str) else claimed
    )


_INDEXED = Named("indexedAt")
_VIEW = Posts(
    "Bluesky's post views",
    Has("uri") & Has("record.text") & Has("author.handle"),
    {
        "id": "uri",
        "source": "author.handle",
        "source_id": "author.did",
        "time": First(Made(_earlier, Named("record.createdAt"), _INDEXED), _INDEXED),
        "text": "record.text",
        "count": Named("repostCount"),
        "lang": "record.langs.0",
    },
)
_FEED_ITEM = Posts(
    "Bluesky's feeds",
    within("post", _VIEW.when),
    {name: within("post", place) for name, place in _VIEW.fields.items()},
    original="post",
)

LAYOUTS = (
    *_jetstream(Has("did") & Has("time_us"), "", "commit.", "time_us"),
    *_jetstream(_is_of_version_2(""), "", "", "time"),
    *_jetstream(
        Is("$type", "message") & _is_of_version_2("payload."),
        "payload.",
        "payload.",
        "payload.time",
    ),
    _VIEW.adding(ADDED),
    _FEED_ITEM.variant(
        "Bluesky's reposts",
        Has("reason.by"),
        time=Named("reason.indexedAt"),
        original_time=_FEED_ITEM.fields["time"],
        reposted=ALWAYS,
    ).adding(ADDED),
    _FEED_ITEM.adding(ADDED),
)
