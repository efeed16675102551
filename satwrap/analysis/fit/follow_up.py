"""Follow-up that differs by place. Replicates deal out times and censoring together, so they take it to be alike."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Message
from satwrap.core.scan import Cluster
from satwrap.core.study import Flags, Floats, Ints

_EVIDENT = 3.1  # a normal score: one-sided 0.1%
_LEAST_VARIANCE = 3.0  # of a group that stands by itself
_HALVINGS = 3  # of the map, into blocks
_CLUSTERS_COMPARED = 3

_WARNING = Message(
    "Follow-up differs by place: subjects are censored sooner in some parts of the map. That alone can give "
    "clusters. Censor all subjects at a length of follow-up that every place reaches (`columns.time`, "
    "`columns.censored`)."
)


def _log_rank(time: Floats, censored: Flags, count: Floats) -> tuple[Floats, Floats]:
    """Each row's residual and its variance, with censoring as the event. How long people survive has no part in it."""
    step = np.unique(time, return_inverse=True)[1]
    lost = np.bincount(step, count * censored)
    hazard = lost / (np.cumsum(np.bincount(step, count)[::-1])[::-1])
    return count * (censored - np.cumsum(hazard)[step]), count * np.cumsum(hazard * (1 - hazard))[step]


def _differs(group: Ints, residual: Floats, variance: Floats) -> bool:
    """By a chi-squared test, with the small groups taken together."""
    summed = np.bincount(group, residual)
    spread = np.bincount(group, variance)
    small = spread < _LEAST_VARIANCE
    summed = np.append(summed[~small], summed[small].sum())
    spread = np.append(spread[~small], spread[small].sum())
    kept = spread >= _LEAST_VARIANCE
    if (freedom := np.count_nonzero(kept) - 1) < 1:
        return False
    ninth = 2 / (9 * freedom)  # Wilson and Hilferty's approximation
    return bool(math.cbrt(np.sum(summed[kept] ** 2 / spread[kept]) / freedom) > 1 - ninth + _EVIDENT * math.sqrt(ninth))


def _blocks(points: Floats) -> Ints:
    """For sites with too few subjects to compare one by one."""
    block = np.zeros(len(points), np.int64)
    for _ in range(_HALVINGS):
        upper = np.zeros(len(points), np.bool_)
        for inside in (block == number for number in np.unique(block)):
            along = points[inside, np.ptp(points[inside], axis=0).argmax()]
            upper[inside] = along > np.median(along)
        block = 2 * block + upper
    return block


def uneven_follow_up(scanned: Scanned, clusters: Sequence[Cluster]) -> Iterator[Message]:
    sites = scanned.cells.sites
    for tally in scanned.cells.tallies:
        rows = tally.cases
        if rows.censored is None or rows.value is None or not rows.censored.any():
            continue
        in_cluster = np.zeros(len(sites), np.int64)
        for number, cluster in enumerate(clusters[:_CLUSTERS_COMPARED], 1):
            in_cluster[cluster.sites] = number
        share = np.average(rows.censored, weights=rows.count)
        when = _log_rank(rows.value, rows.censored, rows.count)
        how_many = rows.count * (rows.censored - share), rows.count * (share * (1 - share))
        # A true cluster changes how many are censored, or else when. Uneven follow-up changes both.
        for groups in (np.arange(len(sites)), in_cluster, *([] if sites.points is None else [_blocks(sites.points)])):
            if all(_differs(groups[tally.cell % len(sites)], *residuals) for residuals in (when, how_many)):
                yield _WARNING
                return
