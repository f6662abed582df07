"""Times as people write them, to milliseconds since 1970."""

import math
from datetime import UTC, datetime

# Far enough inside what `datetime` can show that any window around a time can be shown too.
_EARLIEST = datetime(1000, 1, 1, tzinfo=UTC).timestamp()
_LATEST = datetime(9000, 1, 1, tzinfo=UTC).timestamp()
LATEST_MS = int(_LATEST * 1000)


def parse_time(value: object) -> int:
    """ISO 8601, in UTC unless it says otherwise, or a number since 1970."""
    try:
        seconds = _seconds(value)
    except (ValueError, OverflowError):
        raise ValueError(
            f"the time {value!r:.60} is neither ISO 8601 nor a number of seconds since 1970"
        ) from None
    if not _EARLIEST <= seconds < _LATEST:
        raise ValueError(f"the time {value!r:.60} is not between the years 1000 and 9000")
    return math.floor(round(seconds * 1000, 3))


def _seconds(value: object) -> float:
    if isinstance(value, str):
        text = value.strip()
        is_number = text.lstrip("-").replace(".", "", 1).isdigit()
        value = float(text) if is_number else datetime.fromisoformat(text)
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError
    # The size tells seconds from milli-, micro- and nanoseconds, for any date from 1974 to 5000.
    scale = next((s for s in (1, 1e3, 1e6) if abs(value) < 1e11 * s), 1e9)
    return value / scale
