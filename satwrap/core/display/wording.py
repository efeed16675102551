"""Numbers, lists and tables as people read them."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

from satwrap.core.message import Cell, Message, Public, joined
from satwrap.core.message_parts import Part

MISSING = "n/a"


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, but with every digit of its whole part."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "infinite"
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(0, decimals)}f}"


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10 and so on that is no smaller."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def score(value: float | None, is_small: bool) -> str:
    """In a column, so with a fixed number of decimals."""
    return "" if value is None else f"{value:,.{5 if is_small else 2}f}".replace("-", "−")


def whole(value: float | None) -> str:
    return MISSING if value is None else f"{value:,.0f}"


def share(value: float | None) -> str:
    return MISSING if value is None else f"{value:.1%}"


def percent(size: float) -> str:
    return f"{size:g}%"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3g}"


def p_phrase(p: float) -> str:
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def counted(count: float, noun: str, plural: str | None = None) -> str:
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def precise(value: float | None) -> str:
    return number(value, 4)


def listing(items: Sequence[object], most: int = 8, quote: str = "'", kind: type[Part] = Cell) -> Message:
    """The first few items, for a message."""
    first = joined(_in_quotes(kind(shorten(str(item))), quote) for item in items[:most])
    if len(items) <= most:
        return first
    return Message("{first} and {rest:,} more", first=first, rest=Public(len(items) - most))


def quoted(text: str, kind: type[Part] = Cell) -> Message:
    """A user's value in quotes, cut if it is long."""
    literal = repr(text if len(text) <= 60 else text[:57] + "...")
    return _in_quotes(kind(literal[1:-1]), literal[0])


def _in_quotes(part: Part, quote: str) -> Message:
    return Message("{quote}{part}{quote}", quote=Public(quote), part=part)


def shorten(text: str, most: int = 60) -> str:
    """A user's text on one line, without the control characters that a terminal would act on."""
    text = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def listed(words: Iterable[str], joint: str = "and") -> str:
    *most, last = words
    return f"{', '.join(most)} {joint} {last}" if most else last


def text_width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Columns aligned right and never cut short, whatever the terminal's width."""
    widths = [max(map(text_width, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "".join(" " * (width + 2 - text_width(cell)) + cell for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in (header, *rows)
    )


def closest(word: object, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a slip for."""
    folded = {choice.casefold(): choice for choice in choices}
    from difflib import get_close_matches

    found = get_close_matches(unicodedata.normalize("NFKC", str(word)).casefold(), folded, 1, 0.7)
    return folded[found[0]] if found else None
