"""The messages of Telegram Desktop's exports and of the Bot API."""

from streams.records.conditions import Has, Is
from streams.records.layout import Posts, Skip
from streams.records.layouts.usual import ADDED, SURE_TEXT, TEXT, USUAL
from streams.records.lookups import First, Made


def _text(pieces: object) -> object:
    """A text with links or styles is a list of strings and of objects."""
    if not isinstance(pieces, list):
        return pieces
    return "".join(str(one.get("text", "") if isinstance(one, dict) else one) for one in pieces)


LAYOUTS = (
    Posts(
        "Telegram's messages",
        Is("type", "message") & Has("date") & Has("from_id") & Has(First("from", "date_unixtime")),
        {
            **ADDED,
            "id": "id",
            "source": First("from", "from_id"),
            "time": First("date_unixtime", "date"),  # the second is local, and names no zone
            "text": Made(_text, "text"),
            "edited": First("edited_unixtime", "edited"),
        },
    ),
    Skip(
        "Telegram's service messages",
        Is("type", "service") & Has("date") & Has("action") & ~SURE_TEXT,
    ),
    USUAL.variant(
        "Telegram's messages to bots, which each chat numbers anew",
        Has("message_id", int) & Has("chat.id", int) & Has(TEXT),
        id=Made("{}:{}".format, "chat.id", "message_id"),
    ),
)
