"""What a result knows of the inside of its clusters: drilldowns, and the steps of isotonic ones."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.procedures.borders import oliveira_f
from satwrap.analysis.procedures.drilldown import Drilled, drill, drills_at_same_times
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster, Progress
from satwrap.core.scan_kind import ScanKind
from satwrap.engine.cells import Cells
from satwrap.results.record.measures import numbers
from satwrap.results.record.record import DrilldownRecord, InnerCluster, Record, StepRecord
from satwrap.results.record.tables import period_columns


def step_records(kind: ScanKind, cells: Cells, cluster: Cluster) -> list[StepRecord]:
    return [
        StepRecord(
            locations=len(cells.sites.places(step.sites)),
            **{name: numbers(getattr(step, name)) for name in ("radius", "observed", "expected", "relative_risk")},
        )
        for step in kind.risk_steps(cells, cluster)
    ]


def with_insides(record: Record, scanned: Scanned, progress: Progress | None, client: Any) -> Record:
    """The record, with the drilldowns and Oliveira's F that its settings ask for."""
    settings = scanned.settings
    cells = scanned.cells
    size = record.chosen_size
    reported = () if size is None else scanned.selection.clusters[size]
    drilled = drill(scanned, reported, progress)
    changes: dict[str, Any] = {"drilldowns": list(map(drilldown_record, drilled))}
    changes["drills_at_same_times"] = settings.drilldown != "none" and drills_at_same_times(settings, cells)
    changes["notes"] = record.notes + [
        Message(
            "The {kind} drilldown into {cluster} was not run. {why_not}",
            kind=Public(one.kind),
            cluster=Public(path_text(one.path)),
            why_not=one.why_not,
        )
        for one in drilled
        if one.why_not
    ]
    if settings.oliveira:
        listed = size or record.default.size
        shares = oliveira_f(scanned.study, settings, cells, listed, len(reported), progress=progress, client=client)
        changes["oliveira_f"] = shares[cells.sites.of_place].tolist()
    return record.model_copy(update=changes)


def drilldown_record(drilled: Drilled) -> DrilldownRecord:
    return DrilldownRecord(
        path=list(drilled.path), kind=drilled.kind, clusters=list(inner_clusters(drilled)), was_run=not drilled.why_not
    )


def inner_clusters(drilled: Drilled) -> Iterator[InnerCluster]:
    for cluster in drilled.clusters:
        assert drilled.scanned is not None
        cells = drilled.scanned.cells
        parts = [cells.part(tally, cluster.sites, cluster.first, cluster.stop) for tally in cells.tallies]
        counts = {
            measure.column: numbers(sum(part[measure] for part in parts))
            for measure in cells.model.measures
            if measure.column in ("observed", "expected", "prevalence")
        }
        yield InnerCluster(
            members=drilled.members(cluster).tolist(),
            span=drilled.span(cluster),
            high=cluster.high,
            llr=cluster.llr,
            p_value=cluster.p_value,
            **counts,
        )


def path_text(path: Sequence[int]) -> str:
    return "C" + "C".join(map(str, path))


def drilldown_table(record: Record) -> pd.DataFrame:
    """A row for each significant cluster that a drilldown found."""
    rows = [(one, at, inner) for one in record.drilldowns for at, inner in enumerate(one.clusters, 1)]
    columns = {
        "cluster": np.array([one.path[0] for one, _, _ in rows], np.int64),
        "path": pd.array([path_text([*one.path, at]) for one, at, _ in rows], "string"),
        "kind": pd.array([one.kind for one, _, _ in rows], "string"),
        "n_locations": np.array([len(inner.members) for _, _, inner in rows], np.int64),
    }
    if record.model.has_direction:
        columns["direction"] = pd.array(["high" if inner.high else "low" for _, _, inner in rows], "string")
    if record.kind.has_periods:
        spans = [inner.span for _, _, inner in rows]
        columns |= period_columns(record, [(record.intervals[a][0], record.intervals[b - 1][1]) for a, b in spans])
    for name in ("llr", "p_value", "observed", "prevalence" if record.model.is_survey else "expected"):
        columns[name] = np.array([getattr(inner, name) for _, _, inner in rows], np.float64)
    columns["observed"] = pd.array(np.round(columns["observed"]), "Int64")
    columns["locations"] = pd.array(
        [", ".join(record.ids[at] for at in inner.members) for _, _, inner in rows], "string"
    )
    return pd.DataFrame(columns)


def step_table(record: Record) -> pd.DataFrame:
    """A row for each step of each reported cluster, from the centre outwards."""
    rows = [
        {"cluster": number, "step": at, **step.model_dump()}
        for number, cluster in enumerate(record.at(record.chosen_size), 1)
        for at, step in enumerate(cluster.steps, 1)
    ]
    table = pd.DataFrame(rows, columns=["cluster", "step", *StepRecord.model_fields])
    return table.astype({"observed": "Int64"}).rename(columns={"locations": "n_locations"})
