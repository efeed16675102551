"""A record's clusters as the history keeps them: in ids, dates and keys of cases, which mean the same on every day."""

import math
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from satwrap.core.calendar import recurrence_interval
from satwrap.core.study import CaseRows
from satwrap.results.record.record import ClusterRecord, Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.record.within import path_text
from satwrap.surveillance.history import Finding, InnerFinding, OwnColumns


def findings_of(
    record: Record, case_rows: Sequence[CaseRows], *, of_whole_map: bool
) -> tuple[list[Finding], dict[str, OwnColumns]]:
    """One for each reported cluster, and the user's rows of their cases, by key."""
    time = record.settings.time
    assert time is not None
    clusters = record.at(record.chosen_size)
    centres = Geometries(record).centres(clusters)
    findings = []
    rows: dict[str, OwnColumns] = {}
    for index, cluster in enumerate(clusters):
        start, end = _dates(record, cluster.first, cluster.stop)
        cases = {}
        for key, count, columns in _cases(case_rows, cluster.members, start, end):
            cases[key] = count
            rows[key] = columns
        centre = cluster.center
        finding = Finding(
            start=start,
            end=end,
            locations=[record.ids[member] for member in cluster.members] if record.kind.uses_locations else [],
            center=None if centre is None else record.ids[centre],
            name=None if centre is None or record.names is None else record.names[centre],
            position={axis: values[index] for axis, values in centres.items() if not math.isnan(values[index])},
            radius=cluster.radius,
            is_low=record.model.has_direction and not cluster.high,
            observed=_total(record, cluster, "observed") or 0,
            expected=_total(record, cluster, "expected"),
            p_value=cluster.p_value,
            recurrence_interval=recurrence_interval(time, cluster.p_value),
            is_at_limit=record.beats_all_replicates(cluster),
            of_whole_map=of_whole_map,
            cases=cases,
            of_counts=any(own.of_counts for own in case_rows),
            within=list(_inner_findings(record, index + 1)),
        )
        findings.append(finding)
    return findings, rows


def _dates(record: Record, first: int, stop: int) -> tuple[date, date]:
    """The first and the last day of these intervals."""
    start = record.intervals[first][0]
    end = record.intervals[stop - 1][1]
    return date.fromisoformat(str(start)), date.fromisoformat(str(end))


def _total(record: Record, cluster: ClusterRecord, measure: str) -> float | None:
    """Over the data sets, or None if the model has no such measure."""
    values = (record.of_set(cluster.measures, index).get(measure) for index in range(len(record.data_sets)))
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _key(rows: CaseRows, row: int) -> str:
    return f"{rows.data_set}|{rows.keys[row]}" if rows.data_set else rows.keys[row]


def case_locations(case_rows: Sequence[CaseRows]) -> dict[str, int]:
    """Each row's index into the study's places, by its key."""
    return {_key(rows, row): place for rows in case_rows for row, place in enumerate(rows.place.tolist())}


def _cases(
    case_rows: Sequence[CaseRows], members: Sequence[int], start: date, end: date
) -> Iterator[tuple[str, int, OwnColumns]]:
    """The key, the number of cases and the user's columns of each row at these locations on these days."""
    for rows in case_rows:
        of_set = {"data_set": rows.data_set} if rows.data_set else {}
        for row in rows.within(np.array(members), (start.toordinal(), end.toordinal())).tolist():
            columns = {name: texts[row] for name, texts in rows.columns.items()}
            yield _key(rows, row), int(rows.count[row]), of_set | columns


def _inner_findings(record: Record, number: int) -> Iterator[InnerFinding]:
    """Those within the reported cluster of this number."""
    for drilldown in record.drilldowns:
        if drilldown.path[0] != number:
            continue
        for inner_number, inner in enumerate(drilldown.clusters, 1):
            start, end = _dates(record, *inner.span)
            yield InnerFinding(
                path=path_text([*drilldown.path[1:], inner_number]),
                kind=drilldown.kind,
                start=start,
                end=end,
                locations=[record.ids[member] for member in inner.members],
                observed=inner.observed,
                expected=inner.expected,
                p_value=inner.p_value,
            )
