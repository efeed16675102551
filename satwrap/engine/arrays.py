"""All data sets of a study as the arrays that kernels read, and the statistic of one window over them."""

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
    """What a window needs to be a high cluster, or a low one."""

    sought: bool  # such clusters are looked for at all
    min_cases: float
    risk: float  # the least for a high cluster, the greatest for a low one; NaN if any will do


class ScanArrays(NamedTuple):
    """An edge is a time at which some span starts or stops. Values are kept as sums from each edge to the end of the
    study, so a span's sum is one subtraction.

    After the map's sites come any bundles, and last the whole map, for purely temporal windows.

    `wholes`, `totals` and `rates` are what a window is compared with. They have one row for all spans, unless the spans
    differ in that, as in a scan that is stratified by time. `totals_row_of` finds a span's row.
    """

    edges: Ints  # the interval that begins at each
    spans: Ints  # (span, 2) of indexes into `edges`: by stop, then the shortest first; a purely spatial one comes last
    channels: Ints  # data set d has the channels channels[d] <= k < channels[d + 1]
    sizes: Floats  # (edge, site, data set)
    wholes: Floats  # (row, data set, k): the study's counts, and whatever `Model.whole` adds to them
    totals: Floats  # (row, data set): the study's size
    rates: Floats  # (row, channel): the count expected for a unit of its base; see `base_of`
    paired: bool  # channels come in pairs of a count and its base, such as events and time at risk
    high: ClusterLimits
    low: ClusterLimits
    adjusting: bool  # data sets that depart the other way count against a window
    relative_risk: bool  # the limits are on the relative risk, and not on observed over expected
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
    min_risk = math.nan if limits.min_risk is None else float(limits.min_risk)
    max_risk = math.nan if limits.max_risk is None else float(limits.max_risk)
    high = ClusterLimits(direction != "low", float(least_high), min_risk)
    low = ClusterLimits(direction != "high", float(least_low), max_risk)
    return high, low


def _edges_and_spans(cells: Cells, settings: Settings) -> tuple[Ints, Ints]:
    intervals = len(cells.calendar)
    first, stop = cells.calendar.spans.T
    spans = cells.calendar.spans[np.lexsort((-first, stop))]
    if settings.time is not None and settings.time.include_spatial:
        spans = np.vstack([spans, [0, intervals]])
    is_edge = np.zeros(intervals + 1, np.bool_)
    is_edge[spans] = True
    is_edge[intervals] = True
    edge_of_interval = np.cumsum(is_edge) - 1
    return np.flatnonzero(is_edge), edge_of_interval[spans]


def _totals_within_spans(cells: Cells, edges: Ints, spans: Ints, sizes: Floats) -> tuple[Floats, Floats]:
    """`wholes` and `totals` where a window is compared with the whole map over the same span."""
    counts = np.concatenate([tally.counts for tally in cells.tallies], axis=2)
    on_whole_map = from_edges(counts, edges)[:, -1]
    first, stop = spans.T
    wholes = (on_whole_map[first] - on_whole_map[stop]).reshape(len(spans), len(cells.tallies), -1)
    totals = sizes[first, -1] - sizes[stop, -1]
    return wholes, totals


def _totals_of_study(cells: Cells, edges: Ints, spans: Ints, settings: Settings) -> tuple[Floats, Floats]:
    """`wholes` and `totals` where a window is compared with the whole study."""
    by_data_set = [cells.model.whole(tally, cells.conventions) for tally in cells.tallies]
    padded = np.zeros((len(by_data_set), max(map(len, by_data_set))))
    for row, whole in zip(padded, by_data_set, strict=True):
        row[: len(whole)] = whole
    first_day, stop_day = cells.calendar.edges[edges][spans].T
    shares_of_period = (stop_day - first_day) / cells.calendar.study_days
    wholes = cells.model.by_span(padded, shares_of_period, settings)
    totals = np.tile([tally.totals[1] for tally in cells.tallies], (len(wholes), 1))
    return wholes, totals


def make_arrays(cells: Cells, settings: Settings, bundles: Bundles | None = None) -> ScanArrays:
    model = cells.model
    edges, spans = _edges_and_spans(cells, settings)
    sizes = from_edges(np.stack([tally.size for tally in cells.tallies], axis=2), edges, bundles)
    if cells.calendar.stratified:
        wholes, totals = _totals_within_spans(cells, edges, spans, sizes)
    else:
        wholes, totals = _totals_of_study(cells, edges, spans, settings)
    channel_counts = [tally.counts.shape[2] for tally in cells.tallies]
    bases = np.maximum(wholes[:, :, 1] if model.paired else totals, 1e-300)
    rates = [wholes[:, data, :count] / bases[:, [data]] for data, count in enumerate(channel_counts)]
    high, low = _cluster_limits(model, settings)
    return ScanArrays(
        edges=edges,
        spans=spans,
        channels=np.cumsum([0, *channel_counts]),
        sizes=sizes,
        wholes=np.ascontiguousarray(wholes),
        totals=np.ascontiguousarray(totals),
        rates=np.hstack(rates),
        paired=model.paired,
        high=high,
        low=low,
        adjusting=len(cells.tallies) > 1 and settings.combine == "adjustment",
        relative_risk=model.limits_relative_risk,
        conventions=cells.conventions,
    )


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
    # Loops over 0 and 1 stand where two calls would be plainer: each call of `llr` is compiled as a copy of it.
    for is_low in range(0 if arrays.high.sought else 1, 2 if arrays.low.sought else 1):
        sign = 1.0 - 2.0 * is_low
        side = arrays.low if is_low else arrays.high
        ratio = observed = expected = cases = 0.0
        for data in range(len(size)):
            own = inside[arrays.channels[data] : arrays.channels[data + 1]]
            whole = arrays.wholes[totals_row, data]
            total = arrays.totals[totals_row, data]
            for is_opposed in range(2 if arrays.adjusting else 1):
                weight = 1.0 - 2.0 * is_opposed
                own_ratio = likelihood.llr(own, size[data], whole, total, sign * weight)
                if own_ratio > 0:
                    own_observed, own_expected = likelihood.cases(own, size[data], whole, total)
                    ratio += weight * own_ratio
                    observed = observed + own_observed
                    expected = expected + own_expected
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
