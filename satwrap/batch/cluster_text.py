"""One cluster's lines in the main report."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from satwrap.batch.findings import Finding, Values
from satwrap.batch.formats import number_text
from satwrap.batch.job import Job
from satwrap.batch.summary import ANNUAL_RATE, Line, annual_rate, has_census, joined, one_decimal
from satwrap.engine.adjustments import DAYS_IN_YEAR

_GUMBEL_FLOOR = 1e-17
_POWERS = ("thousand", "million", "billion", "trillion", "quadrillion", "quintillion", "sextillion")
_NORMAL_LABELS = {
    "WEIGHT_IN": "Total weights",
    "MEAN_IN": "Mean inside",
    "MEAN_OUT": "Mean outside",
    "VARIANCE": "Variance",
    "STD": "Standard deviation",
    "W_MEAN_IN": "Weighted mean inside",
    "W_MEAN_OUT": "Weighted mean outside",
    "W_VARIANCE": "Weighted variance",
    "W_STD": "Weighted std deviation",
}


def overlaps(found: Sequence[Finding]) -> list[str]:
    """For each cluster, the numbers of those that share a location with it."""
    holders: dict[int, int] = {}  # a bit for each cluster at a site
    for finding in found:
        for site in finding.cluster.sites.tolist():
            holders[site] = holders.get(site, 0) | 1 << finding.number
    texts = []
    for finding in found:
        bits = 0
        for site in finding.cluster.sites.tolist():
            bits |= holders[site]
        numbers = [other.number for other in found if bits >> other.number & 1 and other is not finding]
        texts.append(", ".join(map(str, numbers)) or "No Overlap")
    return texts


def cluster_lines(job: Job, finding: Finding, overlap: str | None) -> Iterator[Line]:
    """A line with no value is a heading."""
    cluster, values = finding.cluster, finding.values
    members = (
        ["All"] if cluster.centre is None else [name for at in cluster.sites.tolist() for name in job.site_ids[at]]
    )
    yield "Location IDs included", ", ".join(members)
    if overlap is not None:
        yield "Overlap with clusters", overlap
    if "RADIUS" in values:
        yield from _geometry(job, values)
    if job.gini:
        yield "Gini Cluster", "Yes" if values["GINI_CLUST"] else "No"
    if job.settings.time is not None:
        yield "Time frame", f"{values['START_DATE']} to {values['END_DATE']}"
    if job.layout.several_sets:
        yield from _inference(job, finding)
    for number, (data, figures) in enumerate(zip(job.study.data_sets, finding.sets, strict=True), 1):
        if figures is None:
            continue
        if job.layout.several_sets:
            yield f"{data.name} (set {number})", ""
        if job.layout.categorical:
            yield from _categories(data.categories, figures)
        elif job.layout.model == "normal":
            yield "Number of cases", f"{figures['CASES']:.0f}"
            yield from (
                (label, number_text(figures[name])) for name, label in _NORMAL_LABELS.items() if name in figures
            )
        else:
            layer, rate = finding.round.cells.layers[number - 1], None
            if has_census(job, layer) and not job.layout.stratified:
                # In an iterative scan SaTScan divides all the cases by the population that is left.
                rate = annual_rate(finding.round, layer, job.cells.layers[number - 1].totals[0][0])
            yield from _counts(job, figures, rate)
    if not job.layout.several_sets:
        yield from _inference(job, finding)


def _geometry(job: Job, values: Values) -> Iterator[Line]:
    centre = [values[name] for name in job.layout.coordinate_names("col")]
    unit, point = "", f"({','.join(f'{axis:g}' for axis in centre)})"
    if job.layout.spherical:
        north, east = centre
        unit, point = " km", f"({abs(north):.6f} {'NS'[north < 0]}, {abs(east):.6f} {'EW'[east < 0]})"
    if job.layout.elliptic or job.study.places.neighbours is not None:
        yield "Coordinates", point
    else:
        yield "Coordinates / radius", f"{point} / {number_text(values['RADIUS'])}{unit}"
    if job.layout.elliptic:
        labels = {
            "E_MINOR": "Semiminor axis",
            "E_MAJOR": "Semimajor axis",
            "E_ANGLE": "Angle (degrees)",
            "E_SHAPE": "Shape",
        }
        yield from ((label, number_text(values[name])) for name, label in labels.items())
    yield "Span", number_text(values["SPAN"]) + unit if "SPAN" in values else "N/A"


def _risk(value: float) -> str:
    return "infinity" if math.isinf(value) else number_text(value)


def _counts(job: Job, figures: Values, rate: float | None) -> Iterator[Line]:
    if (people := figures.get("POPULATION")) is not None:
        text = f"{people:g}" if people < 0.5 else f"{people:.1f}" if people < 1 else f"{people:.0f}"
        yield "Total individuals" if job.layout.model == "exponential" else "Population", text
    yield "Number of cases", f"{figures['OBSERVED']:.0f}"
    yield "Expected cases", number_text(figures["EXPECTED"])
    if rate is not None:
        yield ANNUAL_RATE, one_decimal(rate * figures["ODE"])
    yield "Observed / expected", number_text(figures["ODE"])
    if job.layout.has_risk:
        yield "Relative risk", _risk(figures["REL_RISK"])
    if "PCT_CASES" in figures:
        yield "Percent cases in area", one_decimal(figures["PCT_CASES"])


def _categories(names: Sequence[str], figures: Values) -> Iterator[Line]:
    starts = np.flatnonzero(np.diff(figures["GROUP"], prepend=-1))
    observed, expected, percent = (
        np.add.reduceat(figures[name], starts) for name in ("OBSERVED", "EXPECTED", "PCT_CASES")
    )
    yield "Total cases", f"{observed.sum():.0f}"
    groups = zip(starts.tolist(), [*starts[1:].tolist(), None], strict=True)
    yield "Category", ", ".join(f"[{', '.join(names[start:stop])}]" for start, stop in groups)
    yield "Number of cases", joined(observed)
    yield "Expected cases", joined(expected, number_text)
    yield "Observed / expected", joined(figures["ODE"][starts], number_text)
    yield "Relative risk", joined(figures["REL_RISK"][starts], _risk)
    yield "Percent cases in area", joined(percent, one_decimal)


def _inference(job: Job, finding: Finding) -> Iterator[Line]:
    cluster, values, null = finding.cluster, finding.values, finding.round.null
    if job.layout.has_llr:
        yield "Log likelihood ratio", f"{cluster.llr:f}"
    if job.layout.elliptic or not job.layout.has_llr:
        yield "Test statistic", f"{cluster.statistic:f}"
    if len(null) and job.prm.flag("ReportClusterRank"):
        yield "Monte Carlo rank", f"{cluster.rank}/{len(null) + 1}"
    if "P_VALUE" not in values:
        return
    counted = cluster.p_value in (cluster.rank / (len(null) + 1), (cluster.rank - 1) / len(null))
    yield "P-value", f"{cluster.p_value:.{len(str(len(null)))}f}" if counted else _tail(cluster.p_value)
    if "RECURR_INT" in values and job.settings.time is not None:
        yield "Recurrence interval", duration_text(values["RECURR_INT"], generic=job.settings.time.unit == "generic")
    if "GBL_PVALUE" in values:
        yield "Gumbel P-value", _tail(values["GBL_PVALUE"])


def _tail(p_value: float) -> str:
    return f"< {_GUMBEL_FLOOR:.17f}" if p_value <= _GUMBEL_FLOOR else number_text(p_value)


def duration_text(days: float, *, generic: bool) -> str:
    unit, amount = ("unit", days) if generic else ("year", days / DAYS_IN_YEAR)
    if amount < 1:
        return f"{days:.0f} day{'s' * (days >= 1.5)}"
    if amount <= 10:
        return f"{amount:.1f} {unit}{'s' * (amount >= 1.05)}"
    power = 0 if amount < 10_000 else min(len(_POWERS), int(math.log10(amount)) // 3)
    amount /= 1000**power
    return " ".join([f"{amount:.{int(not amount.is_integer())}f}", *_POWERS[:power][-1:], f"{unit}s"])
