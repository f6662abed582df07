"""Windows of event time. All times are milliseconds since 1970.

Window w covers [w·hop, w·hop + size). Pane p covers [p·hop, (p+1)·hop), so all the items of a
pane fall in the same windows. A pipeline without windows has the one window and pane 0.
"""

from msgspec import Struct

from sieves.setting_error import Setting, SettingError

MAX_OVERLAP = 100


class Windows(Struct, frozen=True):
    """The shape of the windows: their `size`, and the `hop` from one's start to the next's.

    `lateness` is how long a window outlives its end. With None, only the input's end closes it.
    `idle_after` is how long a window waits for a partition that gives no item.
    """

    size: int
    hop: int
    lateness: int | None = None
    idle_after: int = 10_000

    def __post_init__(self) -> None:
        if min(self.size, self.hop, self.idle_after) < 1:
            others = ",", Setting("hop"), "and", Setting("idle_after")
            raise SettingError("window", *others, "must be at least 1ms")
        if self.lateness is not None and self.lateness < 0:
            raise SettingError("lateness", "cannot be negative")
        if self.size % self.hop:
            raise SettingError("window", "must be a whole multiple of", Setting("hop"))
        if self.overlap > MAX_OVERLAP:
            raise SettingError("window", f"can be at most {MAX_OVERLAP} times", Setting("hop"))

    @property
    def overlap(self) -> int:
        """How many windows an item falls in."""
        return self.size // self.hop

    def bounds(self, window: int) -> tuple[int, int]:
        return window * self.hop, window * self.hop + self.size


def is_closed(windows: Windows | None, window: int, watermark: int | None) -> bool:
    return windows is not None and watermark is not None and windows.bounds(window)[1] <= watermark


def open_windows_of(windows: Windows | None, pane: int, watermark: int | None) -> list[int]:
    """The windows that still take a pane's items. With none, the items are late."""
    first = pane - (windows.overlap - 1 if windows else 0)
    return [w for w in range(first, pane + 1) if not is_closed(windows, w, watermark)]
