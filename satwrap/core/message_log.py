"""Collects faults, warnings and notes while reading, so that the user hears of several at once."""

from dataclasses import dataclass, field

from satwrap.core.errors import InputError
from satwrap.core.message import Message

_MOST_LINES = 30


@dataclass
class MessageLog:
    faults: list[str] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)

    def warn(self, message: Message) -> None:
        """Of something that may make the result wrong."""
        if message not in self.warnings:
            self.warnings.append(message)

    def note(self, message: Message) -> None:
        """Of something routine, which needs no action."""
        if message not in self.notes:
            self.notes.append(Message.of(message, "note"))

    def fault(self, text: str) -> None:
        if text not in self.faults:
            self.faults.append(text)

    def stop_if_faulty(self) -> None:
        if self.faults:
            more = ["There are more faults. Fix these first."] if len(self.faults) > _MOST_LINES else []
            raise InputError(*self.faults[:_MOST_LINES], *more)
