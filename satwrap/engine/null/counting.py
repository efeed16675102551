"""How `by_threshold` holds a span's counts: exactly, or rounded up into 16 bits, so that four blocks share a vector.

A window that rounded counts let through is summed again in 64 bits. docs/develop/engine.md proves the limits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from satwrap.core.study import Ints
from satwrap.engine.arrays import ScanArrays, totals_row_of
from satwrap.engine.null.precision import ExactSums, sum_exactly
from satwrap.engine.null.spans import Block, in_span
from satwrap.engine.null.thresholds import MOST_ROUNDED_SCALE, SpanTerms, wrapped_around
from satwrap.engine.windows.index import SiteList
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import above, larger, load, rounded, smaller, store, store_at
from satwrap.models.likelihood import CountThreshold
from satwrap.models.shares import THRESHOLD_LIMIT

_LONGEST_WALKS = 300  # sites on average; along longer ones the rounding adds up, and lets too much through
MOST_SITE_UNITS = 7900
# One step raises a count's excess by a site's units and the fall of the threshold at most. From here it cannot wrap.
GUARD = 32767 - MOST_SITE_UNITS - math.ceil(math.sqrt(THRESHOLD_LIMIT) * MOST_ROUNDED_SCALE) - 10
_LEAST_SHARE_OF_MEAN = 1e-8  # of a scale that sets the units, so that 64 bits hold a mean in them
_HALF_AND_MORE = 0.51  # added before rounding to the nearest, so that no count is lowered
_TINY = 1e-200


class SpanCounts(NamedTuple):
    """Of the blocks that share a vector."""

    sites: Block  # in units, times the sign, and less the offsets
    exact: ExactSums


class Counting(NamedTuple):
    is_rounded: bool
    units: Callable[..., float]  # see `SpanTerms`
    fill: Callable[..., bool]  # fills `SpanCounts`, and returns whether its lanes hold them
    true_count: Callable[..., float]  # of a window, given that which the lanes have


def repays_rounding(mean_walk: float) -> bool:
    return mean_walk <= _LONGEST_WALKS


@helper
def _given_units(threshold: CountThreshold, arrays: ScanArrays, span: int, sign: float, units_per_case: int) -> float:
    return float(units_per_case)


@helper
def _fill_exactly(blocks: Block, span: Ints, terms: SpanTerms, sites: SiteList, offsets: Ints, out: SpanCounts) -> bool:
    first = span[0]
    stop = span[1]
    for site in sites:
        counts = in_span(blocks[0], first, stop, site, 0)
        store(out.sites[site], (counts if terms.sign > 0 else 0 - counts) - wrapped_around(offsets[site]))
    return True


@helper
def _as_held(
    held: float, blocks: Block, span: Ints, sites: SiteList, windows: tuple[int, int], lane: int, counts: SpanCounts
) -> float:
    return held


@helper
def _fitted_units(threshold: CountThreshold, arrays: ScanArrays, span: int, sign: float, units_per_case: int) -> float:
    """Such that the scale of a window with half of the map is about the most."""
    row = totals_row_of(arrays, span)
    size = arrays.sizes[arrays.spans[span, 0], -1, 0] - arrays.sizes[arrays.spans[span, 1], -1, 0]
    mean, scale = threshold.mean_and_scale(size / 2, arrays.wholes[row, 0], arrays.totals[row, 0], sign)
    return MOST_ROUNDED_SCALE / max(_TINY, scale, abs(mean) * _LEAST_SHARE_OF_MEAN)


@helper
def _fill_rounded(blocks: Block, span: Ints, terms: SpanTerms, sites: SiteList, offsets: Ints, out: SpanCounts) -> bool:
    """If there are under four blocks, the last is repeated."""
    for lane in range(len(out.exact.summed_to)):
        out.exact.summed_to[lane] = -1
    largest = load(blocks[0, 0, 0, 0]) * 0.0
    for first_lane in range(0, out.sites.shape[1], blocks.shape[-1]):
        block = blocks[min(first_lane // blocks.shape[-1], len(blocks) - 1)]
        for site in sites:
            deviation = in_span(block, span[0], span[1], site, 0) * (terms.sign * terms.units) - offsets[site]
            largest = larger(deviation, largest)
            # Raising a count is always safe, so a very low one is raised into the range.
            held = smaller(larger(deviation + _HALF_AND_MORE, -MOST_SITE_UNITS), MOST_SITE_UNITS + 1)
            store_at(out.sites[site], first_lane, rounded(held))
    return not above(largest, MOST_SITE_UNITS)


@helper
def _summed_again(
    held: float, blocks: Block, span: Ints, sites: SiteList, windows: tuple[int, int], lane: int, counts: SpanCounts
) -> float:
    sum_exactly(blocks, span, sites, windows, lane, counts.exact)
    return counts.exact.counts[lane, 0]


EXACT = Counting(False, _given_units, _fill_exactly, _as_held)
ROUNDED = Counting(True, _fitted_units, _fill_rounded, _summed_again)
