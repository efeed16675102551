"""Clusters in each model's own terms: the table of them, and a sentence for each."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from satwrap.core.calendar import recurrence_interval
from satwrap.core.wording import MISSING, counted, listed, number, p_phrase, p_value, whole
from satwrap.record.record import ClusterRecord, Number, Record, set_suffix
from satwrap.report import palette


def has_both_directions(record: Record) -> bool:
    return record.settings.direction == "both" and record.model.has_direction


def colours(record: Record, clusters: Sequence[ClusterRecord]) -> list[str]:
    """Where both kinds are sought, high clusters are warm and low ones cool."""
    any_kind = cycle(palette.DISTINCT)
    warm, cool = (cycle(palette.WARM), cycle(palette.COOL)) if has_both_directions(record) else (any_kind, any_kind)
    return [next(warm if cluster.high else cool) for cluster in clusters]


def key_to_colours(record: Record) -> str:
    terms = record.model.words
    return f"Warm colours are {terms.high}, and cool ones {terms.low}."


def set_name(record: Record, index: int, before: str) -> str:
    """Nothing, if there is only one data set."""
    return before + (record.data_sets[index].name or f"data set {index + 1}") if len(record.data_sets) > 1 else ""


def period(record: Record, cluster: ClusterRecord) -> str:
    first, last = record.days(cluster)
    return str(first) if first == last else f"{first} to {last}"


def centre_name(record: Record, cluster: ClusterRecord) -> str | None:
    return None if cluster.center is None or record.locations_are_persons else record.ids[cluster.center]


def distance_unit(record: Record) -> str:
    return "km" if record.frame.spherical or record.frame.scan_crs else ""


def recurrence(record: Record, cluster: ClusterRecord) -> str | None:
    time = record.settings.time
    if time is None or time.analysis != "prospective":
        return None
    length, unit = recurrence_interval(time, cluster.p_value), "time unit" if time.unit == "generic" else "day"
    if unit == "day" and length >= 730:
        length, unit = length / 365.25, "year"
    return f"over a million {unit}s" if length > 1e6 else counted(length, unit)


def _measures(record: Record, cluster: ClusterRecord, index: int) -> dict[str, Number]:
    suffix = set_suffix(index, len(record.data_sets))
    return {name.removesuffix(suffix): value for name, value in cluster.measures.items() if name.endswith(suffix)}


def _measure_cells(record: Record, index: int, values: Mapping[str, Number]) -> dict[str, str]:
    categories = dict.fromkeys(category for data in record.data_sets for category in data.categories)
    name, known = set_name(record, index, ""), _measures(record, record.clusters[0], 0)
    cells = {"Data set": name} if name else {}
    for measure in record.model.measures:
        columns = {measure.label: measure.column} if measure.column in known else {}
        if measure.is_by_category:
            columns = {f"Category {c}" if len(c) < 3 else f"“{c}”": measure.column.format(c) for c in categories}
        for head, column in columns.items() if measure.label else ():
            cells[head] = measure.spell(values[column]) if column in values else ""
    return cells


def _with_other_sets(
    record: Record, row: dict[str, str], measures: Sequence[Mapping[str, Number]]
) -> list[dict[str, str]]:
    """A row with the first data set's measures, and one below it for each other set's."""
    blank = dict.fromkeys(row, "")
    return [(blank if index else row) | _measure_cells(record, index, own) for index, own in enumerate(measures)]


def _row(record: Record, order: int, cluster: ClusterRecord, brief: bool) -> dict[str, str]:
    row = {"Cluster": str(order)}
    if has_both_directions(record):
        row["Kind"] = "high" if cluster.high else "low"
    if not record.is_temporal:
        if not record.locations_are_persons:
            row["Centre"] = centre_name(record, cluster) or MISSING
        row["Locations"] = whole(len(cluster.members))
        if not brief and record.frame.distances in ("straight", "network"):
            unit = f" ({distance_unit(record)})" if distance_unit(record) else ""
            if record.settings.window.shape == "circle":
                row["Radius" + unit] = number(cluster.radius)
            else:
                axes = [number(cluster.radius * cluster.shape), number(cluster.radius)] if cluster.radius else []
                row["Half-axes" + unit] = " × ".join(axes) or number(cluster.radius)
    if record.intervals:
        row["Period"] = period(record, cluster)
    row |= _measure_cells(record, 0, {})  # to fix the columns' order
    row |= {"LLR": f"{cluster.llr:,.2f}", "p": p_value(cluster.p_value)}
    return row | ({"Recurrence": interval} if (interval := recurrence(record, cluster)) else {})


def cluster_rows(record: Record, size: float | None, most: int | None = None) -> list[dict[str, str]]:
    """The cells of each cluster by their headings, and last the whole study's. With `most`, a brief table."""
    rows = []
    for order, cluster in enumerate(record.at(size)[:most], 1):
        measures = [_measures(record, cluster, index) for index in range(len(record.data_sets))]
        rows += _with_other_sets(record, _row(record, order, cluster, brief=most is not None), measures)
    if not rows:
        return []
    overall = dict.fromkeys(rows[0], "") | {"Cluster": "All"}
    if record.location_count:
        overall["Locations"] = whole(record.location_count)
    return rows + _with_other_sets(record, overall, [data.totals for data in record.data_sets])


def key_to_table(record: Record) -> str:
    settings, explained = record.settings, record.model.words.key
    if settings.is_prospective:
        explained += " Recurrence is how long chance alone would take, on average, to give a cluster as strong."
    penalised = settings.window.shape == "ellipse" and settings.window.penalty != "none"
    before = ", before the penalty on ellipses that decides rank and p" if penalised else ""
    return f"{explained} LLR is the log likelihood ratio{before}. “All” is the whole study."


def sentence(record: Record, subject: str, cluster: ClusterRecord) -> str:
    """Where and when a cluster is, and what sets it apart."""
    where, centre = [], centre_name(record, cluster)
    if len(cluster.members) == record.location_count:
        where.append("the whole map")
    elif centre and len(cluster.members) == 1:
        where.append(centre)
    elif not record.is_temporal:
        where.append(counted(len(cluster.members), "location") + (f" around {centre}" if centre else ""))
    if record.intervals:
        where.append(period(record, cluster))
    strength = p_phrase(cluster.p_value)
    if interval := recurrence(record, cluster):
        strength += f"; recurrence interval {interval}"
    outcomes = []
    for index, data in enumerate(record.data_sets):
        text = record.model.outcome(_measures(record, cluster, index), data.totals, data.categories)
        outcomes.append(text + set_name(record, index, " in "))
    return f"{subject} ({', '.join(where)}) has {listed(outcomes)} ({strength})."
