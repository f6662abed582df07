"""How the command line spells a setting."""


def flag_of(setting: str) -> str:
    """The flag of a setting: `--max-delay` for `max_delay`, and `-k` for `k`."""
    return ("-" if len(setting) == 1 else "--") + setting.replace("_", "-")
