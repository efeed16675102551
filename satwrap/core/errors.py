"""The errors that users see. Each message names the cause and the fix."""


class SatwrapError(Exception):
    """Anything that satwrap reports as a message, without a traceback."""

    exit_status = 1


class InputError(SatwrapError, ValueError):
    """The settings or the data are wrong or ambiguous."""

    exit_status = 2


class RunError(SatwrapError, RuntimeError):
    """Sound input could not be analysed, or its results could not be written."""
