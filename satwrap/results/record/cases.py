"""The list of each cluster's cases. It names persons, so it is a table of its own and no part of a Record."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from satwrap.core.calendar import day_text
from satwrap.core.seasons import in_season
from satwrap.core.settings import Settings
from satwrap.core.study import CaseRows, Study
from satwrap.results.record.record import Record

CLUSTER_CASES = "cluster_cases.csv"


def beside_ours(ours: Iterable[str], theirs: Iterable[str]) -> dict[str, str]:
    """The heading of each of the user's columns: one that has the name of one of ours gains a `_`."""
    taken = set(ours)
    headings = {}
    for name in theirs:
        headings[name] = name
        while headings[name] in taken:
            headings[name] += "_"
        taken.add(headings[name])
    return headings


def case_table(record: Record, each_set: Sequence[CaseRows]) -> pd.DataFrame:
    """A row for each reported cluster and case at its locations during its period, with the user's own columns.

    Its index is each row's position in `record.ids`.
    """
    parts = []
    for rows in each_set:
        found = [np.zeros(0, np.int64)]
        for cluster in record.at(record.chosen_size):
            days = [_day_number(day) for day in record.days(cluster)] if record.intervals else None
            if days and not record.kind.dates_have_year and rows.day is not None:
                found.append(
                    np.flatnonzero(in_season(rows.day, *days, generic=isinstance(record.intervals[0][0], int)))
                )
            else:
                found.append(rows.within(np.array(cluster.members), days))
        ours = {"cluster": np.repeat(np.arange(len(found)), [len(own) for own in found])}
        ours |= {"data_set": np.full(len(ours["cluster"]), rows.data_set)} if rows.data_set else {}
        own = pd.DataFrame(rows.columns, dtype="string").iloc[np.concatenate(found)].reset_index(drop=True)
        table = pd.DataFrame(ours).join(own.rename(columns=beside_ours(ours, rows.columns)))
        parts.append(table.set_axis(rows.place[np.concatenate(found)]))
    return pd.concat(parts).sort_values("cluster", kind="stable")


def rows_to_list(study: Study, settings: Settings) -> Sequence[CaseRows]:
    """The user's own rows. SaTScan's files have none, so an internal page gets each case's location and date."""
    if study.case_rows or not settings.privacy.internal:
        return study.case_rows
    found = []
    for data in study.data_sets:
        rows = data.cases.take(data.cases.count > 0)
        counts = rows.count.astype(np.int64)
        columns = {"id": [study.places.ids[place] for place in rows.place], "cases": list(map(str, counts))}
        if rows.day is not None and study.period is not None and (unit := study.period.precision):
            columns["date"] = [day_text(day, unit) for day in rows.day.tolist()]
        found.append(CaseRows(rows.place, rows.day, counts, (), columns, of_counts=True, data_set=data.name))
    return found


def _day_number(day: str | int) -> int:
    return pd.Timestamp(day).toordinal() if isinstance(day, str) else day
