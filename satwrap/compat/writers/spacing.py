"""Wraps and aligns the text of the main report."""

from collections.abc import Iterable, Sequence

from satwrap.compat.writers.summary import Line

WIDTH = 95


def wrapped(text: str, indent: int = 0) -> str:
    """Broken at spaces to fit the page, for text that starts `indent` characters into its line."""
    room = max(1, WIDTH - indent)
    lines = []
    start = 0
    while len(text) - start > room:
        space = text.rfind(" ", start + 1, start + room + 1)
        lines.append(text[start : space if space > 0 else start + room])
        start = space + 1 if space > 0 else start + room
    return ("\n" + " " * indent).join([*lines, text[start:]])


def _wrapped_lines(text: str, indent: int) -> str:
    return ("\n" + " " * indent).join(wrapped(line, indent) for line in text.split("\n"))


def dotted(lines: Iterable[Line], width: int, lead: str = "") -> str:
    """Labels led out with dots, and values in a column. `lead` stands before the first label."""
    margin = " " * len(lead)
    rows = [
        f"{label.ljust(width, '.')}: {_wrapped_lines(value, len(lead) + width + 2)}" if value else f"{label} "
        for label, value in lines
    ]
    return lead + f"\n{margin}".join(rows)


def labelled(lines: Sequence[Line], indent: str = "") -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{indent}{label.ljust(width)} : {value}" for label, value in lines)
