"""Finds rows of totals, which would count cases or people twice: by their labels, and by their figures."""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.display.wording import listing, shorten
from satwrap.core.message import Message, Public
from satwrap.core.study import Flags, Floats, Ints
from satwrap.readers.cells.groups import distinct, first_rows, group_rows
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.checks.arithmetic import Amount, Sum, among_groups, among_places, unit_of
from satwrap.readers.formats.typed_cells import is_blank, is_number_type
from satwrap.readers.tables.source import COUNT_ROLES, NUMBER_ROLES, Source

_TOTAL = {"total", "totals", "grand total", "subtotal", "totale", "totaal", "gesamt", "insgesamt", "итого", "всего"}
_TOTAL |= {"합계", "총계", "소계", "合計", "合计", "总计", "総数", "totalt", "yhteensä", "ogółem", "celkem", "toplam"}
# These are also names of places and groups, so they count only if the numbers agree.
_MAYBE_TOTAL = {"sum", "summe", "all", "all ages", "both", "both sexes", "persons", "overall", "계", "전체", "전국"}
_AMOUNTS = ("cases", "controls", "expected", "population")
_NO_NUMBER = r"[^-+.,0-9eE ]"
_MOST_LABELS = 1000
_MOST_PLACES = 200_000
_MOST_CELLS = 2_000_000
_MOST_KINDS = 6
_FEW_PLACES = 10
_DATE_CELLS = 24


def _roles(source: Source) -> list[str]:
    """Where a row is one case, a population is its place's, and adds up to nothing."""
    return [role for role in _AMOUNTS if role in source and ("cases" in source or not source.is_data)]


def _fix(source: Source, column: int, rows: Flags) -> Message:
    codes, texts = source.table.labels(column)
    others = [texts[code] for code in np.unique(codes[~rows])[:4]]
    if not source.is_data or column == source.roles.get("id"):
        unplaced = Message(" If they have no place on the map, `read: {{unplaced: leave_out}}` does that.")
        delete = Message("Delete the rows of totals: they count everyone twice.")
        return delete + unplaced if column == source.roles.get("id") else delete
    return Message(
        "Totals count everyone twice. Keep the other rows with `where: {{{column}: [{labels}{more}]}}`, "
        "or delete these.",
        column=Public(shorten(source.table.header[column])),
        labels=listing(others[:3]),
        more=Public(", ..." if len(others) > 3 else ""),
    )


def _holds_the_rest(amounts: Floats, rows: Flags) -> bool:
    inside = np.nansum(amounts[rows])
    return bool(inside > 0 and np.isclose(inside, np.nansum(amounts[~rows]), rtol=1e-6, atol=0))


def _words(texts: list[str]) -> tuple[Flags, Flags]:
    """Which texts surely mean a total, and which may."""
    words = [loose_key(text).rstrip(":") if not text.isdigit() else "" for text in texts]
    sure = np.array([word in _TOTAL for word in words])
    return sure, sure | [word in _MAYBE_TOTAL or word.startswith("total ") or word.endswith(" total") for word in words]


def named_totals(source: Source) -> Flags:
    """The rows whose id is a word for a total."""
    if "id" not in source:
        return np.zeros(len(source), bool)
    codes, texts = source.table.labels(source.roles["id"])
    return _words(texts)[0][codes]


def _by_label(source: Source, *, ids_on_map: bool) -> None:
    amounts = [source.unchecked(role) for role in _AMOUNTS if role in source]
    keys = {source.roles.get(role) for role in ("id", "category", "date")} | set(source.covariates)
    for column in range(len(source.table.header)):
        if column not in keys and (not amounts or column in source.roles.values()):
            continue
        sample = source.table.cells(column, slice(10 * _MOST_LABELS))
        if is_number_type(sample) or (column not in keys and len(distinct(sample)[1]) > _MOST_LABELS):
            continue
        if not pc.any(pc.match_substring_regex(source.table.cells(column).cast(pa.string()), _NO_NUMBER)).as_py():
            continue
        texts = source.table.texts(column, most=500 * _MOST_LABELS)
        if not texts or not _words(texts)[1].any():
            continue
        codes, texts = source.table.labels(column)
        sure, rows = (found[codes] for found in _words(texts))
        if not any(_holds_the_rest(amount, rows) for amount in amounts):
            vouched = column == source.roles.get("id") and ids_on_map
            rows = sure & (column in keys and not vouched and not rows.all())
        source.reject(rows, column, "marks a total", _fix(source, column, rows), whole_row=True)


def _summed(source: Source, label: Ints, cell: Ints | None = None) -> list[Amount]:
    shape = label.max() + 1, 1 if cell is None else cell.max() + 1
    at = label if cell is None else label * shape[1] + cell
    columns = ((source.unchecked(role), role in COUNT_ROLES) for role in _roles(source))
    return [
        Amount(np.bincount(at, values, shape[0] * shape[1]).reshape(shape).clip(0, 1e18), is_count, unit_of(values))
        for values, is_count in columns
    ]


def _report(source: Source, column: int, labels: list[str], parts: str, *, is_sure: bool) -> None:
    codes, texts = source.table.labels(column)
    rows = np.isin(texts, labels)[codes]
    title = source.table.header[column]
    if is_sure and column not in source.filters:
        source.reject(rows, column, f"holds the total of other {parts}", _fix(source, column, rows), whole_row=True)
    else:
        source.messages.warn(
            Message(
                "{file}: the rows with {labels} in `{title}` look like totals of other {parts}. ",
                file=Public(source.name),
                labels=listing(labels),
                title=Public(title),
                parts=Public(parts),
            )
            + _fix(source, column, rows)
        )


def _among_groups(source: Source) -> None:
    """Strata and periods."""
    some = source.some_places
    place = some.raw_ids
    for column in range(len(some.table.header)):
        if column in (source.roles.get(role) for role in ("id", *NUMBER_ROLES)):
            continue
        if not len(some.table.texts(column, most=_MOST_LABELS)) > 2:
            continue
        label, texts = some.table.labels(column)
        cell = place
        if place.max() < _FEW_PLACES and some.roles.get("date", column) != column:
            cell = group_rows(place, some.table.labels(some.roles["date"])[0])[0]
        cell = cell % (_MOST_CELLS // len(texts) // 10)
        present = np.zeros((len(texts), cell.max() + 1), bool)
        present[label, cell] = True
        if found := among_groups(_summed(some, label, cell), present):
            labels = [texts[code] for code in found.totals]
            _report(source, column, labels, "rows", is_sure=found.is_sure or bool(_words(labels)[1].any()))


def _kinds(source: Source, ids: list[str]) -> list[Ints]:
    """Ways to tell regions from districts: the form of their ids, a column of few values, or its empty cells."""
    forms = (len, str.isupper, str.isdigit, lambda text: text.endswith("00"), lambda text: text[:3], lambda t: t[:1])
    kinds = []
    for values in (list(map(form, ids)) for form in forms):
        if 1 < len(set(values)) <= _MOST_KINDS:
            kinds.append(np.unique(values, return_inverse=True)[1])
    for cells in source.table.cells_at(first_rows(source.raw_ids)):
        kinds += [is_blank(cells).astype(np.int64), distinct(cells)[0]]
    return [kind for kind in kinds if 0 < kind.max() < _MOST_KINDS]


def _among_places(source: Source) -> None:
    place, ids = source.table.labels(source.roles["id"])
    if not 3 < len(ids) <= _MOST_PLACES:
        return
    overall = _summed(source, place)

    @cache
    def by_date() -> list[Amount]:
        if "date" not in source:
            return overall
        return _summed(source, place, source.table.labels(source.roles["date"])[0] % _DATE_CELLS)

    regions = among_places(
        overall, by_date, np.array(sorted(range(len(ids)), key=ids.__getitem__)), _kinds(source, ids)
    )
    if not (regions and regions.is_sure) and len(overall) > 1 and len(ids) > 4:
        # In a small table no sum is beyond chance, but one place that equals all the others in every count is enough.
        top = np.arange(len(ids)) == np.argmax(overall[-1].by_label)
        if all(_holds_the_rest(amount.by_label, top) for amount in overall):
            regions = Sum(np.flatnonzero(top), True)
    if regions:
        _report(source, source.roles["id"], [ids[at] for at in regions.totals], "places", is_sure=regions.is_sure)


def reject_totals(source: Source, *, ids_on_map: bool) -> None:
    """`ids_on_map`: a geography vouches for the ids, so that a place may be called anything."""
    _by_label(source, ids_on_map=ids_on_map)
    if _roles(source) and not source.ruled_out.any():
        _among_groups(source)
    if _roles(source) and "id" in source and not source.ruled_out.any():
        _among_places(source)
