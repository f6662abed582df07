"""The error for a setting that cannot be used. It keeps the names of settings as data."""

from collections.abc import Callable


class Setting(str):
    """A setting's name in a message, such as `max_delay`. Each front end spells it its own way."""


class SettingError(ValueError):
    """A refusal of a `setting`, and the rest of the sentence, in which others may be named.

    >>> error = SettingError("window", "must be a whole multiple of", Setting("hop"))
    >>> error.setting
    'window'
    >>> error.spelled(lambda name: f"--{name}")
    '--window must be a whole multiple of --hop'
    """

    def __init__(self, setting: str, *problem: str) -> None:
        super().__init__(setting, *problem)
        self.setting = setting
        self._parts = Setting(setting), *problem

    def spelled(self, spell: Callable[[str], str]) -> str:
        """The sentence, with each setting as `spell` writes it."""
        parts = [spell(part) if isinstance(part, Setting) else part for part in self._parts]
        return "".join(part if part.startswith(",") else f" {part}" for part in parts).lstrip()

    def __str__(self) -> str:
        return self.spelled(str)
