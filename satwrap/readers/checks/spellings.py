"""One place under two ids in one table, which would split its cases and count its people twice."""

from collections import defaultdict

import numpy as np

from satwrap.core.display.wording import counted, listing
from satwrap.core.message import Message, Public
from satwrap.core.study import Floats, Ints
from satwrap.readers.cells.groups import first_rows, group_rows
from satwrap.readers.cells.ids import spelling_key
from satwrap.readers.tables.source import Source

_MOST_IDS = 200_000  # more are persons' ids


def _points(source: Source, first: Ints) -> Floats | None:
    axes = [source.unchecked(role)[first] for role in ("x", "y", "lat", "lon") if role in source]
    return np.column_stack(axes) if axes else None


def _reject_renamed(source: Source, codes: Ints, texts: list[str]) -> None:
    """Two ids with one point and one population, of which each has just the dates that the other lacks."""
    first = first_rows(codes)
    if "population" not in source or "date" not in source or (points := _points(source, first)) is None:
        return
    people = source.unchecked("population")[first]
    rows = np.bincount(codes)
    alike = defaultdict(list)
    for code in np.flatnonzero((rows < rows.max()) & (people > 0)).tolist():
        alike[*points[code].tolist(), people[code]].append(code)
    for same in (same for same in alike.values() if len(same) > 1 and rows[same].sum() == rows.max()):
        dates = source.table.labels(source.roles["date"])[0]
        own = np.isin(codes, same)
        if len(group_rows(dates[own])[1]) == len(group_rows(dates[own], codes[own])[1]):
            usual, *others = sorted(same, key=lambda code: -rows[code])
            problem = f"it has the coordinates and the population of '{texts[usual]}', and the dates that this lacks"
            source.reject(np.isin(codes, others), None, problem, "If they are one place, spell its id in one way.")


def one_id_a_place(source: Source) -> tuple[Ints, list[str]]:
    """Each row's number among the ids, and those ids. Spellings of one name are one id, unless they lie apart."""
    codes, texts = source.ids
    if len(texts) > _MOST_IDS or source.table.geometry is not None:
        return codes, texts
    alike = defaultdict(list)
    for code, text in enumerate(texts):
        alike[spelling_key(text)].append(code)
    groups = [same for key, same in alike.items() if key and len(same) > 1]
    points = _points(source, first_rows(codes)) if groups else None
    rows = np.bincount(codes) if groups else None
    target = np.arange(len(texts))
    merged = []
    apart = []
    for same in groups:
        assert rows is not None
        known = [] if points is None else [point for point in points[same].tolist() if not np.isnan(point).any()]
        together = all(point == known[0] for point in known)
        # 01 and 1, or 1-11 and 11-1, may well be two places, and so may two short codes such as `aB` and `Ab`.
        is_name = sum(map(str.isalpha, texts[same[0]])) > 2
        if together and (len(known) == len(same) or is_name):
            target[same] = max(same, key=rows.__getitem__)
            merged.append([texts[code] for code in same])
        elif is_name and not together:
            apart.append([texts[code] for code in same])
    for found, outcome in (
        (merged, "Each was taken as one place"),
        (apart, "Their coordinates differ, so they stay apart"),
    ):
        if found:
            source.messages.warn(
                Message(
                    "{file} spells {ids} in several ways, such as {found}. {outcome}.",
                    file=Public(source.name),
                    ids=Public(counted(len(found), "id")),
                    found=listing(found[0]),
                    outcome=Public(outcome),
                )
            )
    if merged:
        kept, renumbered = np.unique(target, return_inverse=True)
        codes = renumbered[codes]
        texts = [texts[code] for code in kept]
    _reject_renamed(source, codes, texts)
    return codes, texts
