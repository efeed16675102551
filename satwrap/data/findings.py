"""Collects faults and notes while reading, so that the user hears of several at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from satwrap.errors import InputError

_MOST_LINES = 30


def listing(items: Sequence[object], most: int = 8, quote: str = "'") -> str:
    """The first few items, for a message."""
    shown = ", ".join(f"{quote}{shorten(str(item))}{quote}" for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def shorten(text: str, most: int = 60) -> str:
    """A user's text on one line, without the control characters that a terminal would act on."""
    text = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def counted(number: float, noun: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


@dataclass
class Findings:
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
