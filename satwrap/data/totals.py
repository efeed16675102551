"""Finds rows of totals, which would count cases or people twice."""

import numpy as np

from satwrap.core.study import Flags, Floats
from satwrap.data.ids import loose_key
from satwrap.data.source import Source
from satwrap.data.table import distinct, is_number_type

_TOTAL = {"total", "totals", "grand total", "subtotal", "totale", "totaal", "gesamt", "insgesamt", "итого", "всего"}
_TOTAL |= {"합계", "총계", "소계", "合計", "合计", "总计"}
# These are also names of places and groups, so they count only if the numbers agree.
_MAYBE_TOTAL = {"sum", "summe", "all", "all ages", "both", "both sexes", "persons", "overall", "계", "전체", "전국"}
_MOST_LABELS = 1000
_FIX = "Delete the rows of totals: they count everyone twice."


def _holds_the_rest(amounts: Floats, rows: Flags) -> bool:
    inside = np.nansum(amounts[rows])
    return bool(inside > 0 and np.isclose(inside, np.nansum(amounts[~rows]), rtol=1e-6, atol=0))


def reject_totals(source: Source, *, ids_on_map: bool) -> None:
    """`ids_on_map`: a geography vouches for the ids, so that a place may be called anything."""
    amounts = [source.unchecked(role) for role in ("cases", "population", "controls", "expected") if role in source]
    keys = {source.roles.get(role) for role in ("id", "category", "date")} | set(source.covariates)
    for column in range(len(source.table.header)):
        if column not in keys and (not amounts or column in source.roles.values()):
            continue
        sample = source.table.cells(column, slice(10 * _MOST_LABELS))
        if is_number_type(sample) or (column not in keys and len(distinct(sample)[1]) > _MOST_LABELS):
            continue
        codes, values = distinct(source.table.cells(column))
        if len(values) > 500 * _MOST_LABELS:
            continue
        words = [loose_key(text).rstrip(":") if not text.isdigit() else "" for text in values.to_pylist()]
        sure = np.array([word in _TOTAL for word in words])
        maybe = sure | [word in _MAYBE_TOTAL or word.startswith("total ") or word.endswith(" total") for word in words]
        if not maybe.any():
            continue
        rows = maybe[codes]
        if not any(_holds_the_rest(amount, rows) for amount in amounts):
            vouched = column == source.roles.get("id") and ids_on_map
            rows = sure[codes] & (column in keys and not vouched and not rows.all())
        source.reject(rows, column, "marks a total", _FIX, whole_row=True)

    if len(amounts) > 1 and len(source) > 4:
        # A total under any name, such as the country's: one row that equals all the others in every count.
        rows = np.zeros(len(source), bool)
        rows[np.argmax(np.nan_to_num(amounts[1]))] = True
        if all(_holds_the_rest(amount, rows) for amount in amounts):
            source.reject(rows, None, "its counts are the total of all other rows", _FIX, whole_row=True)
