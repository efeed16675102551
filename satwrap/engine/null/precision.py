"""The precision in which `by_upper_bounds` screens: the full one of the replicates' lanes, or half of it.

Sums of measurements need 64 bits to be exact, but not to be bounded. So two blocks share one vector of 32-bit lanes, a
run's sums are widened by all that rounding could have done, and a window that still matters is summed again in 64 bits.

Rounding a term or a partial sum to 32 bits errs by at most 2^-24 times the sum of all terms' magnitudes. So n steps err
by at most (n + 1) times that, to first order. The margin is (n + 4) times twice that, which also covers the products
and differences that are then taken.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays, ratio_upper_bound
from satwrap.engine.null.spans import Block, fill_site_counts, in_span
from satwrap.engine.windows.index import SiteList
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, lane_count, load, store, store_at
from satwrap.models.likelihood import Likelihood

_ROUNDING = 2.0**-23
_WIDE_LANES = lane_count(np.float64)
_SAFE_TOTALS = 1e-6, 1e11  # an upper bound multiplies up to three of them, which 32 bits must still hold


class ExactSums(NamedTuple):
    """By lane, of the last window that was summed again in 64 bits."""

    summed_to: Ints  # the end of that window, or -1
    counts: Floats  # (lane, channel)

    @classmethod
    def blank(cls, lanes: int, channels: int) -> "ExactSums":
        return cls(np.empty(lanes, np.int64), np.empty((lanes, channels)))


class Screen(NamedTuple):
    """The blocks' counts in one span, as they are screened."""

    span_counts: Block  # (site, channel)
    max_deviations: Block  # (channel), of a run
    magnitudes: Block  # (channel): the sum of the absolute values in `span_counts`
    widened: Block  # (2, channel): a run's earliest and last sums
    exact: ExactSums


class Precision(NamedTuple):
    fill_span: Callable[..., None]  # fills `Screen.span_counts`, from as many blocks as its lanes hold
    deviation: Callable[..., Lanes]  # of a paired channel's running sum from its expected value
    upper_bound: Callable[..., Lanes]  # over a run that ends `steps` into its walk, with its rounding allowed for
    exact: Callable[..., None]  # fills one lane's exact counts in one window


@helper
def _full_span_counts(
    arrays: ScanArrays, totals_row: int, blocks: Block, first: int, stop: int, sites: SiteList, screen: Screen
) -> None:
    for site in sites:
        fill_site_counts(blocks[0], first, stop, 1.0, site, screen.span_counts)


@helper
def _full_deviation(counts: Lanes, base: Lanes, rate: float) -> Lanes:
    return counts - base * rate


@helper
def _full_upper_bound(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    steps: int,
    earliest: Block,
    last: Block,
    sizes: Floats,
    screen: Screen,
) -> Lanes:
    return ratio_upper_bound(likelihood, arrays, totals_row, screen.max_deviations, earliest, last, sizes[0], sizes[1])


@helper
def _full_counts(
    blocks: Block, span: Ints, sites: SiteList, windows: tuple[int, int], last: Block, lane: int, screen: Screen
) -> None:
    for channel in range(len(last)):
        screen.exact.counts[lane, channel] = last[channel, lane]


@helper
def _half_span_counts(
    arrays: ScanArrays, totals_row: int, blocks: Block, first: int, stop: int, sites: SiteList, screen: Screen
) -> None:
    """The first of each pair of channels holds the deviation, in which no large mean drowns what matters."""
    for lane in range(len(screen.exact.summed_to)):
        screen.exact.summed_to[lane] = -1
    for channel in range(0, screen.span_counts.shape[1], 2):
        store(screen.magnitudes[channel], 0.0)
        of_counts = of_base = load(screen.magnitudes[channel])
        for site in sites:
            for half in range(2):
                block = blocks[min(half, len(blocks) - 1)]
                counts = in_span(block, first, stop, site, channel)
                base = in_span(block, first, stop, site, channel + 1)
                store_at(
                    screen.span_counts[site, channel],
                    half * blocks.shape[-1],
                    counts - base * arrays.rates[totals_row, channel],
                )
                store_at(screen.span_counts[site, channel + 1], half * blocks.shape[-1], base)
            of_counts = of_counts + abs(load(screen.span_counts[site, channel]))
            of_base = of_base + abs(load(screen.span_counts[site, channel + 1]))
        store(screen.magnitudes[channel], of_counts)
        store(screen.magnitudes[channel + 1], of_base)


@helper
def _half_deviation(counts: Lanes, base: Lanes, rate: float) -> Lanes:
    return counts


@helper
def _half_upper_bound(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    steps: int,
    earliest: Block,
    last: Block,
    sizes: Floats,
    screen: Screen,
) -> Lanes:
    error = (steps + 4) * _ROUNDING
    for channel in range(0, len(last), 2):
        rate = arrays.rates[totals_row, channel]
        of_deviation = load(screen.magnitudes[channel]) * error
        of_base = load(screen.magnitudes[channel + 1]) * error
        store(screen.max_deviations[channel], load(screen.max_deviations[channel]) + of_deviation)
        for end in range(2):
            sums = last if end else earliest
            outwards = 2.0 * end - 1
            counts = load(sums[channel]) + load(sums[channel + 1]) * rate
            store(screen.widened[end, channel], counts + (of_deviation + of_base * abs(rate)) * outwards)
            store(screen.widened[end, channel + 1], load(sums[channel + 1]) + of_base * outwards)
    return _full_upper_bound(likelihood, arrays, totals_row, steps, screen.widened[0], screen.widened[1], sizes, screen)


@helper
def _summed_again(
    blocks: Block, span: Ints, sites: SiteList, windows: tuple[int, int], last: Block, lane: int, screen: Screen
) -> None:
    sum_exactly(blocks, span, sites, windows, lane, screen.exact)


@helper
def sum_exactly(
    blocks: Block, span: Ints, sites: SiteList, windows: tuple[int, int], lane: int, sums: ExactSums
) -> None:
    """A lane that was summed earlier on the same walk goes on from there."""
    start, stop = windows
    exact = sums.counts[lane]
    block = blocks[min(lane // _WIDE_LANES, len(blocks) - 1)]
    own = lane % _WIDE_LANES
    goes_on = start < sums.summed_to[lane] <= stop
    earlier = block[span[0]]
    later = block[min(span[1], len(block) - 1)]
    for channel in range(len(exact)):
        total = exact[channel] if goes_on else 0.0
        for window in range(np.uint64(sums.summed_to[lane] if goes_on else start), np.uint64(stop)):
            counts = earlier[sites[window], channel, own]
            total += counts - later[sites[window], channel, own] if span[1] < len(block) else counts
        exact[channel] = total
    sums.summed_to[lane] = stop


def in_rows(best: Floats, lanes: int) -> Floats:
    """A copy, in rows of so many lanes. Those that no block fills can never be beaten."""
    return np.append(best, np.full(-best.size % lanes, np.inf)).reshape(-1, lanes)


def from_rows(rows: Floats, best: Floats) -> None:
    """Copy back into `best` what `in_rows` made of it."""
    best[...] = rows.ravel()[: best.size].reshape(best.shape)


def fits_32_bits(arrays: ScanArrays) -> bool:
    totals = np.abs(arrays.wholes[:, :, 1:])
    return bool((totals[totals > 0] > _SAFE_TOTALS[0]).all() and (np.abs(arrays.wholes) < _SAFE_TOTALS[1]).all())


def precision_for(likelihood: Likelihood, arrays: ScanArrays, dtype: Any) -> tuple[Precision, Any]:
    """With the type of its lanes."""
    if dtype == np.float64 and arrays.paired and likelihood.one_sided and fits_32_bits(arrays):
        return Precision(_half_span_counts, _half_deviation, _half_upper_bound, _summed_again), np.float32
    return Precision(_full_span_counts, _full_deviation, _full_upper_bound, _full_counts), dtype
