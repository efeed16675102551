"""One cluster's lines in the main report."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from satwrap.compat.writers.described import Described, Values
from satwrap.compat.writers.formats import number_text
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.locations import names_of
from satwrap.compat.writers.step_text import step_measures, step_members
from satwrap.compat.writers.summary import ANNUAL_RATE, Line, annual_rate, joined, measure_text, one_decimal
from satwrap.compat.writers.trend_text import cluster_trends
from satwrap.core.calendar import DAYS_IN_YEAR
from satwrap.models.rates import ODE, RELATIVE_RISK

_GUMBEL_FLOOR = 1e-17
_ELLIPSE = {"E_MINOR": "Semiminor axis", "E_MAJOR": "Semimajor axis", "E_ANGLE": "Angle (degrees)", "E_SHAPE": "Shape"}
_POWERS = ("thousand", "million", "billion", "trillion", "quadrillion", "quintillion", "sextillion")


def overlaps(found: Sequence[Described]) -> list[str]:
    """For each cluster, the numbers of those that share a location with it."""
    holders: dict[int, int] = {}  # a bit for each cluster at a site
    for described in found:
        for site in described.cluster.sites.tolist():
            holders[site] = holders.get(site, 0) | 1 << described.number
    texts = []
    for described in found:
        bits = 0
        for site in described.cluster.sites.tolist():
            bits |= holders[site]
        numbers = [other.number for other in found if bits >> other.number & 1 and other is not described]
        texts.append(", ".join(map(str, numbers)) or "No Overlap")
    return texts


def cluster_lines(job: Job, described: Described, overlap: str | None) -> Iterator[Line]:
    """A line with no value is a heading."""
    cluster = described.cluster
    values = described.values
    steps = job.settings.kind.risk_steps(described.round.cells, cluster)
    if steps:
        yield from step_members(job, cluster, steps)
    else:
        yield "Location IDs included", "All" if cluster.centre is None else ", ".join(names_of(job, cluster))
    if job.within:
        yield "Moniker", f"{job.within}C{described.number}"
    if overlap is not None:
        yield "Overlap with clusters", overlap
    if "RADIUS" in values:
        yield from _geometry(job, values)
    if job.gini:
        yield "Gini Cluster", "Yes" if values["GINI_CLUST"] else "No"
    if job.settings.kind.has_periods:
        yield "Time frame", f"{values['START_DATE']} to {values['END_DATE']}"
    if job.layout.several_sets:
        yield from _inference(job, described)
    for number, (data, own) in enumerate(zip(job.study.data_sets, described.sets, strict=True), 1):
        if own is None:
            continue
        if job.layout.several_sets:
            yield f"{data.name} (set {number})", ""
        if job.layout.categorical:
            yield from _categories(data.categories, own)
        else:
            tally = described.round.cells.tallies[number - 1]
            rate = None
            if tally.population is not None and not job.layout.stratified:
                # In an iterative scan SaTScan divides all the cases by the population that is left.
                rate = annual_rate(described.round, tally, job.cells.tallies[number - 1].totals[0][0])
            yield from _counts(job, own, rate)
        if job.layout.trends:
            yield from cluster_trends(job, own)
    if not job.layout.several_sets:
        yield from _inference(job, described)
    yield from step_measures(job, steps)


def _geometry(job: Job, values: Values) -> Iterator[Line]:
    centre = [values[name] for name in job.layout.coordinate_names("col")]
    comma = job.scan_facts.coordinate_separator
    unit = ""
    point = f"({comma.join(f'{axis:g}' for axis in centre)})"
    if job.layout.spherical:
        north, east = centre
        unit = " km"
        point = f"({abs(north):.6f} {'NS'[north < 0]}, {abs(east):.6f} {'EW'[east < 0]})"
    if job.layout.elliptic or job.study.places.on_map.neighbours is not None:
        yield "Coordinates", point
    else:
        yield "Coordinates / radius", f"{point} / {number_text(values['RADIUS'])}{unit}"
    if job.layout.elliptic:
        yield from ((label, number_text(values[name])) for name, label in _ELLIPSE.items())
    yield "Span", number_text(values["SPAN"]) + unit if "SPAN" in values else "N/A"


def _counts(job: Job, own: Values, rate: float | None) -> Iterator[Line]:
    for label, measure in job.layout.facts.described.items():
        value = (own | {"OBSERVED": own["CASES"]}).get(measure.satscan.column)
        if measure is ODE and rate is not None:
            yield ANNUAL_RATE, one_decimal(rate * own["ODE"])
        if value is not None and measure.satscan.column == "POPULATION" and value < 1:
            yield label, f"{value:g}" if value < 0.5 else f"{value:.1f}"
        elif value is not None:
            yield label, measure_text(measure, value)


def _categories(names: Sequence[str], own: Values) -> Iterator[Line]:
    starts = np.flatnonzero(np.diff(own["GROUP"], prepend=-1))
    observed, expected, percent = (np.add.reduceat(own[name], starts) for name in ("OBSERVED", "EXPECTED", "PCT_CASES"))
    yield "Total cases", f"{observed.sum():.0f}"
    groups = zip(starts.tolist(), [*starts[1:].tolist(), None], strict=True)
    yield "Category", ", ".join(f"[{', '.join(names[start:stop])}]" for start, stop in groups)
    yield "Number of cases", joined(observed)
    yield "Expected cases", joined(expected, number_text)
    yield "Observed / expected", joined(own["ODE"][starts], number_text)
    yield "Relative risk", joined(own["REL_RISK"][starts], lambda risk: measure_text(RELATIVE_RISK, risk))
    yield "Percent cases in area", joined(percent, one_decimal)


def _inference(job: Job, described: Described) -> Iterator[Line]:
    cluster = described.cluster
    values = described.values
    null = described.round.null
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
