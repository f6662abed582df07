"""The messages of Telegram Desktop's exports."""

from streams.records.conditions import Has, Is
from streams.records.layout import Posts, Skip
from streams.records.layouts.usual import ADDED
from streams.records.lookups import First, Made


def _text(pieces: object) -> object:
    """A text with links or styles is a list of strings and of objects."""
    if not isinstance(pieces, list):
        return pieces
    return "".join(str(one.get("text", "") if isinstance(one, dict) else one) for one in pieces)


LAYOUTS = (
    Posts(
        "Telegram's messages",
        Is("type", "message") & Has("date") & Has("from_id"),
        {
            **ADDED,
            "id": "id",
            "source": First("from", "from_id"),
            "time": First("date_unixtime", "date"),  # the second is local, and names no zone
            "text": Made(_text, "text"),
            "edited": First("edited_unixtime", "edited"),
        },
    ),
    Skip("Telegram's service messages", Is("type", "service") & Has("date") & Has("action")),
)
