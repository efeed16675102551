"""The rows of the tables in the report of all the groups."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from satwrap.core.display.wording import MISSING, percent, whole
from satwrap.core.groups import Labels, title_of
from satwrap.results.groups.outcome import Index
from satwrap.results.groups.tables import Frequency, level_columns
from satwrap.results.record.record import Record
from satwrap.results.report import adjustment, methods, rates, terms

Records = Mapping[Labels, Record]
Row = dict[str, str]

TOUCHING = "Touching set"  # a single report's "Group", which here would be taken for one of `by`
_MOST_FREQUENT = 30  # locations


def _headings(rows: Iterable[Row]) -> list[str]:
    """One that only some rows have keeps its place among the others."""
    headings: list[str] = []
    for own in dict.fromkeys(map(tuple, rows)):
        at = -1
        for heading in own:
            if heading not in headings:
                headings.insert(at + 1, heading)
            at = headings.index(heading)
    return headings


def joined(records: Records, index: Index, rows_of: Callable[[Record], list[Row]]) -> list[Row]:
    """The groups' own tables as one, which names each group in its first row."""
    rows = [
        {f"By {', '.join(index.by)}": "" if number else title_of(labels), **row}
        for labels, record in records.items()
        for number, row in enumerate(rows_of(record))
    ]
    headings = _headings(rows)
    return [{heading: row.get(heading, "") for heading in headings} for row in rows]


def _level(record: Record) -> Row:
    if not (columns := level_columns(record)):
        return {}
    totals = record.data_sets[0].totals
    missing = MISSING if record.shown in ("all", None) else terms.WITHHELD
    cells = {
        measure.label: missing if (value := totals[measure.column]) is None else measure.spell(value)
        for measure in record.model.measures
        if measure.label and measure.column in columns
    }
    return cells | rates.cells(record, totals, missing)


def of_groups(records: Records, index: Index) -> list[Row]:
    """A row for each group that was analysed."""
    has_criterion = any(record.criterion for record in records.values())

    def rows_of(record: Record) -> list[Row]:
        clusters = record.at(record.chosen_size)
        best = clusters[:1] or ([] if record.most_likely is None else [record.clusters[record.most_likely]])
        row = {"Data": methods.totals(record), **_level(record), "Clusters": whole(len(clusters))}
        if terms.names_locations(record):
            row["Locations in them"] = whole(len({member for cluster in clusters for member in cluster.members}))
        if has_criterion:
            row["Chosen size"] = MISSING if record.chosen_size is None else percent(record.chosen_size)
        return [row | {"Smallest p": terms.p_text(best[0]) if best else MISSING}]

    return joined(records, index, rows_of)


def of_clusters(records: Records, index: Index) -> list[Row]:
    def rows_of(record: Record) -> list[Row]:
        rows = terms.cluster_rows(record, record.chosen_size)
        return [{TOUCHING if heading == "Group" else heading: cell for heading, cell in row.items()} for row in rows]

    return joined(records, index, rows_of)


def of_profiles(record: Record) -> list[Row]:
    """A row for each cluster, because groups differ in how many they have."""
    by_covariate = adjustment.profile_rows(record)
    columns = list(by_covariate[0])[1:] if by_covariate else []
    return [{"Where": column} | {row["Covariate"]: row[column] for row in by_covariate} for column in columns]


def of_recurring(found: Frequency, *, has_both_directions: bool) -> list[Row]:
    """The locations that were in a cluster most often, and more than once. It takes or leaves all that tie."""
    times = Counter(found.clustered.tolist())
    fewest = max(times)
    while fewest > 2 and sum(count for often, count in times.items() if often >= fewest - 1) <= _MOST_FREQUENT:
        fewest -= 1
    if fewest < 2 or times[max(times)] > _MOST_FREQUENT:
        return []
    rows = []
    for at in np.argsort(-found.clustered, kind="stable")[: np.count_nonzero(found.clustered >= fewest)].tolist():
        row = {
            "Location": (found.names or found.ids)[at],
            "Groups in which it was in a cluster": f"{found.clustered[at]} of {found.studied[at]}",
        }
        rows.append(row | ({"High": str(found.high[at]), "Low": str(found.low[at])} if has_both_directions else {}))
    return rows
