"""The errors that users see. Each message names the cause and the fix."""

from satwrap.core.message import Message, joined


class SatwrapError(Exception):
    """Anything that satwrap reports as a message, without a traceback.

    Attributes:
        messages: One for each fault; `str` gives its text.
        exit_status: That of the command: 2 for bad input, and otherwise 1.
    """

    exit_status = 1

    def __init__(self, *messages: str, heading: Message | None = None) -> None:
        """Each message is one fault, and may be bare text if it names no option. Under a heading they are a list."""
        self.messages = tuple(Message.of(message, "error") for message in messages)
        self.heading = heading
        self.closing: Message | None = None  # a last line, which is no fault
        super().__init__(str(self.whole))

    @property
    def whole(self) -> Message:
        """All that it says, as one message."""
        faults = (Message("- {fault}", fault=fault) if self.heading else fault for fault in self.messages)
        return joined(filter(None, [self.heading, *faults, self.closing]), "\n")


class InputError(SatwrapError, ValueError):
    """The settings or the data are wrong or ambiguous. It is a `SatwrapError` and a `ValueError`."""

    exit_status = 2


class RunError(SatwrapError, RuntimeError):
    """Sound input could not be analysed, or its results could not be written. It is a `SatwrapError`."""
