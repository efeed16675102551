"""The count thresholds of one span's windows, in the units of the lanes. `by_threshold` says how they are used."""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays
from satwrap.engine.null.spans import Block, SpanWalks
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import larger, smaller
from satwrap.models.likelihood import CountThreshold
from satwrap.models.shares import THRESHOLD_LIMIT

SHORTEST_RUN = 8  # windows between two tests
GROUP = 4  # windows that share a threshold
UNGROUPED = 32  # the first windows of a walk, whose thresholds rise too quickly for that
FIXED_POINT = 16  # headroom is counted in sixteenths of a scale, so that lanes of integers can hold it
MOST_ROUNDED_SCALE = 2000.0  # units; see `counting`
_WRAP = 65536.0  # 16-bit lanes hold a number modulo this
_MOST_TOO_FEW = 8  # cases; 16-bit lanes hold so many, whatever the units per case
_FEW_CASES = 20  # where fewer are expected, counts are skewed enough to repay working out the tail scale
_SAMPLED_WINDOWS = 16
_TAIL_ROUNDS = 2
_STRONGEST_PENALTY = 0.5  # that thresholds take in; a stronger one would hold all critical values down


class Thresholds(NamedTuple):
    """By window. Counts are in the units of the lanes, and times the sign, so that higher is always more extreme."""

    sizes: Floats  # (1, window)
    means: Floats
    scales: Floats
    thresholds: Floats  # at the least critical value of any replicate
    lane_thresholds: Block  # the same, in the type of the lanes, and less the sites' offsets
    group_thresholds: Block  # the least of a group's, at its first window over GROUP
    least_scales: Block  # from a run's start to the end of the walk, over FIXED_POINT; see `place_of_run`
    offsets: Ints  # by site: about its mean count in 16-bit lanes, and 0 in others


class SpanTerms(NamedTuple):
    """What is the same for all windows and replicates while one span is scanned."""

    span: int
    totals_row: int
    sign: float
    units: float  # what a case counts for in 16-bit lanes; 0 in others
    is_rounded: bool  # the counts are not whole numbers of units
    least_critical_value: float


@helper
def _is_sparse(means: Floats, units: float) -> bool:
    """Whether over a quarter of the windows expect few cases. A sample will do, since it affects only the time."""
    few = 0
    for sample in range(_SAMPLED_WINDOWS if len(means) else 0):
        few += means[sample * len(means) // _SAMPLED_WINDOWS] < _FEW_CASES * units
    return 4 * few > _SAMPLED_WINDOWS


@helper
def _too_few(arrays: ScanArrays, terms: SpanTerms) -> float:
    """A count up to this is refused as a high cluster, whatever its ratio, so no threshold need be lower."""
    refused = min(arrays.high.min_cases - 1, _MOST_TOO_FEW)
    if terms.units and not terms.is_rounded and terms.sign > 0 and refused > 0:
        return refused * terms.units
    return -np.inf


@helper
def highest_best(walks: Walks) -> float:
    """A best above this counts as this, so that a penalised shape's ratio is within THRESHOLD_LIMIT too."""
    least = 1.0
    for penalty in walks.penalties:
        least = min(least, penalty)
    return THRESHOLD_LIMIT * max(least, _STRONGEST_PENALTY)


@helper
def _penalty_gain(threshold: CountThreshold, walks: Walks, shape: int, total: float) -> float:
    """A penalised window needs a ratio of best / penalty, whose critical value is at least so many times the best's."""
    best = highest_best(walks)
    needed = best / max(walks.penalties[shape], _STRONGEST_PENALTY)
    return threshold.critical_value(needed, total) / threshold.critical_value(best, total)


@helper
def _set_scales(
    threshold: CountThreshold,
    arrays: ScanArrays,
    terms: SpanTerms,
    ends: tuple[int, int],
    gain: float,
    screen: Thresholds,
) -> None:
    whole = arrays.wholes[terms.totals_row, 0]
    total = arrays.totals[terms.totals_row, 0]
    units = terms.units or 1.0
    windows = range(np.uint64(ends[0]), np.uint64(ends[1]))
    for window in windows:
        mean, scale = threshold.mean_and_scale(screen.sizes[0, window], whole, total, terms.sign)
        screen.means[window] = mean * (terms.sign * units)
        screen.scales[window] = scale * (gain * units / SAFETY)

    # Counts below the threshold so far are safe, so a scale that holds only above it will do, and raises it again.
    is_skewed = terms.sign > 0 and _is_sparse(screen.means[ends[0] : ends[1]], units)
    for _ in range(_TAIL_ROUNDS if is_skewed else 0):
        for window in windows:
            excess = screen.scales[window] * (terms.least_critical_value / units)
            scale = threshold.tail_scale(screen.sizes[0, window], whole, total, excess)
            screen.scales[window] = larger(scale * (gain * units / SAFETY), screen.scales[window])


@helper
def _set_thresholds(terms: SpanTerms, windows: int, too_few: float, screen: Thresholds) -> None:
    most_scale = MOST_ROUNDED_SCALE if terms.is_rounded else np.inf
    for window in range(windows):
        screen.scales[window] = smaller(screen.scales[window], most_scale)
        count = screen.means[window] + terms.least_critical_value * screen.scales[window]
        wrapped = count
        if terms.units:
            count = larger(np.floor(count), too_few)
            wrapped = count - _WRAP * np.floor(count * (1 / _WRAP) + 0.5)
        screen.thresholds[window] = count
        screen.lane_thresholds[window] = wrapped


@helper
def wrapped_around(count: int) -> int:
    return (count + 0x8000 & 0xFFFF) - 0x8000


@helper
def _take_off_means(
    threshold: CountThreshold,
    arrays: ScanArrays,
    terms: SpanTerms,
    of_span: SpanWalks,
    occupied: SiteList,
    screen: Thresholds,
) -> None:
    offsets = screen.offsets
    whole = arrays.wholes[terms.totals_row, 0]
    total = arrays.totals[terms.totals_row, 0]
    for site in occupied:
        mean, _ = threshold.mean_and_scale(of_span.site_sizes[0, site], whole, total, terms.sign)
        offsets[site] = math.floor(mean * (terms.sign * terms.units) + 0.5)
    starts = of_span.walks.lists.starts
    sites = of_span.walks.lists.sites
    thresholds = screen.lane_thresholds
    for walk in range(len(starts) - 1):
        offset = 0
        for window in range(np.uint64(starts[walk]), np.uint64(starts[walk + 1])):
            offset += offsets[sites[window]]
            thresholds[window] = wrapped_around(int(thresholds[window]) - offset)
        for group in range(UNGROUPED // GROUP, (starts[walk + 1] - starts[walk]) // GROUP):
            first = np.uint64(starts[walk] + group * GROUP)
            own = int(thresholds[first])
            least = 0  # of the differences, which have not wrapped around
            for later in range(1, GROUP):
                least = min(least, wrapped_around(int(thresholds[first + np.uint64(later)]) - own))
            screen.group_thresholds[first // np.uint64(GROUP)] = wrapped_around(own + least)


@helper
def place_of_run(walk: int, walk_start: int, window: int) -> np.uint64:
    """Runs start at multiples of the shortest. Kept close together, their values stay in the processor's cache."""
    shortest = np.uint64(SHORTEST_RUN)
    return np.uint64(walk) + np.uint64(walk_start) // shortest + np.uint64(window - walk_start) // shortest


@helper
def _set_least_scales(starts: Ints, too_few: float, screen: Thresholds) -> None:
    """A threshold that was raised to `too_few` is the same for every critical value, as if its scale were 0."""
    for walk in range(len(starts) - 1):
        least = np.inf
        last = starts[walk + 1] - 1
        for back in range(starts[walk + 1] - starts[walk]):
            window = np.uint64(last - back)
            scale = screen.scales[window] if screen.thresholds[window] > too_few else 0.0
            least = smaller(scale, least)
            screen.least_scales[place_of_run(walk, starts[walk], last - back)] = least * (1 / FIXED_POINT)


@helper
def set_span(
    threshold: CountThreshold,
    arrays: ScanArrays,
    terms: SpanTerms,
    of_span: SpanWalks,
    occupied: SiteList,
    screen: Thresholds,
) -> None:
    walks = of_span.walks
    starts = walks.lists.starts
    centres = len(walks.centres)
    for shape in range(len(walks.penalties)):
        ends = starts[shape * centres], starts[(shape + 1) * centres]
        gain = _penalty_gain(threshold, walks, shape, arrays.totals[0, 0])
        _set_scales(threshold, arrays, terms, ends, gain, screen)
    too_few = _too_few(arrays, terms)
    _set_thresholds(terms, starts[-1], too_few, screen)
    _set_least_scales(starts, too_few, screen)
    if terms.units:
        _take_off_means(threshold, arrays, terms, of_span, occupied, screen)
