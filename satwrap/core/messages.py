"""Collects faults, warnings and notes while reading, so that the user hears of several at once."""

from dataclasses import dataclass, field

from satwrap.core.errors import InputError

_MOST_LINES = 30


@dataclass
class Messages:
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Of something that may make the result wrong."""
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Of something routine, which needs no action."""
        if text not in self.notes:
            self.notes.append(text)

    def fault(self, text: str) -> None:
        if text not in self.faults:
            self.faults.append(text)

    def stop_if_faulty(self) -> None:
        if self.faults:
            more = ["There are more faults. Fix these first."] if len(self.faults) > _MOST_LINES else []
            raise InputError(*self.faults[:_MOST_LINES], *more)
