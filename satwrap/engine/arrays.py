"""The data sets stacked into the arrays that kernels read, and the statistic of one window over them."""

import math
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.conventions import Conventions
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.windows.bundles import Bundles
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, load
from satwrap.models.likelihood import Likelihood, Run
from satwrap.models.model import Model

# Screens are widened by this factor, which is far more than their rounding.
SAFETY = 1.0001


class ClusterLimits(NamedTuple):
    sought: bool
    min_cases: float
    risk: float  # the least for a high cluster, the greatest for a low one; NaN if any will do


class ScanArrays(NamedTuple):
    """Time is kept only at the `edges` where a span starts or stops, as sums from each edge to the end.

    After the map's sites come any bundles, and last the whole map, for purely temporal windows.
    """

    edges: Ints
    spans: Ints  # (span, 2) of indexes into `edges`: by stop, then the shortest first; a purely spatial one comes last
    channels: Ints  # data set d has the channels channels[d] <= k < channels[d + 1]
    sizes: Floats  # (edge, site, data set)
    wholes: Floats  # (span, data set, total), or one row for all spans unless they differ
    totals: Floats  # (span, data set) likewise
    rates: Floats  # (span, channel) likewise: the count expected for a unit of size, or of the next channel if `paired`
    paired: bool
    high: ClusterLimits
    low: ClusterLimits
    adjusting: bool  # data sets that depart the other way count against a window
    relative_risk: bool
    conventions: Conventions


def from_edges(values: Floats, edges: Ints, bundles: Bundles | None = None) -> Floats:
    """Values by (interval, site, ...) as sums from each edge on, with the whole map as one more site."""
    sums = np.zeros((len(edges), values.shape[1] + 1, *values.shape[2:]))
    sums[:-1, :-1] = np.cumsum(values[::-1], axis=0)[::-1][edges[:-1]]
    sums[:, -1] = sums[:, :-1].sum(axis=1)
    return sums if bundles is None else np.concatenate([bundles.appended(sums[:, :-1], 1), sums[:, -1:]], axis=1)


def _cluster_limits(model: Model, settings: Settings) -> tuple[ClusterLimits, ClusterLimits]:
    limits = settings.limits
    least_high = limits.min_cases
    least_low = max(limits.min_cases_low, model.fewest_low)
    if "limits.min_cases" not in model.supports or model.waives_min_cases:
        least_high = least_low = 0
    direction = settings.direction if model.has_direction else "high"
    return (
        ClusterLimits(
            direction != "low", float(least_high), math.nan if limits.min_risk is None else float(limits.min_risk)
        ),
        ClusterLimits(
            direction != "high", float(least_low), math.nan if limits.max_risk is None else float(limits.max_risk)
        ),
    )


def make_arrays(cells: Cells, settings: Settings, bundles: Bundles | None = None) -> ScanArrays:
    model = cells.model
    intervals = len(cells.calendar)
    spans = cells.calendar.spans[np.lexsort((-cells.calendar.spans[:, 0], cells.calendar.spans[:, 1]))]
    if settings.time is not None and settings.time.include_spatial:
        spans = np.vstack([spans, [0, intervals]])
    is_edge = np.zeros(intervals + 1, np.bool_)
    is_edge[spans] = is_edge[intervals] = True
    edges = np.flatnonzero(is_edge)
    spans = (np.cumsum(is_edge) - 1)[spans]
    sizes = from_edges(np.stack([tally.size for tally in cells.tallies], axis=2), edges, bundles)
    if cells.calendar.stratified:
        cases = from_edges(np.concatenate([tally.counts for tally in cells.tallies], axis=2), edges)[:, -1]
        wholes = (cases[spans[:, 0]] - cases[spans[:, 1]]).reshape(len(spans), len(cells.tallies), -1)
        totals = sizes[spans[:, 0], -1] - sizes[spans[:, 1], -1]
    else:
        each = [model.whole(tally, cells.conventions) for tally in cells.tallies]
        wholes = np.zeros((len(each), max(map(len, each))))
        for row, whole in zip(wholes, each, strict=True):
            row[: len(whole)] = whole
        days = cells.calendar.edges[edges]
        wholes = model.by_span(wholes, np.diff(days[spans])[:, 0] / cells.calendar.study_days, settings)
        totals = np.tile([tally.totals[1] for tally in cells.tallies], (len(wholes), 1))
    channels = np.cumsum([0] + [tally.counts.shape[2] for tally in cells.tallies])
    bases = np.maximum(wholes[:, :, 1] if model.paired else totals, 1e-300)
    rates = np.hstack([wholes[:, data, :count] / bases[:, [data]] for data, count in enumerate(np.diff(channels))])
    adjusting = len(cells.tallies) > 1 and settings.combine == "adjustment"
    wholes = np.ascontiguousarray(wholes)
    totals = np.ascontiguousarray(totals)
    rules = *_cluster_limits(model, settings), adjusting, model.limits_relative_risk, cells.conventions
    return ScanArrays(edges, spans, channels, sizes, wholes, totals, rates, model.paired, *rules)


@helper
def totals_row_of(arrays: ScanArrays, span: int) -> int:
    """The row of `wholes` and `totals` that a span is judged against."""
    return min(span, len(arrays.totals) - 1)


@helper
def sought_sign_of(likelihood: Likelihood, arrays: ScanArrays) -> float:
    """1 or -1 if only counts on that side of their expected value can give a ratio, and otherwise 0."""
    return float(arrays.high.sought - arrays.low.sought) if likelihood.one_sided else 0.0


@helper
def base_of(arrays: ScanArrays, data: int, channel: int) -> int:
    """The column that a channel's expected count is proportional to. Columns are the channels, then the sizes."""
    return channel + 1 if arrays.paired else arrays.channels[-1] + data


@helper
def risk_excess(arrays: ScanArrays, side: ClusterLimits, observed: float, expected: float, cases: float) -> float:
    """Above 0 if a window's risk is above the side's limit, and below if it is below. NaN if there is no limit."""
    if arrays.relative_risk:  # (observed / expected) inside over the same outside, without dividing by zero
        return observed * (cases - expected) - side.risk * expected * (cases - observed)
    return observed - side.risk * expected


@helper
def signed_ratio(likelihood: Likelihood, arrays: ScanArrays, totals_row: int, inside: Floats, size: Floats) -> float:
    """A window's log likelihood ratio: negative for a low cluster, and 0 if it may not be one."""
    best = 0.0
    allowed = False
    for turn in range(0 if arrays.high.sought else 1, 2 if arrays.low.sought else 1):
        sign = 1.0 - 2.0 * turn
        side = arrays.low if turn else arrays.high
        ratio = observed = expected = cases = 0.0
        for data in range(len(size)):
            own = inside[arrays.channels[data] : arrays.channels[data + 1]]
            whole = arrays.wholes[totals_row, data]
            total = arrays.totals[totals_row, data]
            for against in range(2 if arrays.adjusting else 1):
                weight = 1.0 - 2.0 * against
                part = likelihood.llr(own, size[data], whole, total, sign * weight)
                if part > 0:
                    seen, due = likelihood.cases(own, size[data], whole, total)
                    ratio += weight * part
                    observed = observed + seen
                    expected = expected + due
                    cases = cases + whole[0]
        if ratio > abs(best):
            excess = risk_excess(arrays, side, observed, expected, cases)
            best = sign * ratio
            allowed = observed >= side.min_cases and not sign * excess < 0
    return best if allowed else 0.0


@helper
def ratio_upper_bound(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    max_deviations: Any,
    earliest: Any,
    last: Any,
    first_size: Floats,
    last_size: Floats,
) -> Lanes:
    """Over a `Run`. However data sets are combined, the ratio is at most the sum of theirs."""
    bound = load(max_deviations[0]) * 0.0
    for data in range(len(last_size)):
        start = arrays.channels[data]
        stop = arrays.channels[data + 1]
        run = Run(
            max_deviations[start:stop],
            earliest[start:stop],
            last[start:stop],
            load(first_size[data]),
            load(last_size[data]),
        )
        bound = bound + likelihood.upper_bound(run, arrays.wholes[totals_row, data], arrays.totals[totals_row, data])
    return bound
