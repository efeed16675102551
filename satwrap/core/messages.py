"""Collects faults and notes while reading, so that the user hears of several at once."""

from dataclasses import dataclass, field

from satwrap.core.errors import InputError

_MOST_LINES = 30


@dataclass
class Messages:
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def fault(self, text: str) -> None:
        if text not in self.faults:
            self.faults.append(text)

    def stop_if_faulty(self) -> None:
        if self.faults:
            more = ["There are more faults. Mend these first."] if len(self.faults) > _MOST_LINES else []
            raise InputError("\n".join(self.faults[:_MOST_LINES] + more))
