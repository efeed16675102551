"""The errors that users see. Each message names the cause and the fix."""

from satwrap.core.message import Message


class SatwrapError(Exception):
    """Anything that satwrap reports as a message, without a traceback."""

    exit_status = 1

    def __init__(self, *messages: str) -> None:
        """Each message is one fault. One that names no option may be bare text."""
        super().__init__("\n".join(messages))
        self.messages = tuple(Message.of(message, "error") for message in messages)

    def reword(self, *messages: str) -> None:
        SatwrapError.__init__(self, *messages)


class InputError(SatwrapError, ValueError):
    """The settings or the data are wrong or ambiguous."""

    exit_status = 2


class RunError(SatwrapError, RuntimeError):
    """Sound input could not be analysed, or its results could not be written."""
