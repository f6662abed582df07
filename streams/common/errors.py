"""Failures that are told to the user in one line, with the exit code of each."""


class RunError(Exception):
    """Something failed while running."""

    exit_code = 1


class UsageError(RunError):
    """The call is wrong, or its input cannot be read."""

    exit_code = 2
