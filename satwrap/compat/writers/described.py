"""Each listed cluster's values, under SaTScan's column names and conventions, for the tables and the report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.compat.writers.job import BaseJob
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.locations import names_of
from satwrap.core.calendar import recurrence_interval
from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster
from satwrap.core.tally import Tally
from satwrap.engine import geometry
from satwrap.engine.cells import Cells
from satwrap.engine.pvalues import gumbel_p
from satwrap.models.measures import Part, ratio, relative_risk
from satwrap.satscan.dates import date_text

Values = dict[str, Any]
_SPAN_LATITUDE = 80  # SaTScan gives no span beyond it


@frozen
class Described:
    number: int
    cluster: Cluster
    round: Round
    values: Values  # about the cluster as a whole
    # For each data set, its measures; None where it adds nothing to the statistic. Categories come as arrays,
    # with GROUP numbering those that are pooled.
    sets: list[Values | None]


def describe_clusters(job: BaseJob, rounds: Sequence[Round]) -> Iterator[Described]:
    job.warnings.extend(_inherited_faults(job))
    listed = [(entry, scanned) for scanned in rounds for entry in scanned.entries]
    for number, ((cluster, gini), scanned) in enumerate(listed, 1):
        cells = scanned.cells
        values = {"CLUSTER": number, "GINI_CLUST": gini, "LLR": cluster.llr, "TEST_STAT": cluster.statistic}
        values |= _where(job, cells, cluster) | dates_of(job, cells, cluster) | _significance(job, scanned, cluster)
        yield Described(number, cluster, scanned, values, [_set(job, cells, tally, cluster) for tally in cells.tallies])


def _inherited_faults(job: BaseJob) -> Iterator[str]:
    """Two of SaTScan's measures reach past a cluster's end. A stand-in gives the same ones, and says so."""
    if job.settings.time is None or job.layout.prospective:
        return
    rest = "Its statistic and p-value are not affected. `satwrap analyze` gives the figures of the cluster itself."
    if job.layout.weighted and job.settings.kept_defects.means_run_on:
        yield f"As in SaTScan, a cluster's weight, means and variances take in the interval after its last. {rest}"
    if job.layout.stratified and job.settings.kept_defects.expected_runs_on:
        yield f"As in SaTScan, a cluster's expected cases and ODE take in all the intervals after its last. {rest}"


def _where(job: BaseJob, cells: Cells, cluster: Cluster) -> Values:
    places = job.study.places.on_map
    sites = cells.sites.on_map
    if cluster.centre is None:
        return {"LOC_ID": "All", "NUMBER_LOC": len(sites)}
    name = names_of(job, cluster, first_only=True)[0]
    cluster = cluster.on_map
    values: Values = {"LOC_ID": name, "NUMBER_LOC": len(cluster.sites)}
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


def dates_of(job: BaseJob, cells: Cells, cluster: Cluster) -> Values:
    """Only a purely temporal cluster is dated as coarsely as the cases are."""
    if not job.layout.facts.has_dates:
        return {}
    precision = None if job.study.period is None else job.study.period.precision
    parts = {"year": 1, "month": 2}.get(precision or "", 3) if cluster.centre is None else 3
    generic = precision == "generic"
    days = cells.calendar.days(cluster.first, cluster.stop)
    yearless = not (job.settings.kind.dates_have_year or generic)
    dates = (date_text(day, generic=generic).split("/")[yearless:parts] for day in days)
    return dict(zip(("START_DATE", "END_DATE"), map("/".join, dates), strict=True))


def _significance(job: BaseJob, scanned: Round, cluster: Cluster) -> Values:
    if not job.has_p_values:
        return {}
    values = {"P_VALUE": cluster.p_value}
    if job.layout.prospective and job.settings.time is not None:
        values["RECURR_INT"] = recurrence_interval(job.settings.time, cluster.p_value, scanned.cells.calendar.analyses)
    if job.layout.gumbel:
        values["GBL_PVALUE"] = gumbel_p(cluster.statistic, scanned.null, job.settings.kept_defects)
    return values


def described_stop(job: BaseJob, cluster: Cluster) -> int:
    """SaTScan takes the means and variances of weighted data over one interval more than the cluster has."""
    return cluster.stop + (job.layout.weighted and job.settings.kept_defects.means_run_on)


def or_zero(value: Any) -> Any:
    """SaTScan writes 0 for most ratios of nothing to nothing."""
    return np.where(np.isnan(value), 0.0, value)[()]


def _set(job: BaseJob, cells: Cells, tally: Tally, cluster: Cluster) -> Values | None:
    layout = job.layout
    part = cells.part_of(tally, cluster)
    if layout.categorical:
        return _categories(job, cells, part)
    # A multivariate statistic adds up only the data sets that depart the cluster's way.
    multivariate = layout.several_sets and job.settings.combine == "multivariate"
    if multivariate and not cells.model.adds_to(part, cluster.high, cells.conventions):
        return None
    described = replace(part, during=slice(cluster.first, described_stop(job, cluster)))
    found = {one.satscan.column: described[one] for one in (*layout.facts.tabled, *layout.facts.described.values())}
    values = {name: own if name == "W_MEAN_OUT" else or_zero(own) for name, own in found.items() if own is not None}
    values |= {"CASES": values["OBSERVED"], "OBSERVED": part[cells.model.observed]}
    if layout.stratified and cells.conventions.expected_runs_on:
        values["EXPECTED"] += _expected_later(cells, tally, cluster)
        values["ODE"] = values["OBSERVED"] / values["EXPECTED"] if values["EXPECTED"] else 0.0
    if cluster.centre is None and cells.model.has_census:
        values.pop("POPULATION", None)
    return values


def _expected_later(cells: Cells, tally: Tally, cluster: Cluster) -> float:
    """What SaTScan adds in a time-stratified scan: the later intervals (Bernoulli: at the rate of the last one)."""
    later = float(tally.size[cluster.stop :, cluster.sites].sum())
    if cells.model.size_is_expected:
        return later
    return later * float(or_zero(ratio(tally.counts[cluster.stop - 1].sum(), tally.size[cluster.stop - 1].sum())))


def _categories(job: BaseJob, cells: Cells, part: Part) -> Values | None:
    """Observed and expected cases are each category's own; the ratios are those of its pooled group."""
    observed = part.counts
    totals, total = part.tally.totals
    if cells.model.is_ordered and not 0 < part.size < total:
        return None
    ways = {"high": [True], "low": [False], "both": [True, False]}[job.settings.direction]
    _, high = max((cells.llr(part.tally, (observed, part.size), high), high) for high in ways)
    group = cells.model.pools(observed, totals, high)
    expected = part.size * ratio(totals, total)
    sums = [np.bincount(group, amounts)[group] for amounts in (observed, expected, totals)]
    return {
        "CATEGORY": np.arange(1, len(totals) + 1),
        "GROUP": group,
        "OBSERVED": observed,
        "EXPECTED": expected,
        "ODE": or_zero(ratio(sums[0], sums[1])),
        "REL_RISK": np.where(sums[0] == sums[2], np.inf, or_zero(relative_risk(*sums))),
        "PCT_CASES": 100 * or_zero(ratio(observed, part.size)),
    }
