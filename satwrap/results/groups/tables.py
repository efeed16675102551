"""The groups' tables, one below the other, and the tables about the groups."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satwrap.core.groups import Labels
from satwrap.results.groups.outcome import Index
from satwrap.results.record.record import Record

_LEVELS = ("rate", "prevalence", "prevalence_low", "prevalence_high")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}")


def label_columns(rows: Sequence[Labels], index: Index) -> Iterator[Any]:
    """One for each of `by`: whole numbers if the labels are such, and else text."""
    for position in range(len(index.by)):
        labels = [row[position] for row in rows]
        analysed = [group.labels[position] for group in index.groups if group.folder]
        are_numbers = all(map(_WHOLE_NUMBER.fullmatch, {*labels, *analysed}))
        yield np.array(labels, np.int64) if are_numbers else pd.array(labels, "string")


def _with_labels(table: pd.DataFrame, rows: Sequence[Labels], index: Index) -> pd.DataFrame:
    """The columns of `by` come first. One that has the name of a result's column gets `by_` before it."""
    for position, (name, column) in enumerate(zip(index.by, label_columns(rows, index), strict=True)):
        while name in table.columns:
            name = f"by_{name}"
        table.insert(position, name, column)
    return table


def joined(tables: Mapping[Labels, pd.DataFrame], index: Index) -> pd.DataFrame:
    names = list(dict.fromkeys(name for table in tables.values() for name in table.columns))
    filled = [table for table in tables.values() if len(table)] or list(tables.values())[:1]
    table = pd.concat(map(pd.DataFrame, filled), ignore_index=True).reindex(columns=names)
    return _with_labels(table, [labels for labels, own in tables.items() for _ in range(len(own))], index)


def level_columns(record: Record) -> list[str]:
    """Those of its totals that tell how common the outcome is in the whole group, which its clusters do not."""
    return [name for name in _LEVELS if len(record.data_sets) == 1 and name in record.data_sets[0].totals]


def group_table(records: Mapping[Labels, Record], index: Index) -> pd.DataFrame:
    """A row for each group, those that failed too."""
    rows = []
    for group in index.groups:
        row: dict[str, Any] = {"folder": group.folder, "error": group.error and str(group.error)}
        if group.folder is not None:
            record = records[group.labels]
            clusters = record.at(record.chosen_size)
            best = [] if record.most_likely is None else [record.clusters[record.most_likely]]
            row |= {
                "observed": sum(data.totals["observed"] or 0 for data in record.data_sets),
                "n_clusters": len(clusters),
                "n_locations": len({member for cluster in clusters for member in cluster.members}),
                "chosen_size": record.chosen_size,
                "p_value": min((cluster.p_value for cluster in (*clusters, *best)), default=None),
            }
            row |= {name: record.data_sets[0].totals[name] for name in level_columns(record)}
        rows.append(row)
    levels = (name for record in records.values() for name in level_columns(record))
    kinds = {"observed": "Int64", **dict.fromkeys(levels, "float64"), "n_clusters": "Int64", "n_locations": "Int64"}
    kinds |= {"chosen_size": "float64", "p_value": "float64", "folder": "string", "error": "string"}
    table = pd.DataFrame(rows).reindex(columns=list(kinds)).astype(kinds)
    return _with_labels(table, [group.labels for group in index.groups], index)


class Frequency(NamedTuple):
    """Of the locations of all the groups. An id that moves from one group to the next is two locations."""

    ids: list[str]
    names: list[str] | None
    shapes: list[str] | None
    studied: Any  # in how many groups it is
    high: Any  # in how many it is in a cluster of that kind; a model without directions has only this one
    low: Any
    clustered: Any  # in a cluster of either kind


def frequency(records: Sequence[Record]) -> Frequency:
    numbers: dict[tuple[str, str], int] = {}
    names: dict[int, str] = {}
    positions = []
    for record in records:
        keys = zip(record.ids, record.shapes or [""] * len(record.ids), strict=True)
        positions.append(np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64))
        names |= dict(zip(positions[-1].tolist(), record.names or record.ids, strict=True))
    studied, high, low, clustered = np.zeros((4, len(numbers)), np.int64)
    for record, position in zip(records, positions, strict=True):
        studied[position] += 1
        for counts, kinds in ((high, {True}), (low, {False}), (clustered, {True, False})):
            clusters = (one for one in record.at(record.chosen_size) if one.high in kinds)
            counts[position[sorted({member for one in clusters for member in one.members})]] += 1
    return Frequency(
        ids=[name for name, _ in numbers],
        names=[names[at] for at in range(len(numbers))] if any(record.names for record in records) else None,
        shapes=[shape for _, shape in numbers] if all(record.shapes for record in records) else None,
        studied=studied,
        high=high,
        low=low,
        clustered=clustered,
    )


def frequency_table(found: Frequency, *, has_both_directions: bool) -> pd.DataFrame:
    columns: dict[str, Any] = {"id": pd.array(found.ids, "string")}
    if found.names is not None:
        columns["name"] = pd.array(found.names, "string")
    columns |= {"n_groups": found.studied, "in_cluster": found.clustered}
    if has_both_directions:
        columns |= {"in_high_cluster": found.high, "in_low_cluster": found.low}
    return pd.DataFrame(columns)
