"""The rows of the five output tables."""

from collections.abc import Callable, Sequence

import numpy as np

from satwrap.batch.findings import Finding, described_stop, or_zero
from satwrap.batch.formats import Block
from satwrap.batch.job import Job
from satwrap.batch.listing import LEAST_STATISTIC, Round
from satwrap.engine.figures import ratio, site_figures
from satwrap.satscan.columns import ID_WIDTH, LONGEST_ID, Column, column

_CLUSTER_NAMES = {
    "OBSERVED": "CLU_OBS",
    "EXPECTED": "CLU_EXP",
    "ODE": "CLU_ODE",
    "REL_RISK": "CLU_RR",
    "POPULATION": "CLU_POP",
    "MEAN_IN": "CLU_MEAN_I",
    "MEAN_OUT": "CLU_MEAN_O",
    "W_MEAN_IN": "CL_WMEAN_I",
    "W_MEAN_OUT": "CL_WMEAN_O",
}
_MERGED = " et al"


def id_width(job: Job) -> int:
    return min(LONGEST_ID, max([ID_WIDTH, *map(len, map(str.encode, job.study.places.ids))]))


def columns(job: Job, table: str) -> list[Column]:
    width = ID_WIDTH if table in ("sci", "llr") else id_width(job)
    return [column(name, table, id_width=width, replicates=job.settings.replicates) for name in job.layout.names(table)]


def tabled(job: Job, found: Sequence[Finding]) -> list[Finding]:
    """A negligible best cluster is in the report and in `gis`, but not in `col` and `sci`."""
    return [finding for finding in found if job.iterative or finding.cluster.statistic >= LEAST_STATISTIC]


def _col(job: Job, _: Sequence[Round], found: Sequence[Finding]) -> list[Block]:
    return [one.values | ((one.sets[0] or {}) if job.layout.has_figures else {}) for one in tabled(job, found)]


def _sci(job: Job, _: Sequence[Round], found: Sequence[Finding]) -> list[Block]:
    return [
        {"CLUSTER": finding.number, "DATASET": number, "CATEGORY": 1} | (values or {})
        for finding in tabled(job, found)
        for number, values in zip(job.set_numbers, finding.sets, strict=True)
        if values is not None or not job.layout.categorical
    ]


def _gis(job: Job, _: Sequence[Round], found: Sequence[Finding]) -> list[Block]:
    return [_members(job, finding) for finding in found if finding.cluster.centre is not None]


def _members(job: Job, finding: Finding) -> Block:
    cluster, cells, places, layout = finding.cluster, finding.round.cells, job.study.places, job.layout
    place = cells.sites.first_place[cluster.sites]
    block = finding.values | {"LOC_ID": [job.site_ids[site][0] for site in cluster.sites.tolist()]}
    if layout.axes and places.coordinates is not None:
        block |= zip(layout.coordinate_names("gis"), places.coordinates[place].T, strict=True)
    if not layout.has_figures:
        return block
    block |= {_CLUSTER_NAMES[name]: value for name, value in (finding.sets[0] or {}).items() if name in _CLUSTER_NAMES}
    window = cells, cells.layers[0], cluster.sites, cluster.first
    each = site_figures(*window, cluster.stop, stratified=layout.stratified)
    block |= {"LOC_OBS": each.observed, "LOC_EXP": each.expected, "LOC_ODE": each.ode, "LOC_POP": each.population}
    if layout.stratified and layout.model == "bernoulli":  # SaTScan takes one rate for all the cluster's intervals
        counts, people = cells.layers[0].sums(np.arange(len(cells.sites)), cluster.first, cluster.stop)
        block["LOC_EXP"] = each.population * ratio(counts[0], people)
        block["LOC_ODE"] = ratio(each.observed, block["LOC_EXP"])
    if layout.has_risk:
        block["LOC_RR"] = or_zero(each.relative_risk)
    if layout.weighted:
        each = site_figures(*window, described_stop(job, cluster))
        return block | {"LOC_MEAN": or_zero(each.mean_inside), "LOC_WMEAN": or_zero(each.weighted_mean_inside)}
    return block | {"LOC_MEAN": each.mean_inside}


def _rr(job: Job, _: Sequence[Round], found: Sequence[Finding]) -> list[Block]:
    """Over the whole period; but for the permutation model, where that says nothing, over the best cluster's."""
    cells, room = job.cells, id_width(job) - len(_MERGED)
    names = [ids[0] for ids in job.site_ids]
    order = np.array(sorted(range(len(names)), key=names.__getitem__), np.int64)
    for site in np.flatnonzero(cells.sites.place_counts > 1).tolist():
        names[site] += _MERGED if len(names[site].encode()) <= room else ""
    best = found[0].cluster if found and cells.model == "permutation" else None
    blocks: list[Block] = []
    for number, layer in zip(job.set_numbers, cells.layers, strict=True):
        each = site_figures(cells, layer, order, best.first if best else 0, best.stop if best else None)
        block = {"LOC_ID": [names[site] for site in order.tolist()], "DATASET": number, "OBSERVED": each.observed}
        block |= {"EXPECTED": each.expected, "ODE": each.ode, "REL_RISK": each.relative_risk}
        if cells.model == "normal":
            block |= {"MEAN": or_zero(each.mean_inside), "STD": np.sqrt(or_zero(each.variance_inside))}
        if job.layout.weighted:
            block["W_MEAN"] = or_zero(each.weighted_mean_inside)
        blocks.append(block)
    return blocks


def _llr(job: Job, rounds: Sequence[Round], _: Sequence[Finding]) -> list[Block]:
    return [{job.layout.names("llr")[0]: scanned.null} for scanned in rounds if scanned.entries]


ROWS: dict[str, Callable[[Job, Sequence[Round], Sequence[Finding]], list[Block]]] = {
    "col": _col,
    "sci": _sci,
    "gis": _gis,
    "rr": _rr,
    "llr": _llr,
}
