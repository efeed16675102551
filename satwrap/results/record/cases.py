"""The list of each cluster's cases. It names persons, so it is a table of its own and no part of a Record."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from satwrap.core.seasons import in_season
from satwrap.core.study import CaseRows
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
    """A row for each reported cluster and case at its locations during its period, with the user's own columns."""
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
        parts.append(pd.DataFrame(ours).join(own.rename(columns=beside_ours(ours, rows.columns))))
    return pd.concat(parts).sort_values("cluster", kind="stable", ignore_index=True)


def _day_number(day: str | int) -> int:
    return pd.Timestamp(day).toordinal() if isinstance(day, str) else day
