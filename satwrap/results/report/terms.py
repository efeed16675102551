"""Clusters in each model's own terms: the table of them, and a sentence for each."""

import math
import re
from collections.abc import Mapping

from satwrap.core.calendar import recurrence_interval
from satwrap.core.display.wording import MISSING, counted, listed, number, p_phrase, p_value, whole
from satwrap.results.record.record import ClusterRecord, Day, Number, Record, set_suffix
from satwrap.results.report import estimates, places, rates, standing

WITHHELD = "*"  # in place of a number that would tell of a few people


def has_both_directions(record: Record) -> bool:
    return record.settings.direction == "both" and record.model.has_direction


def names_locations(record: Record) -> bool:
    """Whether the locations may be named and counted."""
    return record.kind.uses_locations and not record.locations_are_persons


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
    if length > 1e6:
        return f"over a million {unit}s"
    if is_withheld(cluster):
        return f"over {counted(length, unit)}"
    return counted(length, unit) + " or more" * record.beats_all_replicates(cluster)


def p_text(cluster: ClusterRecord) -> str:
    """Of a withheld cluster only a bound is known."""
    return f"< {max(cluster.p_value, 0.001):g}" if is_withheld(cluster) else p_value(cluster.p_value)


def _measure_cells(record: Record, index: int, values: Mapping[str, Number], missing: str = MISSING) -> dict[str, str]:
    names = [category for data in record.data_sets for category in data.categories]
    are_codes = any(len(name) < 3 for name in names)
    categories = {name: f"Category {name}" if are_codes else f"“{name}”" for name in names}
    name = set_name(record, index, "")
    known = record.of_set(record.clusters[0].measures, 0)
    cells = {"Data set": name} if name else {}
    for measure in record.model.measures:
        columns = {measure.label: measure.column} if measure.column in known else {}
        if measure.is_by_category:
            columns = {measure.label.format(title): measure.column.format(own) for own, title in categories.items()}
        for head, column in columns.items() if measure.label else ():
            value = values.get(column)
            cells[head] = measure.spell(value) if value is not None else missing if column in values else ""
    return cells


def rows_by_set(
    record: Record, row: dict[str, str], figures: Mapping[str, Number], *, is_cut: bool = False, brief: bool = False
) -> list[dict[str, str]]:
    """The row with the first data set's figures, and one below it for each other set's. `is_cut`: some are withheld."""
    rows = []
    missing = WITHHELD if is_cut else MISSING
    for index in range(len(record.data_sets)):
        own = record.of_set(figures, index)
        cells = _measure_cells(record, index, own, missing)
        cells |= {} if brief else rates.cells(record, own, missing)
        cells |= estimates.risk_cells(record, own, missing)
        rows.append((dict.fromkeys(row, "") if index else row) | cells)
    return rows


def _place_cells(record: Record, cluster: ClusterRecord, brief: bool) -> dict[str, str]:
    row = {}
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
    return row


def _test_cells(record: Record, cluster: ClusterRecord) -> dict[str, str]:
    cells = {"LLR": WITHHELD if is_withheld(cluster) else f"{cluster.llr:,.2f}", "p": p_text(cluster)}
    return cells | ({"Recurrence": interval} if (interval := recurrence(record, cluster)) else {})


def _with_last_cells(rows: list[dict[str, str]], last: dict[str, str]) -> list[dict[str, str]]:
    """They go into the first row, and are empty in those of the other data sets."""
    return [row | (dict.fromkeys(last, "") if index else last) for index, row in enumerate(rows)]


def cluster_rows(record: Record, size: float | None, most: int | None = None) -> list[dict[str, str]]:
    """The cells of each cluster by their headings, and last the whole study's. With `most`, a brief table."""
    if size is None or not record.at(size):
        return []
    rows = []
    brief = most is not None
    estimated = record.estimates_at(size)
    groups = [own["group"] for own in estimated if "group" in own]
    fallen = standing.fallen(record, size)
    for at, cluster in enumerate(record.at(size)[:most]):
        row = {"Cluster": str(at + 1)} | ({"Group": whole(groups[at])} if len(set(groups)) < len(groups) else {})
        row |= _place_cells(record, cluster, brief)
        if fallen[at]:  # the last column, which says why, may be out of sight
            row["Kind"] += estimates.FALLEN
        is_cut = is_withheld(cluster) or record.entry(size).has_withheld_estimates
        own = rows_by_set(record, row, cluster.measures | estimated[at], is_cut=is_cut, brief=brief)
        conditional = estimates.conditional_cells(record, size, at, has_fallen=fallen[at])
        rows += _with_last_cells(own, _test_cells(record, cluster) | conditional)
    overall = dict.fromkeys(rows[0], "") | {"Cluster": "All"}
    if record.location_count and "Locations" in overall:
        overall["Locations"] = whole(record.location_count)
    sets = record.data_sets
    totals = {
        name + set_suffix(at, len(sets)): value for at, data in enumerate(sets) for name, value in data.totals.items()
    }
    return rows + rows_by_set(record, overall, totals, is_cut=record.shown not in ("all", None), brief=brief)


def next_rows(record: Record) -> list[dict[str, str]]:
    """Of the clusters that follow the reported ones, but for those that are withheld."""
    rows = []
    for order, at in enumerate(record.next_clusters, len(record.at(record.chosen_size)) + 1):
        if not is_withheld(cluster := record.clusters[at]):
            row = {"Cluster": str(order)} | _place_cells(record, cluster, brief=False)
            rows += _with_last_cells(rows_by_set(record, row, cluster.measures), _test_cells(record, cluster))
    return [{heading: cell for heading, cell in row.items() if any(one[heading] for one in rows)} for row in rows]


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
    explained += f" LLR is the log likelihood ratio{before}. “All” is the whole study."
    return " ".join([explained, *estimates.explanations(record)])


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


def _outcome(record: Record, figures: Mapping[str, Number], index: int, is_cut: bool) -> str:
    data = record.data_sets[index]
    found = record.of_set(figures, index)
    if is_cut and found["observed"] is None:
        return "its numbers withheld, for privacy"
    if is_cut:
        return f"{counted(found['observed'] or 0, case_word(record))}, and its other numbers are withheld for privacy"
    risk = ""
    if found.get("adjusted_risk") is not None:  # it takes the place of the relative risk
        found.pop("relative_risk", None)
        risk = estimates.risk_phrase(record, found)
    text = record.model.outcome(found, data.totals, data.categories)
    unit = outcome_unit(record)
    return (text.replace(", against", f" {unit}, against", 1) if unit else text) + risk


def outcomes(record: Record, figures: Mapping[str, Number], *, is_cut: bool = False) -> str:
    """Completes "Cluster 1 has ..."."""
    sets = range(len(record.data_sets))
    return listed(_outcome(record, figures, at, is_cut) + set_name(record, at, " in ") for at in sets)


def sentence(record: Record, subject: str, cluster: ClusterRecord) -> str:
    """Where and when a cluster is, and what sets it apart."""
    placed = ", ".join(filter(None, [where(record, cluster), period(record, cluster) if record.intervals else ""]))
    strength = f"p {p_text(cluster)}" if is_withheld(cluster) else p_phrase(cluster.p_value)
    if interval := recurrence(record, cluster):
        strength += f"; recurrence interval {interval}"
    found = outcomes(record, cluster.measures | estimates.of_reported(record, cluster), is_cut=is_withheld(cluster))
    subject += f" ({placed})" if placed else ""
    return (
        f"{subject} has {found[:-1]}; {strength})." if found.endswith(")") else f"{subject} has {found} ({strength})."
    )
