"""Numbers as people write them: either decimal mark, and any usual separator of thousands."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.study import Flags, Floats
from satwrap.readers.cells.groups import distinct

AMBIGUOUS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"  # 1.234 is a thousand times more in Germany than in Britain


def _spelling(mark: str, other: str) -> str:
    groups = "|".join(f"({gap}[0-9]{{3}})+" for gap in (f"[{other}]", " ", "['’]"))
    lakhs = f"[1-9][0-9]?([{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({groups})|{lakhs})"
    return f"[+-]?({whole}([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][+-]?[0-9]{{1,3}})?"


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_EITHER = re.compile("|".join(_SPELLINGS.values()))
_WITH_COMMA = re.compile(_SPELLINGS[","])


def looks_numeric(text: str) -> bool:
    return len(text) < 100 and bool(_EITHER.fullmatch(text.strip().replace("\xa0", " ").replace("\u202f", " ")))


def is_figure(text: str) -> bool:
    """A number, a suppressed one such as <5, or a date."""
    return looks_numeric(text.lstrip("<>≤≥")) or bool(re.match(r"[0-9]+[-/.][0-9]", text))


def _matching(texts: Any, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(texts, f"^({pattern})$"))


@dataclass(frozen=True)
class Readings:
    """A column read with each decimal mark; NaN where a cell is no number in that spelling."""

    point: Floats
    comma: Floats

    @cached_property
    def own_mark(self) -> str | None:
        """The mark that the cells themselves prove, by the majority if they disagree."""
        lead = int(np.isnan(self.comma).sum() - np.isnan(self.point).sum())
        if lead == 0 and np.array_equal(np.isnan(self.point), np.isnan(self.comma)):
            return None
        return "." if lead >= 0 else ","

    @cached_property
    def doubtful(self) -> Flags:
        return (self.point < self.comma) | (self.point > self.comma)

    def read_with(self, mark: str) -> Floats:
        return self.point if mark == "." else self.comma


def _finite(cells: Any) -> Floats:
    values = np.asarray(cells.cast(pa.float64(), safe=False))  # a null becomes NaN
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def read_numbers(cells: Any) -> Readings:
    """Both readings of an Arrow column."""
    if not pa.types.is_string(cells.type):
        values = _finite(cells)
        return Readings(values, values)
    with suppress(pa.ArrowInvalid):
        values = _finite(cells)
        # The usual case, without the cost of patterns: plain whole numbers, or decimal points beyond doubt.
        if not pc.any(pc.match_substring(cells, ".")).as_py():
            return Readings(values, values)
        if not np.isnan(values).any() and not all(map(_WITH_COMMA.fullmatch, cells[:1000].to_pylist())):
            return Readings(values, np.broadcast_to(np.nan, values.shape))

    # Patterns are slow, so each distinct text is read once.
    codes, cells = distinct(cells)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        for odd, plain in (("[−–－]", "-"), ("[\xa0\u2009\u202f]", " "), ("．", "."), ("，", ",")):
            cells = pc.replace_substring_regex(cells, odd, plain)
        # Only full-width digits are folded: the same folding would turn a footnote's ¹ into a digit.
        for digit in range(10):
            cells = pc.replace_substring(cells, chr(0xFF10 + digit), str(digit))

    def reading(mark: str, other: str) -> Floats:
        valid = pc.if_else(_matching(cells, _SPELLINGS[mark]), cells, None)
        for gap in (other, " ", "'", "’"):
            valid = pc.replace_substring(valid, gap, "")
        return _finite(pc.replace_substring(valid, mark, "."))[codes]

    return Readings(reading(".", ","), reading(",", "."))
