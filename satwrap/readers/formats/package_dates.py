"""Dates in Stata, SPSS and SAS files: plain numbers, whose display format alone says what they count."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from satwrap.core.study import Floats
from satwrap.readers.cells.weeks import stata_week_start
from satwrap.readers.formats.typed_cells import DAY_SECONDS, dates_from_days

STATA_WEEKS = "%-?tw"
_UNIX_DAY = date(1970, 1, 1).toordinal()
_SAS_MOMENTS = "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|NLDATM(?!TM|TZ)|EURDFDT"
_SAS_DATES = (
    "MONYY|YY(MM|MON|Q|WEEK)|MMYY|DDMMYY|MMDDYY|WORDDAT|WEEKDAT|WEEK[UVW]|JULIAN|(B|E|IS)8601DA|NLDATE|"
    "EURDF(DD|DE|MY|W)|DATE[0-9.]*$"
)
_SAS_CLOCKS = "(TIME(AMPM)?|HHMM|TOD|(B|E|IS)8601TM)[0-9.]*$"


def _dates(counts: Floats, first: date, in_a_day: int = 1) -> Any:
    return dates_from_days(counts / in_a_day + (first.toordinal() - _UNIX_DAY))


def _spelt(counts: Floats, spell: Callable[[int], str]) -> Any:
    def text(count: float) -> str:
        try:
            return "" if np.isnan(count) else spell(int(count))
        except (ValueError, OverflowError):
            return f"number {count}"  # no date, so its row is reported

    distinct, position = np.unique(counts, return_inverse=True)
    return pa.array(list(map(text, distinct.tolist())), pa.string()).take(position)


def _clocks(counts: Floats) -> Any:
    return _spelt(counts, lambda seconds: f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}")


_FROM_1960 = partial(_dates, first=date(1960, 1, 1))
_FORMATS: dict[str, dict[str, Callable[[Floats], Any]]] = {
    "Stata": {
        "%-?tm": partial(_spelt, spell=lambda count: f"{1960 + count // 12}-{count % 12 + 1:02}"),
        "%-?tq": partial(_spelt, spell=lambda count: f"{1960 + count // 4}Q{count % 4 + 1}"),
        "%-?th": partial(_spelt, spell=lambda count: f"{1960 + count // 2}h{count % 2 + 1}"),
        STATA_WEEKS: partial(_spelt, spell=lambda count: str(date.fromordinal(stata_week_start(count)))),
        "%-?t?d": _FROM_1960,
        "%-?tcHH:MM(:SS)?$": lambda counts: _clocks(counts / 1000 % DAY_SECONDS),
        "%-?tc": partial(_FROM_1960, in_a_day=1000 * DAY_SECONDS),
    },
    "SAS": {_SAS_MOMENTS: partial(_FROM_1960, in_a_day=DAY_SECONDS), _SAS_DATES: _FROM_1960, _SAS_CLOCKS: _clocks},
    "SPSS": {
        "[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": partial(_dates, first=date(1582, 10, 14), in_a_day=DAY_SECONDS),
        "D?TIME": _clocks,
    },
}


def as_displayed(cells: Any, maker: str, display_format: str) -> Any:
    """A pandas column as dates or times of day, if its format makes it so."""
    for pattern, convert in _FORMATS[maker].items():
        if re.match(pattern, display_format, re.IGNORECASE):
            with suppress(ValueError, TypeError):  # text may bear a number's format
                return convert(cells.to_numpy(np.float64, na_value=np.nan))
    return cells
