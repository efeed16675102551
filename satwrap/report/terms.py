"""Clusters in each model's own terms: the table of them, and a sentence for each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

from satwrap.engine.figures import recurrence_interval
from satwrap.report import palette
from satwrap.report.layout import MISSING, counted, listed, number, p_phrase, p_value, share, whole
from satwrap.result.record import ClusterRecord, Number, Record, set_suffix
from satwrap.settings import ModelName


@dataclass(frozen=True)
class Terms:
    name: str
    high: str  # a cluster "of" this
    low: str
    at_risk: str  # what a size is a share of
    lorenz_axes: tuple[str, str] = ("cases", "expected cases")


_TERMS: dict[ModelName, Terms] = {
    "poisson": Terms("Poisson", "high risk", "low risk", "the population at risk"),
    "bernoulli": Terms("Bernoulli", "high risk", "low risk", "the cases and controls"),
    "permutation": Terms("space-time permutation", "excess cases", "too few cases", "the cases"),
    "ordinal": Terms("ordinal", "higher categories", "lower categories", "the cases", ("rank-weighted cases", "cases")),
    "multinomial": Terms("multinomial", "unusual category shares", "unusual category shares", "the cases"),
    "exponential": Terms("exponential", "short survival", "long survival", "the subjects", ("events", "time at risk")),
    "normal": Terms("normal", "high values", "low values", "the observations", ("summed values", "observations")),
}
_WEIGHTED = Terms("weighted normal", "high values", "low values", "the observations", ("weighted values", "weight"))


def _expected(value: Number) -> str:
    return f"{value:,.1f}" if value is not None and value >= 1 else number(value, 2)


def _precise(value: Number) -> str:
    return number(value, 4)


_Column = tuple[str, str, Callable[[Number], str]]  # heading, figure, format
_RISK: list[_Column] = [("Cases", "observed", whole), ("Expected", "expected", _expected)]
_COLUMNS: dict[str, list[_Column]] = {
    "poisson": [("Population", "population", whole), *_RISK, ("Relative risk", "relative_risk", number)],
    "bernoulli": [("Subjects", "population", whole), *_RISK, ("Relative risk", "relative_risk", number)],
    "permutation": [*_RISK, ("Obs./exp.", "ode", number)],
    "exponential": [
        ("Subjects", "subjects", whole),
        ("Events", "observed", whole),
        ("Mean survival", "mean_survival_inside", number),
        ("Outside", "mean_survival_outside", number),
        ("Hazard ratio", "relative_risk", number),
    ],
    "normal": [
        ("Observations", "observed", whole),
        ("Mean", "mean_inside", _precise),
        ("Outside", "mean_outside", _precise),
    ],
    "weighted": [
        ("Observations", "observed", whole),
        ("Weighted mean", "weighted_mean_inside", _precise),
        ("Outside", "weighted_mean_outside", _precise),
    ],
}


def is_weighted(record: Record) -> bool:
    return "weight" in record.data_sets[0].totals


def terms_of(record: Record) -> Terms:
    return _WEIGHTED if is_weighted(record) else _TERMS[record.settings.model]


def has_both_directions(record: Record) -> bool:
    return record.settings.direction == "both" and record.settings.model != "multinomial"


def colours(record: Record, clusters: Sequence[ClusterRecord]) -> list[str]:
    """Where both kinds are sought, high clusters are warm and low ones cool."""
    any_kind = cycle(palette.DISTINCT)
    warm, cool = (cycle(palette.WARM), cycle(palette.COOL)) if has_both_directions(record) else (any_kind, any_kind)
    return [next(warm if cluster.high else cool) for cluster in clusters]


def key_to_colours(record: Record) -> str:
    terms = terms_of(record)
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


def _figures(record: Record, cluster: ClusterRecord, index: int) -> dict[str, Number]:
    suffix = set_suffix(index, len(record.data_sets))
    return {name.removesuffix(suffix): value for name, value in cluster.figures.items() if name.endswith(suffix)}


def _figure_cells(record: Record, index: int, figures: Mapping[str, Number]) -> dict[str, str]:
    categories = dict.fromkeys(category for data in record.data_sets for category in data.categories)
    columns = _COLUMNS.get("weighted" if is_weighted(record) else record.settings.model) or [
        ("Cases", "observed", whole),
        *((f"Category {c}" if len(c) < 3 else f"“{c}”", f"share_{c}", share) for c in categories),
    ]
    name, known = set_name(record, index, ""), _figures(record, record.clusters[0], 0)
    return ({"Data set": name} if name else {}) | {
        heading: spell(figures[figure]) if figure in figures else ""
        for heading, figure, spell in columns
        if not figure.startswith(("population", "mean_survival")) or figure in known
    }


def _with_other_sets(
    record: Record, row: dict[str, str], figures: Sequence[Mapping[str, Number]]
) -> list[dict[str, str]]:
    """A row with the first data set's figures, and one below it for each other set's."""
    blank = dict.fromkeys(row, "")
    return [(blank if index else row) | _figure_cells(record, index, own) for index, own in enumerate(figures)]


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
    row |= _figure_cells(record, 0, {})  # to fix the columns' order
    row |= {"LLR": f"{cluster.llr:,.2f}", "p": p_value(cluster.p_value)}
    return row | ({"Recurrence": interval} if (interval := recurrence(record, cluster)) else {})


def cluster_rows(record: Record, size: float | None, most: int | None = None) -> list[dict[str, str]]:
    """The cells of each cluster by their headings, and last the whole study's. With `most`, a brief table."""
    rows = []
    for order, cluster in enumerate(record.at(size)[:most], 1):
        figures = [_figures(record, cluster, index) for index in range(len(record.data_sets))]
        rows += _with_other_sets(record, _row(record, order, cluster, brief=most is not None), figures)
    if not rows:
        return []
    overall = dict.fromkeys(rows[0], "") | {"Cluster": "All"}
    if record.location_count:
        overall["Locations"] = whole(record.location_count)
    return rows + _with_other_sets(record, overall, [data.totals for data in record.data_sets])


def key_to_table(record: Record) -> str:
    settings = record.settings
    explained = {
        "exponential": "Mean survival is time at risk for each event, inside the cluster and outside it.",
        "normal": "Means are given inside the cluster and outside it.",
        "permutation": "Expected cases are those if place and time were independent.",
    }.get(settings.model, "Relative risk is the risk inside the cluster over the risk outside it.")
    if record.data_sets[0].categories:
        explained = "Percentages are each category's share of the cases."
    if settings.time is not None and settings.time.analysis == "prospective":
        explained += " Recurrence is how long chance alone would take, on average, to give a cluster as strong."
    penalised = settings.window.shape == "ellipse" and settings.window.penalty != "none"
    before = ", before the penalty on ellipses that decides rank and p" if penalised else ""
    return f"{explained} LLR is the log likelihood ratio{before}. “All” is the whole study."


def _outcomes(record: Record, cluster: ClusterRecord) -> Iterator[str]:
    model = record.settings.model
    for index, data in enumerate(record.data_sets):
        found = _figures(record, cluster, index)
        count = found["observed"] or 0
        if data.categories and found[f"share_{data.categories[0]}"] is None:
            text = counted(count, "case")
        elif data.categories:
            excess = {c: (found[f"share_{c}"] or 0) - (data.totals[f"share_{c}"] or 0) for c in data.categories}
            most = max(excess, key=lambda c: abs(excess[c]) if model == "multinomial" else excess[c])
            inside, overall = (share(figures[f"share_{most}"]) for figures in (found, data.totals))
            text = f"{counted(count, 'case')}, {inside} of them in category “{most}” against {overall} overall"
        elif "mean_survival_inside" in found:
            inside, outside = (number(found[f"mean_survival_{side}"]) for side in ("inside", "outside"))
            text = f"{counted(count, 'event')} and a mean survival of {inside}, against {outside} elsewhere"
        elif model == "normal":
            mean = "weighted_mean" if "weight" in found else "mean"
            inside, outside = (_precise(found[f"{mean}_{side}"]) for side in ("inside", "outside"))
            text = f"a {mean.replace('_', ' ')} of {inside}, against {outside} elsewhere"
        else:
            noun = "event" if model == "exponential" else "case"
            text = f"{counted(count, noun)} where {_expected(found['expected'])} were expected"
            if "relative_risk" in found:
                text += f", a relative risk of {number(found['relative_risk'])}"
        yield text + set_name(record, index, " in ")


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
    return f"{subject} ({', '.join(where)}) has {listed(_outcomes(record, cluster))} ({strength})."
