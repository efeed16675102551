"""Sums of measurements in 16-bit lanes, so that four blocks share one vector.

Each site's deviation from its expected count, and its base if it has one, is rounded to whole units. A lane's unit
follows from its own values. docs/develop/engine.md proves the margins.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.null.counting import repays_rounding
from satwrap.engine.null.precision import fits_32_bits
from satwrap.engine.null.spans import Block, in_span
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.index import SiteList
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, above, capped_sum, lane_count, larger, load, rounded, smaller, store_at
from satwrap.models.model import Model

LANES = lane_count(np.int16)
HALF = lane_count(np.float32)
LONGEST_RUN = 256
DEVIATION = 0  # the channels
BASE = 1
HIGHEST = 2  # a run has these rows too: the extremes of its deviation
LOWEST = 3
MOST_UNITS = 8000  # of one site
GUARD = 32767 - MOST_UNITS  # a sum cannot wrap around, either way, without being seen above this
ERROR = 0.51  # units that a site may be off by: a half, and something for the rounding of 64 bits

# By channel. A site has at most MOST_UNITS over this on average, so that a run's sums seldom reach the guard.
_ROOM = (24.0, 192.0)
_MOST_SITES = 50_000  # then a walk's sum is under 2^24 units, and 32 bits hold it exactly
_MOST_TOTALS = 4  # of `Model.whole`, which the screen keeps in registers
_MOST_OVER_MEDIAN = 1000  # with more uneven sites, most would be rounded to nothing
_WIDE_LANES = lane_count(np.float64)
_LEAST_UNIT = 1e-30


class Narrow(NamedTuple):
    """Four blocks in one span."""

    sites: Block  # (site, channel), in units. The deviations are times a sign
    units: Block  # (channel), in 32 bits
    room: Floats  # by channel
    run: Block  # (4), in 32 bits: the sums of the last run, in units

    @classmethod
    def blank(cls, blocks: Block) -> "Narrow":
        sites = scratch("counts of a span", (*blocks.shape[2:4], LANES), np.int16)
        return cls(sites, np.zeros((2, LANES), np.float32), np.array(_ROOM), np.zeros((4, LANES), np.float32))


def may_suit(model: Model, arrays: ScanArrays, channels: int, mean_walk: float) -> bool:
    """Whether 16 bits can screen this scan, as far as is known before any replicate is drawn."""
    has_one_sum = arrays.sizes.shape[2] == 1 and channels <= 1 + arrays.paired and model.likelihood.one_sided
    if model.whole_counts or not has_one_sum or arrays.wholes.shape[2] > _MOST_TOTALS:
        return False
    if model.threshold is not None and repays_rounding(mean_walk):
        return False
    return fits_32_bits(arrays)


def suits(model: Model, arrays: ScanArrays, blocks: Block, mean_walk: float) -> bool:
    """Whether 16 bits can screen these blocks, and would let little through."""
    _, _, sites, channels, _ = blocks.shape
    if not may_suit(model, arrays, channels, mean_walk):
        return False
    sizes = arrays.sizes[0, :-1, 0]
    sample = blocks[0, 0, :-1, :, 0][sizes > 0]
    bases = sample[:, BASE] if channels > BASE else sizes[sizes > 0]
    deviations = sample[:, 0] - bases * arrays.rates[0, 0]
    return can_hold(np.abs(deviations), sites) and (channels <= BASE or can_hold(bases, sites))


def can_hold(magnitudes: Floats, sites: int) -> bool:
    """Given one replicate's values at the sites that hold somebody."""
    resolved = np.count_nonzero(magnitudes >= magnitudes.max(initial=0) / _MOST_OVER_MEDIAN)
    return sites <= _MOST_SITES and bool(2 * resolved > len(magnitudes))


@helper
def _value(block: Block, span: Ints, site: int, channel: int, size: float, rate: float) -> Lanes:
    counts = in_span(block, span[0], span[1], site, channel)
    if channel == BASE:
        return counts
    if block.shape[2] > BASE:
        return counts - in_span(block, span[0], span[1], site, BASE) * rate
    return counts - size * rate


@helper
def fill_narrow(
    blocks: Block, span: Ints, sites: SiteList, site_sizes: Floats, rate: float, sign: float, narrow: Narrow
) -> None:
    """If there are under four blocks, the last is repeated."""
    for quarter in range(LANES // _WIDE_LANES):
        block = blocks[min(quarter, len(blocks) - 1)]
        first_lane = quarter * _WIDE_LANES
        for channel in range(block.shape[2]):
            largest = summed = load(block[0, 0, 0]) * 0.0
            for site in sites:
                magnitude = abs(_value(block, span, site, channel, site_sizes[site], rate))
                largest = larger(magnitude, largest)
                summed = summed + magnitude
            room = narrow.room[channel]
            unit = larger(larger(largest, summed * (room / max(len(sites), 1))) * (1 / MOST_UNITS), _LEAST_UNIT)
            store_at(narrow.units[channel], first_lane, unit)
            per_unit = (1.0 if channel == BASE else sign) / unit
            for site in sites:
                value = _value(block, span, site, channel, site_sizes[site], rate)
                store_at(narrow.sites[site, channel], first_lane, rounded(value * per_unit))


@helper
def run_length(steps_done: int) -> int:
    """A bound is tight only while a run adds little to the window."""
    return min(1 + min(steps_done // 2, 8 + steps_done // 3), LONGEST_RUN)


@helper
def sum_sites(
    has_bases: bool, seeks_both: bool, sites: SiteList, site_sizes: Floats, narrow: Narrow
) -> tuple[float, int]:
    """Fill `narrow.run`. Returns the added size, unless there are bases, and the lanes that may have wrapped."""
    by_site = narrow.sites
    deviation = highest = lowest = load(by_site[sites[0], DEVIATION])
    base = load(by_site[sites[0], BASE]) if has_bases else highest
    size = 0.0 if has_bases else site_sizes[sites[0]]
    for site in sites[1:]:
        deviation = deviation + load(by_site[site, DEVIATION])
        highest = larger(deviation, highest)
        if seeks_both:
            lowest = smaller(deviation, lowest)
        if has_bases:
            base = capped_sum(base, load(by_site[site, BASE]))
        else:
            size += site_sizes[site]
    store_at(narrow.run[DEVIATION], 0, deviation)
    store_at(narrow.run[HIGHEST], 0, highest)
    if seeks_both:
        store_at(narrow.run[LOWEST], 0, lowest)
    if has_bases:
        store_at(narrow.run[BASE], 0, base)
    return size, above(larger(highest, base), GUARD)
