"""A Record as the tables that users get."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from satwrap.core.calendar import recurrence_interval
from satwrap.core.seasons import season_text
from satwrap.results.record.record import Day, Number, Record, set_suffix
from satwrap.results.record.shapes import Geometries


def _measure_columns(columns: Mapping[str, Sequence[Number]]) -> dict[str, Any]:
    """Counts of cases and subjects, and groups, are whole numbers."""
    typed = {}
    for name, values in columns.items():
        array = np.array(values, np.float64)
        if name.startswith(("observed", "subjects", "group")):
            array = pd.array(array.round(), "Int64") if np.isnan(array).any() else array.round().astype(np.int64)
        typed[name] = array
    return typed


def period_columns(record: Record, periods: Sequence[tuple[Day, Day]]) -> dict[str, Any]:
    if record.settings.time is None or not record.kind.has_periods:
        return {}
    if not record.kind.dates_have_year and record.settings.time.unit != "generic":
        texts = np.array([season_text(str(day)) for period in periods for day in period], object).reshape(-1, 2)
        return {"start": pd.array(texts[:, 0], "string"), "end": pd.array(texts[:, 1], "string")}
    kind = "int64" if record.settings.time.unit == "generic" else "datetime64[s]"
    days = np.array(periods, kind).reshape(-1, 2)
    return {"start": days[:, 0], "end": days[:, 1]}


def _names(record: Record, column: str, locations: Sequence[int | None]) -> dict[str, Any]:
    names = record.names
    return (
        {} if names is None else {column: pd.array([None if at is None else names[at] for at in locations], "string")}
    )


def mrcs_table(record: Record) -> pd.DataFrame:
    sizes = record.sizes
    members = [set().union(*(cluster.members for cluster in record.at(entry.size))) for entry in sizes]
    columns = {
        "size": [entry.size for entry in sizes],
        "n_clusters": [len(entry.clusters) for entry in sizes],
        "n_locations": [len(found) for found in members],
        **{str(name): np.array([entry.scores[name] for entry in sizes], np.float64) for name in record.choices},
        "chosen": [entry.size == record.chosen_size for entry in sizes],
        **({"stability": record.stability.size_shares} if record.stability else {}),
    }
    return pd.DataFrame(columns)


def cluster_table(record: Record, geometries: Geometries, size: float | None) -> pd.DataFrame:
    clusters = record.at(size)
    settings = record.settings

    def each(name: str) -> Any:
        return np.array([getattr(cluster, name) for cluster in clusters], np.float64)

    columns: dict[str, Any] = {
        "cluster": np.arange(1, len(clusters) + 1),
        "center": pd.array([None if c.center is None else record.ids[c.center] for c in clusters], "string"),
        **_names(record, "center_name", [cluster.center for cluster in clusters]),
        "n_locations": np.array([len(cluster.members) for cluster in clusters], np.int64),
        "llr": each("llr"),
        "p_value": each("p_value"),
    }
    if record.model.has_direction:
        columns["direction"] = pd.array(["high" if cluster.high else "low" for cluster in clusters], "string")
    columns |= period_columns(record, [record.days(cluster) for cluster in clusters if record.intervals])
    if settings.time is not None and settings.time.analysis == "prospective":
        columns["recurrence_interval"] = np.array([recurrence_interval(settings.time, c.p_value) for c in clusters])
    if record.kind.uses_locations:
        columns |= geometries.centre_columns(clusters)
        if record.frame.distances in ("straight", "network"):
            columns["radius"] = each("radius")
        if settings.window.shape == "ellipse":
            columns |= {name: each(name) for name in ("shape", "angle", "statistic")}
    sets = record.data_sets
    of_study = [name + set_suffix(number, len(sets)) for number, data in enumerate(sets) for name in data.totals]
    names = list(record.clusters[0].measures) if record.clusters else of_study
    measures = {name: [cluster.measures[name] for cluster in clusters] for name in names}
    estimates = {name: [own[name] for own in record.estimates_at(size)] for name in record.estimate_columns}
    return pd.DataFrame(columns | _measure_columns(measures | estimates))


def location_table(record: Record) -> pd.DataFrame:
    """Its index is each row's position in `record.ids`."""
    rows = np.array(record.row_locations, np.int64)
    numbers = pd.array(record.row_clusters, "Int64")
    columns = {"id": pd.array(record.ids, "string")[rows], **_names(record, "name", record.row_locations)}
    columns["cluster"] = numbers
    if record.intervals:
        whole = (record.intervals[0][0], record.intervals[-1][1])
        periods = period_columns(record, [whole, *map(record.days, record.at(record.chosen_size))])
        columns |= {name: days[numbers.to_numpy(np.int64, na_value=0)] for name, days in periods.items()}
    columns |= _measure_columns(record.row_measures)
    if record.oliveira_f is not None:
        columns["oliveira_f"] = np.array(record.oliveira_f)[rows]
    if record.stability:
        columns["stability"] = np.array(record.stability.location_shares)[rows]
    return pd.DataFrame(columns, index=rows)


def member_table(record: Record, size: float | None) -> pd.DataFrame:
    """The locations in each cluster at a size, indexed as `location_table` is."""
    clusters = record.at(size)
    rows = np.array([member for cluster in clusters for member in cluster.members], np.int64)
    numbers = np.repeat(np.arange(1, len(clusters) + 1), np.array([len(c.members) for c in clusters], np.int64))
    return pd.DataFrame({"id": pd.array(record.ids, "string")[rows], "cluster": numbers}, index=rows)
