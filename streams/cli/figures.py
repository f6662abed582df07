"""Numbers as people read them."""

from streams.common.terminal import printable


def number(value: float) -> str:
    """A value with three or four telling digits."""
    return (
        f"{value:,.{1 if abs(value) >= 100 else 2}f}"
        if 0.01 <= abs(value) < 1e9 or not value
        else f"{value:.3g}"
    )


def cell(value: object) -> str:
    """A table's cell. Whole numbers have no decimals, and all but numbers stay text."""
    if not isinstance(value, int | float):
        return printable(str(value))
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e15 else number(value)
