"""Poisson and Bernoulli replicates: a fixed number of cases, spread at random over the cells.

First every cell draws independently, at a rate that nearly always leaves the total short. Given their total, such draws
are exactly multinomial (Poisson) or hypergeometric (Bernoulli), so adding the missing cases one at a time gives the
distribution that is wanted. One table of probabilities then serves a cell in every replicate of the blocks.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.base import UNUSED, CellsByStratum
from satwrap.models.samplers.stream import Stream, Streams, fill_uniforms, uniform_ahead

SHORTFALL = 4.0  # standard deviations; the rare replicate that still has too many starts again from none
_NEGLIGIBLE = 1e-18  # of the likeliest count's probability: finer than the random numbers
_GUIDE_STEPS = 4  # for each cell: enough that a step seldom spans two
_HINTS = 128
_PICKS_AT_ONCE = 512


class _Layout(NamedTuple):
    bounded: bool  # a cell has no more cases than subjects
    edges: Floats  # the cells' sizes cumulated, on a scale where each stratum spans its own cell numbers
    guide: Ints  # the cell at each step of that scale


class _Work(NamedTuple):
    table: Floats
    hints: Ints
    found: Ints  # by lane
    points: Floats  # on the scale of `edges`, by pick; or on that of `table`, by lane
    picked: Ints
    missing: Ints  # (block, lane)
    drawn: NDArray[Any]  # (block, cell, lane)


@helper
def _tabulate(table: Floats, size: float, rate: float, bounded: bool) -> tuple[int, int, int]:
    """Cumulated weights of the counts, in table[low:high + 1]. A count is its position plus the offset."""
    # The weight of k + 1 over that of k is (level - slope * k) / (k + 1), for both distributions.
    slope = rate / (1 - rate) if bounded else 0.0
    level = size * slope if bounded else size * rate
    low = high = len(table) // 2
    offset = int(size * rate) - low
    table[low] = weight = 1.0
    while low > 0 and low + offset > 0 and weight > _NEGLIGIBLE:
        weight *= (low + offset) / (level - slope * (low + offset - 1))
        low -= 1
        table[np.uint64(low)] = weight
    weight = 1.0
    while high < len(table) - 1 and weight > _NEGLIGIBLE and (not bounded or high + offset < size):
        weight *= (level - slope * (high + offset)) / (high + offset + 1)
        high += 1
        table[np.uint64(high)] = weight
    cumulated = 0.0
    for position in range(np.uint64(low), np.uint64(high + 1)):
        cumulated += table[position]
        table[position] = cumulated
    return low, high, offset


@helper
def _make_hints(table: Floats, low: int, high: int, hints: Ints) -> None:
    """For each equal part of the random numbers' range, a position that none of its draws is below."""
    for part in range(len(hints)):
        hints[part] = low
    scale = _HINTS * (1 + 1e-9) / table[high]  # the margin covers rounding
    for position in range(np.uint64(low), np.uint64(high)):
        hints[np.uint64(int(table[position] * scale) + 1)] = position + 1
    highest = low
    for part in range(_HINTS):
        hints[part] = highest = max(hints[part], highest)
    table[high + 1] = table[high]
    table[high] = np.inf  # ends every search


@helper
def _draw_from_table(stream: Stream, high: int, work: _Work) -> None:
    """For each lane, the first position whose cumulated weight is above a random share of the whole."""
    table = work.table
    whole = table[high + 1]
    fill_uniforms(stream, work.points[: len(work.found)], 1)
    for lane in range(len(work.found)):  # this part runs in vector registers
        share = work.points[lane]
        work.points[lane] = share * whole
        work.found[lane] = np.int32(share * _HINTS)
    for lane in range(len(work.found)):
        target = work.points[lane]
        found = np.uint64(work.hints[np.uint64(work.found[lane])])
        found += np.uint64(table[found] <= target)  # nearly always enough, and with no branch to be guessed
        while table[found] <= target:
            found += np.uint64(1)
        work.found[lane] = found


@helper
def _pick_cells(layout: _Layout, start: int, stop: int, stream: Stream, points: Floats, picked: Ints) -> None:
    """By their sizes. Each stage has a loop of its own, so that no pick waits for another's memory."""
    fill_uniforms(stream, points[: len(picked)], 1 + layout.bounded)  # the second is for `_add_missing`
    for pick in range(len(picked)):
        points[pick] = start + points[pick] * (stop - start)
    for pick in range(len(picked)):
        picked[pick] = min(max(layout.guide[np.uint64(int(points[pick] * _GUIDE_STEPS))], start), stop - 1)
    for pick in range(len(picked)):
        picked[pick] = min(picked[pick] + (layout.edges[np.uint64(picked[pick])] <= points[pick]), stop - 1)
    for pick in range(len(picked)):
        while layout.edges[np.uint64(picked[pick])] <= points[pick] and picked[pick] < stop - 1:
            picked[pick] += 1


@helper
def _add_missing(
    by_stratum: CellsByStratum,
    layout: _Layout,
    stratum: int,
    stream: Stream,
    block: int,
    lane: int,
    work: _Work,
    halt: Ints,
) -> None:
    drawn = work.drawn[block]
    left = work.missing[block, lane]
    while left > 0 and not halt[0]:
        picked = work.picked[:left]
        state = stream[0]
        _pick_cells(layout, by_stratum.starts[stratum], by_stratum.starts[stratum + 1], stream, work.points, picked)
        for pick in range(len(picked) if layout.bounded else 0):
            cell = np.uint64(picked[pick])
            is_free = uniform_ahead(state, 2 * pick + 2) * by_stratum.sizes[cell] >= drawn[cell, lane]
            drawn[cell, lane] += is_free
            left -= is_free
        for pick in range(0 if layout.bounded else len(picked)):
            drawn[np.uint64(picked[pick]), lane] += 1
            left -= 1


@kernel
def _draw(
    by_stratum: CellsByStratum, layout: _Layout, streams: Streams, work: _Work, out: NDArray[Any], halt: Ints
) -> int:
    drawn = work.drawn
    missing = work.missing
    lanes = len(work.found)
    for stratum in range(len(by_stratum.totals)):
        start = by_stratum.starts[stratum]
        stop = by_stratum.starts[stratum + 1]
        stratum_size = 0.0
        for cell in range(start, stop):
            stratum_size += by_stratum.sizes[cell]
        # Where most subjects are cases, it is the controls that are drawn.
        mirrored = layout.bounded and 2 * by_stratum.totals[stratum, 0] > stratum_size
        wanted = int(stratum_size - by_stratum.totals[stratum, 0] if mirrored else by_stratum.totals[stratum, 0])
        rate = (wanted - SHORTFALL * np.sqrt(wanted)) / stratum_size
        for block in range(len(streams)):
            for lane in range(lanes):
                missing[block, lane] = wanted
        is_dense = rate * stratum_size > stop - start  # with under one case a cell, adding them all singly is quicker
        for cell in range(start, stop if is_dense else start):
            low, high, offset = _tabulate(work.table[:-1], by_stratum.sizes[cell], rate, layout.bounded)
            _make_hints(work.table, low, high, work.hints)
            for block in range(len(streams)):
                _draw_from_table(streams[block], high, work)
                for lane in range(lanes):
                    drawn[block, cell, lane] = work.found[lane] + offset
                    missing[block, lane] -= work.found[lane] + offset
            if halt[0]:
                return 0
        for block in range(len(streams)):
            for lane in range(lanes):
                if missing[block, lane] < 0:
                    missing[block, lane] = wanted
                    for cell in range(start, stop):
                        drawn[block, cell, lane] = 0
                _add_missing(by_stratum, layout, stratum, streams[block], block, lane, work, halt)
            for cell in range(start, stop):
                if by_stratum.rows[cell] != UNUSED:
                    row = out[block, by_stratum.rows[cell], by_stratum.channel]
                    subjects = int(by_stratum.sizes[cell])
                    for lane in range(lanes):
                        count = subjects - np.int64(drawn[block, cell, lane]) if mirrored else drawn[block, cell, lane]
                        row[lane] += out.dtype.type(count)
    return 0


@frozen
class Cases:
    by_stratum: CellsByStratum
    layout: _Layout
    table_length: int

    @classmethod
    def of(cls, by_stratum: CellsByStratum, bounded: bool) -> "Cases":
        cells = np.diff(by_stratum.starts)
        stratum = np.repeat(np.arange(len(cells)), cells)
        shares = by_stratum.sizes / np.bincount(stratum, by_stratum.sizes)[stratum]
        edges = np.cumsum(shares * cells[stratum])
        largest = float((shares * by_stratum.totals[stratum, 0]).max(initial=0))
        guide = np.searchsorted(edges, np.arange(_GUIDE_STEPS * len(edges) + 1) / _GUIDE_STEPS, side="right")
        return cls(by_stratum, _Layout(bounded, edges, guide), int(20 * largest**0.5) + 100)

    def drift(self, least_rate: float, most_rate: float) -> float:
        by_stratum = self.by_stratum
        cells = np.diff(self.by_stratum.starts)
        stratum = np.repeat(np.arange(len(cells)), cells)
        sizes = by_stratum.sizes * (by_stratum.rows != UNUSED)
        rates = (by_stratum.totals[:, 0] / np.bincount(stratum, by_stratum.sizes, len(cells)))[stratum]
        return float(max(sizes @ np.maximum(rates - least_rate, 0), sizes @ np.maximum(most_rate - rates, 0)))

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        by_stratum = self.by_stratum
        blocks = len(out)
        lanes = out.shape[-1]
        drawn = np.zeros(
            (blocks, len(by_stratum.sizes), lanes), np.int32 if by_stratum.totals.sum() < 2**30 else np.int64
        )
        work = _Work(
            table=np.empty(self.table_length + 1),
            hints=np.empty(_HINTS + 2, np.int64),
            found=np.empty(lanes, np.int64),
            points=np.empty(max(_PICKS_AT_ONCE, lanes)),
            picked=np.empty(_PICKS_AT_ONCE, np.int64),
            missing=np.empty((blocks, lanes), np.int64),
            drawn=drawn,
        )
        _draw(by_stratum, self.layout, streams, work, out, halt)
