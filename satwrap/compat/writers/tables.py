"""The rows of the five output tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from satwrap.compat.writers.described import Described, described_stop, or_zero
from satwrap.compat.writers.formats import Block
from satwrap.compat.writers.job import BaseJob
from satwrap.compat.writers.listing import LEAST_STATISTIC, Round
from satwrap.compat.writers.locations import by_location, pools_of, risk_rows, summed
from satwrap.models.measures import Part, ratio
from satwrap.satscan.columns import ID_WIDTH, LONGEST_ID, Column, column
from satwrap.satscan.spelling import to_bytes

_MERGED = " et al"
_ZERO_IF_UNKNOWN = ("LOC_RR", "MEAN", "STD", "W_MEAN")
_ZERO_IF_NOBODY = ("LOC_OBS", "LOC_EXP", "LOC_POP")  # at a spot that none of the cluster's sites has


def id_width(job: BaseJob) -> int:
    return min(LONGEST_ID, max([ID_WIDTH, *map(len, map(to_bytes, job.study.places.on_map.ids))]))


def columns(job: BaseJob, table: str) -> list[Column]:
    width = ID_WIDTH if table in ("sci", "llr") else id_width(job)
    counts = {"replicates": job.settings.replicates, "resamples": job.settings.oliveira}
    return [column(name, table, id_width=width, **counts) for name in job.layout.names(table)]


def tabled(job: BaseJob, found: Sequence[Described]) -> list[Described]:
    """A negligible best cluster is in the report and in `gis`, but not in `col` and `sci`."""
    return [described for described in found if job.iterative or described.cluster.statistic >= LEAST_STATISTIC]


def _col(job: BaseJob, _: Sequence[Round], found: Sequence[Described]) -> list[Block]:
    return [one.values | ((one.sets[0] or {}) if job.layout.has_measures else {}) for one in tabled(job, found)]


def _sci(job: BaseJob, _: Sequence[Round], found: Sequence[Described]) -> list[Block]:
    return [
        {"CLUSTER": described.number, "DATASET": number, "CATEGORY": 1} | (values or {})
        for described in tabled(job, found)
        for number, values in zip(job.set_numbers, described.sets, strict=True)
        if values is not None or not job.layout.categorical
    ]


def _gis(job: BaseJob, _: Sequence[Round], found: Sequence[Described]) -> list[Block]:
    return [_members(job, described) for described in found if described.cluster.centre is not None]


def _members(job: BaseJob, described: Described) -> Block:
    cluster = described.cluster
    cells = described.round.cells
    places = job.study.places.on_map
    layout = job.layout
    drawn = cluster.on_map.sites
    pools = pools_of(job, cluster)
    place = cells.sites.on_map.first_place[drawn]
    block = described.values | {"LOC_ID": [job.map_ids[site][0] for site in drawn.tolist()]}
    if layout.axes and places.coordinates is not None:
        block |= zip(layout.coordinate_names("gis"), places.coordinates[place].T, strict=True)
    if not layout.has_measures:
        return block
    if described.round.oliveira_f is not None:
        block[layout.f_column] = summed(described.round.oliveira_f, cluster.sites, pools)
    tally = cells.model.as_located(cells.tallies[0], cells.conventions)
    own = described.sets[0] or {}
    inside = replace(cells.part_of(tally, cluster), during=slice(cluster.first, described_stop(job, cluster)))
    each = by_location(inside, pools)
    for measure in layout.facts.tabled:
        block[measure.satscan.of_cluster] = own.get(measure.satscan.column)
        if name := measure.satscan.of_location:
            block[name] = or_zero(each[measure]) if name in _ZERO_IF_UNKNOWN or layout.weighted else each[measure]
            if pools is not None and name not in _ZERO_IF_NOBODY and block[name] is not None:
                block[name] = np.where([len(pool) > 0 for pool in pools], block[name], np.nan)
    during = cells.part(tally, cluster.sites, cluster.first, cluster.stop)
    block["LOC_OBS"] = by_location(during, pools)[cells.model.observed]
    if layout.stratified and cells.conventions.expected_runs_on and not cells.model.size_is_expected:
        then = cells.part(tally, None, cluster.first, cluster.stop)  # SaTScan takes one rate for all these intervals
        block["LOC_EXP"] = each.size * ratio(then.counts[0], then.size)
        block["LOC_ODE"] = ratio(block["LOC_OBS"], block["LOC_EXP"])
    return block


def _rr(job: BaseJob, rounds: Sequence[Round], found: Sequence[Described]) -> list[Block]:
    """Over the whole period; but for the permutation model, where that says nothing, over the best cluster's."""
    cells = job.cells
    room = id_width(job) - len(_MERGED)
    names, order, pools = risk_rows(job)
    for row in np.flatnonzero(summed(cells.sites.place_counts > 1, order, pools)).tolist():
        names[row] += _MERGED if len(to_bytes(names[row])) <= room else ""
    best = found[0].cluster if found and cells.model.needs_time else None
    blocks: list[Block] = []
    for number, own in zip(job.set_numbers, cells.tallies, strict=True):
        tally = cells.model.as_located(own, cells.conventions)
        during = slice(best.first, best.stop) if best else slice(None)
        each = by_location(Part(cells.model, tally, order, during), pools)
        risks = {measure.satscan.of_risks: each[measure] for measure in job.layout.facts.risks}
        risks = {name: or_zero(values) if name in _ZERO_IF_UNKNOWN else values for name, values in risks.items()}
        if rounds[0].oliveira_f is not None:
            risks[job.layout.f_column] = summed(rounds[0].oliveira_f, order, pools)
        blocks.append({"LOC_ID": names, "DATASET": number, **risks})
    return blocks


def _llr(job: BaseJob, rounds: Sequence[Round], _: Sequence[Described]) -> list[Block]:
    return [{job.layout.names("llr")[0]: scanned.null} for scanned in rounds if scanned.entries or scanned.power]


_Rows = Callable[[BaseJob, Sequence[Round], Sequence[Described]], list[Block]]
ROWS: dict[str, _Rows] = {"col": _col, "sci": _sci, "gis": _gis, "rr": _rr, "llr": _llr}
