"""Plain values for the scalars that JSON lacks."""

import base64
from contextlib import suppress
from datetime import UTC, datetime, timedelta

_EPOCH = datetime.fromtimestamp(0, UTC)


def moment(microseconds: int) -> datetime | None:
    """None beyond the years 1 to 9999, where databases keep their "infinity"."""
    try:
        return _EPOCH + timedelta(0, 0, microseconds)
    except OverflowError:
        return None


def decimal_number(unscaled: bytes, scale: int) -> int | float:
    """A number with no decimal places stays exact, since it may be an id."""
    digits = int.from_bytes(unscaled, signed=True)
    return float(f"{digits}e{-scale}") if scale else digits


def text_of(data: bytes) -> str:
    """Bytes as the text that they spell, or else in base64, as JSON has a thumbnail."""
    with suppress(UnicodeError):
        if b"\0" not in data:
            return data.decode()
    return base64.b64encode(data).decode()
