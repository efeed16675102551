"""Each listed cluster's values, under SaTScan's column names and conventions, for the tables and the report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satwrap.batch.job import Job
from satwrap.batch.listing import Round
from satwrap.engine import geometry
from satwrap.engine.cells import Cells
from satwrap.engine.figures import Figures, figures, ratio, recurrence_interval, relative_risk
from satwrap.engine.layer import Layer
from satwrap.engine.models import pooled, window_llr
from satwrap.engine.pvalues import gumbel_p
from satwrap.satscan.dates import date_text
from satwrap.scan import Cluster

Values = dict[str, Any]
_SPAN_LATITUDE = 80  # SaTScan gives no span beyond it


@dataclass(frozen=True, eq=False)
class Finding:
    number: int
    cluster: Cluster
    round: Round
    values: Values  # about the cluster as a whole
    # For each data set, its figures; None where it adds nothing to the statistic. Categories come as arrays,
    # with GROUP numbering those that are pooled.
    sets: list[Values | None]


def findings(job: Job, rounds: Sequence[Round]) -> Iterator[Finding]:
    job.warnings.extend(_inherited_faults(job))
    listed = [(entry, scanned) for scanned in rounds for entry in scanned.entries]
    for number, ((cluster, gini), scanned) in enumerate(listed, 1):
        cells = scanned.cells
        values = {"CLUSTER": number, "GINI_CLUST": gini, "LLR": cluster.llr, "TEST_STAT": cluster.statistic}
        values |= _where(job, cells, cluster) | _when(job, cells, cluster) | _significance(job, scanned, cluster)
        yield Finding(number, cluster, scanned, values, [_set(job, cells, layer, cluster) for layer in cells.layers])


def _inherited_faults(job: Job) -> Iterator[str]:
    """Two of SaTScan's figures reach past a cluster's end. A stand-in gives the same ones, and says so."""
    if job.settings.time is None or job.layout.prospective:
        return
    rest = "Its statistic and p-value are not affected. `satwrap analyze` gives the figures of the cluster itself."
    if job.layout.weighted:
        yield f"As in SaTScan, a cluster's weight, means and variances take in the interval after its last. {rest}"
    if job.layout.stratified:
        yield f"As in SaTScan, a cluster's expected cases and ODE take in all the intervals after its last. {rest}"


def _where(job: Job, cells: Cells, cluster: Cluster) -> Values:
    places, sites = job.study.places, cells.sites
    if cluster.centre is None:
        return {"LOC_ID": "All", "NUMBER_LOC": len(sites)}
    values: Values = {"LOC_ID": job.site_ids[cluster.sites[0]][0], "NUMBER_LOC": len(cluster.sites)}
    centre = geometry.centre(places, sites, cluster)
    if not job.layout.axes or centre is None or places.coordinates is None:
        return values
    values |= zip(job.layout.coordinate_names("col"), centre.tolist(), strict=True)
    radius = 0.0 if sites.neighbours is not None else cluster.radius
    values |= {"RADIUS": radius, "E_MINOR": radius, "E_MAJOR": radius * cluster.shape, "E_SHAPE": cluster.shape}
    values["E_ANGLE"] = geometry.angle_in_degrees(cluster)
    polar = places.spherical and np.abs(places.coordinates[sites.first_place[cluster.sites], 0]).max() > _SPAN_LATITUDE
    if job.layout.axes == 2 and not polar:
        values["SPAN"] = geometry.span(sites, cluster)
    return values


def _when(job: Job, cells: Cells, cluster: Cluster) -> Values:
    """Only a purely temporal cluster is dated as coarsely as the cases are."""
    precision = job.prm.period.precision
    parts = {"year": 1, "month": 2}.get(precision or "", 3) if cluster.centre is None else 3
    start, stop = cells.calendar.edges[[cluster.first, cluster.stop]].tolist()
    dates = (date_text(day, generic=precision == "generic").split("/")[:parts] for day in (start, stop - 1))
    return dict(zip(("START_DATE", "END_DATE"), map("/".join, dates), strict=True))


def _significance(job: Job, scanned: Round, cluster: Cluster) -> Values:
    if not job.has_p_values:
        return {}
    values = {"P_VALUE": cluster.p_value}
    if job.layout.prospective and job.settings.time is not None:
        values["RECURR_INT"] = recurrence_interval(job.settings.time, cluster.p_value)
    if job.layout.gumbel:
        values["GBL_PVALUE"] = gumbel_p(cluster.statistic, scanned.null)
    return values


def described_stop(job: Job, cluster: Cluster) -> int:
    """SaTScan takes the means and variances of weighted data over one interval more than the cluster has."""
    return cluster.stop + job.layout.weighted


def or_zero(value: Any) -> Any:
    """SaTScan writes 0 for most ratios of nothing to nothing."""
    return np.where(np.isnan(value), 0.0, value)[()]


def _set(job: Job, cells: Cells, layer: Layer, cluster: Cluster) -> Values | None:
    layout, sites = job.layout, cluster.sites
    found = figures(cells, layer, sites, cluster.first, cluster.stop, stratified=layout.stratified)
    if layout.categorical:
        return _categories(job, layer, found)
    if layout.several_sets and job.settings.prm.combine == "multivariate" and not _departs(found, cluster.high):
        return None
    values: Values = {"OBSERVED": found.observed}
    if layout.model == "normal":
        if layout.weighted:
            found = figures(cells, layer, sites, cluster.first, described_stop(job, cluster))
        return values | normal_values(found)
    expected = (found.expected or 0.0) + (_expected_later(job, layer, cluster) if layout.stratified else 0.0)
    values |= {"EXPECTED": expected, "ODE": found.observed / expected if expected else 0.0}
    if found.relative_risk is not None:
        values["REL_RISK"] = or_zero(found.relative_risk)
    if cluster.centre is not None or layout.model != "poisson":
        values["POPULATION"] = found.population
    if layout.model == "bernoulli":
        values["PCT_CASES"] = 100 * or_zero(ratio(found.observed, found.population))
    return values


def _expected_later(job: Job, layer: Layer, cluster: Cluster) -> float:
    """What SaTScan adds in a time-stratified scan: the later intervals (Bernoulli: at the rate of the last one)."""
    later = float(layer.size[cluster.stop :, cluster.sites].sum())
    if job.layout.model == "poisson":
        return later
    return later * float(or_zero(ratio(layer.counts[cluster.stop - 1].sum(), layer.size[cluster.stop - 1].sum())))


def _departs(found: Figures[float], high: bool) -> bool:
    """Whether a data set departs the cluster's way; a multivariate statistic adds up only those that do."""
    inside, outside = next(
        (inside, outside)
        for inside, outside in (
            (found.weighted_mean_inside, found.weighted_mean_outside),
            (found.observed, found.expected),
            (found.mean_inside, found.mean_outside),
        )
        if inside is not None and outside is not None
    )
    return inside > outside if high else inside < outside


def normal_values(found: Figures[float]) -> Values:
    values = {"MEAN_IN": or_zero(found.mean_inside), "MEAN_OUT": or_zero(found.mean_outside), "CASES": found.observed}
    values |= {"VARIANCE": found.variance, "STD": math.sqrt(found.variance or 0)}
    if found.weight is not None:
        values |= {"W_MEAN_IN": or_zero(found.weighted_mean_inside), "W_MEAN_OUT": found.weighted_mean_outside}
        values |= {"W_VARIANCE": found.weighted_variance, "W_STD": math.sqrt(found.weighted_variance or 0)}
        values["WEIGHT_IN"] = found.weight
    return values


def _categories(job: Job, layer: Layer, found: Figures[float]) -> Values | None:
    """Observed and expected cases are each category's own; the ratios are those of its pooled group."""
    observed, expected, totals = found.category_observed, found.category_expected, layer.totals[0]
    assert observed is not None and expected is not None
    group = np.arange(len(totals))
    if job.layout.model == "ordinal":
        ways = {"high": [True], "low": [False], "both": [True, False]}[job.settings.direction]
        if not 0 < found.observed < layer.totals[1]:
            return None
        _, high = max((window_llr("ordinal", layer, observed, found.observed, high), high) for high in ways)
        group = np.asarray(pooled(observed, totals, high))
    sums = [np.bincount(group, amounts)[group] for amounts in (observed, expected, totals)]
    return {
        "CATEGORY": np.arange(1, len(totals) + 1),
        "GROUP": group,
        "OBSERVED": observed,
        "EXPECTED": expected,
        "ODE": or_zero(ratio(sums[0], sums[1])),
        "REL_RISK": np.where(sums[0] == sums[2], np.inf, or_zero(relative_risk(*sums))),
        "PCT_CASES": 100 * or_zero(ratio(observed, found.observed)),
    }
