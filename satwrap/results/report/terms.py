"""Clusters in each model's own terms: the table of them, and a sentence for each."""

import math
import re
from collections.abc import Mapping

from satwrap.core.calendar import recurrence_interval
from satwrap.core.display.wording import MISSING, counted, listed, number, p_phrase, p_value, whole
from satwrap.results.record.record import ClusterRecord, Day, Number, Record
from satwrap.results.report import places, rates

WITHHELD = "*"  # in place of a number that would tell of a few people


def has_both_directions(record: Record) -> bool:
    return record.settings.direction == "both" and record.model.has_direction


def key_to_colours(record: Record) -> str:
    terms = record.model.words
    return f"Warm colours are {terms.high}, and cool ones {terms.low}."


def set_name(record: Record, index: int, before: str) -> str:
    """Nothing, if there is only one data set."""
    return before + (record.data_sets[index].name or f"data set {index + 1}") if len(record.data_sets) > 1 else ""


def stretch(first: Day, last: Day, *, is_bare: bool = False) -> str:
    """Whole years go by their numbers. Generic time is called so, unless a heading does that."""
    if isinstance(first, str) and isinstance(last, str) and (first[4:], last[4:]) == ("-01-01", "-12-31"):
        first, last = first[:4], last[:4]
    before = "" if is_bare or isinstance(first, str) else "time "
    return before + (str(first) if first == last else f"{first} to {last}")


def period(record: Record, cluster: ClusterRecord, *, is_bare: bool = False) -> str:
    first, last = record.days(cluster)
    if isinstance(first, str) and isinstance(last, str):
        first = record.kind.day_label(first)
        last = record.kind.day_label(last)
    return stretch(first, last, is_bare=is_bare)


def location_name(record: Record, location: int) -> str:
    return (record.names or record.ids)[location]


def centre_name(record: Record, cluster: ClusterRecord) -> str | None:
    return None if cluster.center is None or record.locations_are_persons else location_name(record, cluster.center)


def case_word(record: Record) -> str:
    """What the column `observed` counts, in the singular."""
    return record.model.observed.label.lower().removesuffix("s")


def outcome_unit(record: Record) -> str:
    """Of the survival times or values: as given, or as the name of the column of times tells."""
    words = re.findall("[a-z]+", (record.settings.columns.time or "").lower())
    told = [word for word in words if word in ("hours", "days", "weeks", "months", "years")]
    return record.settings.outcome_unit or (told[0] if len(told) == 1 else "")


def is_withheld(cluster: ClusterRecord) -> bool:
    """Of a cluster of a public record: whether some of its measures are missing."""
    return math.isnan(cluster.llr)


def distance_unit(record: Record) -> str:
    return "km" if record.frame.spherical or record.frame.scan_crs else ""


def recurrence(record: Record, cluster: ClusterRecord) -> str | None:
    time = record.settings.time
    if time is None or time.analysis != "prospective":
        return None
    length = recurrence_interval(time, cluster.p_value)
    unit = "time unit" if time.unit == "generic" else "day"
    if unit == "day" and length >= 730:
        length = length / 365.25
        unit = "year"
    return f"over a million {unit}s" if length > 1e6 else "over " * is_withheld(cluster) + counted(length, unit)


def p_text(cluster: ClusterRecord) -> str:
    """Of a withheld cluster only a bound is known."""
    return f"< {max(cluster.p_value, 0.001):g}" if is_withheld(cluster) else p_value(cluster.p_value)


def _measure_cells(record: Record, index: int, values: Mapping[str, Number], missing: str = MISSING) -> dict[str, str]:
    categories = dict.fromkeys(category for data in record.data_sets for category in data.categories)
    name = set_name(record, index, "")
    known = record.of_set(record.clusters[0].measures, 0)
    cells = {"Data set": name} if name else {}
    for measure in record.model.measures:
        columns = {measure.label: measure.column} if measure.column in known else {}
        if measure.is_by_category:
            columns = {f"Category {c}" if len(c) < 3 else f"“{c}”": measure.column.format(c) for c in categories}
        for head, column in columns.items() if measure.label else ():
            value = values.get(column)
            cells[head] = measure.spell(value) if value is not None else missing if column in values else ""
    return cells


def _with_sets(record: Record, row: dict[str, str], cluster: ClusterRecord | None, brief: bool) -> list[dict[str, str]]:
    """A row with the first data set's measures, and one below it for each other set's. No cluster: the whole study."""
    rows = []
    is_cut = is_withheld(cluster) if cluster else None in record.data_sets[0].totals.values() and record.shown != "all"
    for index, data in enumerate(record.data_sets):
        own = record.of_set(cluster.measures, index) if cluster else data.totals
        cells = _measure_cells(record, index, own, WITHHELD if is_cut else MISSING)
        if not brief:
            more = rates.cells(record, cluster, own, data.totals)
            cells |= {head: WITHHELD if is_cut and text == MISSING else text for head, text in more.items()}
        if rates.INTERVAL in cells:  # next to the risk that it belongs to
            heads = [head for head in cells if head != rates.INTERVAL]
            risk = next(measure.label for measure in record.model.measures if measure.column == "relative_risk")
            heads.insert(heads.index(risk) + 1 if risk in heads else len(heads), rates.INTERVAL)
            cells = {head: cells[head] for head in heads}
        rows.append((dict.fromkeys(row, "") if index else row) | cells)
    return rows


def _row(record: Record, order: int, cluster: ClusterRecord, brief: bool) -> dict[str, str]:
    row = {"Cluster": str(order)}
    if has_both_directions(record):
        row["Kind"] = "high" if cluster.high else "low"
    if record.kind.uses_locations:
        if not record.locations_are_persons:
            row["Centre"] = centre_name(record, cluster) or MISSING
            row["Locations"] = whole(len(cluster.members))
        row |= places.area_cells(record, cluster)
        if not brief and record.frame.distances in ("straight", "network") and record.kind.has_radius:
            unit = f" ({distance_unit(record)})" if distance_unit(record) else ""
            if record.locations_are_persons:
                row["Radius" + unit] = places.rough_radius(cluster)
            elif record.settings.window.shape == "circle":
                row["Radius" + unit] = number(cluster.radius)
            else:
                axes = [number(cluster.radius * cluster.shape), number(cluster.radius)] if cluster.radius else []
                row["Half-axes" + unit] = " × ".join(axes) or number(cluster.radius)
    if record.intervals:
        row["Period"] = period(record, cluster, is_bare=True)
    row = _with_sets(record, row, cluster, brief)[0]  # to fix the columns' order
    row |= {"LLR": WITHHELD if is_withheld(cluster) else f"{cluster.llr:,.2f}", "p": p_text(cluster)}
    return row | ({"Recurrence": interval} if (interval := recurrence(record, cluster)) else {})


def cluster_rows(record: Record, size: float | None, most: int | None = None) -> list[dict[str, str]]:
    """The cells of each cluster by their headings, and last the whole study's. With `most`, a brief table."""
    rows = []
    brief = most is not None
    for order, cluster in enumerate(record.at(size)[:most], 1):
        rows += _with_sets(record, _row(record, order, cluster, brief), cluster, brief)
    if not rows:
        return []
    overall = dict.fromkeys(rows[0], "") | {"Cluster": "All"}
    if record.location_count and "Locations" in overall:
        overall["Locations"] = whole(record.location_count)
    return rows + _with_sets(record, overall, None, brief)


def key_to_table(record: Record) -> str:
    settings = record.settings
    explained = record.model.words.key
    if (unit := outcome_unit(record)) and record.model.outcome_has_unit:
        explained += f" The unit is {unit}."
    explained = " ".join([explained, *rates.explanations(record), *places.explanations(record)])
    if settings.is_prospective:
        explained += " Recurrence is how long chance alone would take, on average, to give a cluster as strong."
    penalised = settings.window.shape == "ellipse" and settings.window.penalty != "none"
    before = ", before the penalty on ellipses that decides rank and p" if penalised else ""
    return f"{explained} LLR is the log likelihood ratio{before}. “All” is the whole study."


def where(record: Record, cluster: ClusterRecord) -> str:
    """A cluster's place. Where the locations are persons, their number would be a count of persons."""
    centre = centre_name(record, cluster)
    if not record.kind.uses_locations:
        return ""
    if len(cluster.members) == record.location_count:
        return "the whole map"
    areas = places.in_areas(cluster)
    if record.locations_are_persons:
        return areas
    named = counted(len(cluster.members), "location") + (f" around {centre}" if centre else "")
    return ", ".join(filter(None, [centre if centre and len(cluster.members) == 1 else named, areas]))


def _outcome(record: Record, cluster: ClusterRecord, index: int) -> str:
    data = record.data_sets[index]
    found = record.of_set(cluster.measures, index)
    if not is_withheld(cluster):
        text = record.model.outcome(found, data.totals, data.categories)
        unit = outcome_unit(record)
        return text.replace(", against", f" {unit}, against", 1) if unit else text
    if found["observed"] is None:
        return "its numbers withheld, for privacy"
    return f"{counted(found['observed'], case_word(record))}, and its other numbers are withheld for privacy"


def sentence(record: Record, subject: str, cluster: ClusterRecord) -> str:
    """Where and when a cluster is, and what sets it apart."""
    placed = ", ".join(filter(None, [where(record, cluster), period(record, cluster) if record.intervals else ""]))
    strength = f"p {p_text(cluster)}" if is_withheld(cluster) else p_phrase(cluster.p_value)
    if interval := recurrence(record, cluster):
        strength += f"; recurrence interval {interval}"
    outcomes = (_outcome(record, cluster, at) + set_name(record, at, " in ") for at in range(len(record.data_sets)))
    return f"{subject}{f' ({placed})' if placed else ''} has {listed(outcomes)} ({strength})."
