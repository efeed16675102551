"""Columns that papers often add to the table of clusters. The reader of the report turns them on."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from satwrap.core.display.wording import MISSING, number
from satwrap.results.record.record import ClusterRecord, Number, Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.report.terms import WITHHELD, case_word, is_withheld

Row = dict[str, str]

_CENTRE = "Centre’s coordinates"
_RATIO = "Observed over expected"
_PERCENTAGE = "Percentage of cases"


class Extended(NamedTuple):
    rows: list[Row]
    choices: dict[str, str]  # for each optional heading, the choice that shows it


def extended(record: Record, geometries: Geometries, size: float, rows: list[Row]) -> Extended:
    """`rows` are those of the public record at this size: one for each cluster and data set, then the study's."""
    if not rows:
        return Extended([], {})
    groups = [(one, at) for one in (*record.at(size), None) for at in range(len(record.data_sets))]
    found = [_cells(record, geometries, cluster, at) for cluster, at in groups]
    choices = {heading: choice for own in found for choice, cells in own.items() for heading in cells}
    choices = {heading: choice for heading, choice in choices.items() if heading not in rows[0]}
    longer = []
    for row, own in zip(rows, found, strict=True):
        cells = {heading: own.get(choice, {}).get(heading, "") for heading, choice in choices.items()}
        longer.append({heading: (row | cells)[heading] for heading in _in_order(list(row), choices)})
    return Extended(longer, choices)


def _in_order(headings: list[str], choices: Mapping[str, str]) -> list[str]:
    """The coordinates go before the radius, and the rest after the expected count, or else before the test."""
    headings = list(headings)
    test = headings.index("LLR")
    after_counts = next((at + 1 for at, heading in enumerate(headings) if heading.startswith("Expected")), test)
    headings[after_counts:after_counts] = [heading for heading, choice in choices.items() if choice != _CENTRE]
    radius = next((at for at, heading in enumerate(headings) if heading.startswith(("Radius", "Half-axes"))), 1)
    headings[radius:radius] = [heading for heading, choice in choices.items() if choice == _CENTRE]
    return headings


def _cells(record: Record, geometries: Geometries, cluster: ClusterRecord | None, data_set: int) -> dict[str, Row]:
    """By choice and heading. No cluster: the whole study."""
    totals = record.data_sets[data_set].totals
    own = record.of_set(cluster.measures, data_set) if cluster else totals
    missing = WITHHELD if (is_withheld(cluster) if cluster else record.shown != "all") else MISSING

    def ratio(top: Number, bottom: Number) -> str:
        return missing if top is None or not bottom else number(top / bottom)

    def percentage(top: Number, bottom: Number) -> str:
        return missing if top is None or not bottom else f"{100 * top / bottom:.1f}"

    cells: dict[str, Row] = {_RATIO: {}, _PERCENTAGE: {}}
    if cluster and data_set == 0:
        cells[_CENTRE] = _centre(record, geometries, cluster)
    endings = {"": "", **{f"_{name}": f", {name}" for name in record.data_sets[data_set].categories}}
    for ending, category in endings.items():
        if cluster and f"expected{ending}" in own:
            cells[_RATIO][f"Observed / expected{category}"] = ratio(own[f"observed{ending}"], own[f"expected{ending}"])
    if record.model.is_survey:
        if cluster:
            cells[_RATIO]["Observed / expected, weighted"] = ratio(own["prevalence"], totals["prevalence"])
        cells[_PERCENTAGE]["% of all cases, weighted"] = percentage(_weighted_cases(own), _weighted_cases(totals))
        return cells
    if record.model.is_binomial:
        cells[_PERCENTAGE]["% cases in area"] = percentage(own["observed"], own["population"])
    cells[_PERCENTAGE][f"% of all {case_word(record)}s"] = percentage(own["observed"], totals["observed"])
    return cells


def _weighted_cases(measures: Mapping[str, Number]) -> Number:
    prevalence = measures["prevalence"]
    weight = measures["weight"]
    return None if prevalence is None or weight is None else prevalence * weight


def _centre(record: Record, geometries: Geometries, cluster: ClusterRecord) -> Row:
    """Of homes it is that of their cells."""
    is_in_degrees = geometries.is_geographic and geometries.scan_crs is not None
    if not record.locations_are_persons:
        centre = {axis: float(values[0]) for axis, values in geometries.centre_columns([cluster]).items()}
        texts = {axis: f"{value:.5f}" if is_in_degrees else f"{value:.7g}" for axis, value in centre.items()}
        texts = {axis: text for axis, text in texts.items() if not math.isnan(centre[axis])}
    elif cluster.whereabouts and cluster.whereabouts.centre:
        x, y = (f"{value:.10g}" for value in cluster.whereabouts.centre)
        texts = {"lat": y, "lon": x} if geometries.is_geographic else {"x": x, "y": y}
    else:
        return {}
    return {{"lat": "Latitude", "lon": "Longitude"}.get(axis, axis): text for axis, text in texts.items()}
