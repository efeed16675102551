"""Weights the cases of overdispersed replicates.

Each replicate estimates the dispersion again, as the data did. Weighting it by its own estimate would change the sizes
too, which the fast kernels hold fixed. So it keeps the data's weights, and its residuals are stretched to the spread
that those weights suppose. To first order that is the same statistic.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import Lanes, larger, load, root, smaller, store, zero_lanes
from satwrap.models.dispersion import (
    ALL_CELLS,
    EACH_SITE,
    Exposure,
    Factors,
    dispersion_of,
    freedom_of,
    precision_of,
    surplus_of,
    total,
    weight_of,
)
from satwrap.models.lane_maths import is_positive
from satwrap.models.samplers.base import UNUSED, Placement

STEPS = 2  # of a replicate's estimate, which starts from the data's
_TINY = 1e-300
_LEAST_ROOM = 1e-9


class MarginCells(NamedTuple):
    """Group g of a margin has the cells `cells[starts[g]:starts[g + 1]]`."""

    starts: Ints
    cells: Ints
    totals: Floats

    @classmethod
    def of(cls, axes: tuple[int, ...], values: Floats) -> "MarginCells":
        """`values` are by (interval, site)."""
        numbers: Ints = np.arange(values.size).reshape(values.shape)
        groups = numbers.reshape(1, -1) if axes == ALL_CELLS else numbers.T if axes == EACH_SITE else numbers
        return cls(np.arange(len(groups) + 1) * groups.shape[1], groups.flatten(), total(values, axes).ravel())


class _Cells(NamedTuple):
    """By cell, as they are in the data."""

    bounded: bool
    dispersion: float
    size: Floats
    load: Floats
    weight: Floats
    expected: Floats
    rows: Ints  # in a block
    channel: int
    kept: MarginCells  # the ratio is worked out with the data's weighted totals, so a replicate must have those


class _Work(NamedTuple):
    """By (cell, lane), of the replicates' own fits."""

    expected: Floats
    surplus: Floats
    predicted: Floats


@helper
def _set_surpluses(cells: _Cells, factors: Factors, block: int, cases: Floats, work: _Work) -> None:
    by_interval, by_site, of_pattern = factors.leverages
    sites = factors.of_site.shape[1]
    for interval in range(factors.of_interval.shape[1]):
        for site in range(sites):
            cell = np.uint64(interval * sites + site)
            size = cells.size[cell]
            expected = load(factors.of_interval[block, interval]) * load(factors.of_site[block, site]) * size
            leverages = load(by_interval[block, interval]), load(by_site[block, site]), load(of_pattern[block, 0])
            freedom = freedom_of(expected * cells.weight[cell], leverages)
            expected = smaller(expected, size) if cells.bounded else expected
            surplus, variance = surplus_of(load(cases[cell]), expected, freedom, size, cells.bounded)
            store(work.expected[cell], expected)
            store(work.surplus[cell], surplus)
            store(work.predicted[cell], freedom * is_positive(variance) * cells.load[cell])


@helper
def _own_dispersion(cells: _Cells, work: _Work) -> Lanes:
    zero = load(work.expected[0]) * 0.0
    dispersion = zero + cells.dispersion
    for _ in range(STEPS):
        surplus = predicted = zero
        for cell in range(len(cells.load)):
            precision = precision_of(dispersion, cells.load[cell])
            surplus = surplus + precision * load(work.surplus[cell])
            predicted = predicted + precision * load(work.predicted[cell])
        dispersion = dispersion_of(surplus, predicted, cells.bounded)
    return dispersion


@helper
def _weighted(cells: _Cells, cell: np.uint64, cases: Lanes, expected: Lanes, dispersion: Lanes) -> Lanes:
    """A residual has the spread of the replicate's own fit, which is far from the data's where cases are few."""
    weight = cells.weight[cell]
    stretch = root(weight_of(dispersion, cells.load[cell]) * (weight * cells.expected[cell]) / (expected + _TINY))
    counts = larger((cases - expected) * stretch + weight * cells.expected[cell], 0.0)
    return smaller(counts, weight * cells.size[cell]) if cells.bounded else counts


@helper
def _add_group(cells: _Cells, group: int, dispersion: Lanes, cases: Floats, work: _Work, out: Floats) -> None:
    starts, members, totals = cells.kept
    own = members[starts[group] : starts[group + 1]]
    summed = dispersion * 0.0
    room = 0.0
    for at in own:
        cell = np.uint64(at)
        counts = _weighted(cells, cell, load(cases[cell]), load(work.expected[cell]), dispersion)
        store(cases[cell], counts)
        summed = summed + counts
        room += cells.weight[cell] * cells.size[cell]

    scale = totals[group] / (summed + _TINY)
    filled = summed * 0.0
    if cells.bounded:  # too few are made up for from the subjects who are no cases, so that no cell overflows
        scale = smaller(scale, 1.0)
        filled = (totals[group] - summed * scale) / larger(room - summed * scale, _LEAST_ROOM)
    for cell in own:
        if cells.rows[cell] != UNUSED:
            counts = load(cases[cell]) * scale
            row = out[cells.rows[cell], cells.channel]
            store(row, load(row) + counts + (cells.weight[cell] * cells.size[cell] - counts) * filled)


@kernel
def _add(cells: _Cells, factors: Factors, cases: Floats, work: _Work, out: Floats, halt: Ints) -> int:
    for block in range(len(cases)):
        if halt[0]:
            break
        _set_surpluses(cells, factors, block, cases[block], work)
        dispersion = _own_dispersion(cells, work)
        for group in range(len(cells.kept.totals)):
            _add_group(cells, group, dispersion, cases[block], work, out[block])
    return 0


@kernel
def _sum_margins(weight: Floats, cases: Floats, by_interval: Floats, by_site: Floats) -> int:
    sites = by_site.shape[1]
    for block in range(len(cases)):
        for interval in range(by_interval.shape[1]):
            summed = load(by_interval[block, interval])
            for site in range(sites):
                cell = np.uint64(interval * sites + site)
                weighted = load(cases[block, cell]) * weight[cell]
                store(by_site[block, site], load(by_site[block, site]) + weighted)
                summed = summed + weighted
            store(by_interval[block, interval], summed)
    return 0


@frozen
class Reweighting:
    exposure: Exposure
    cells: _Cells

    @classmethod
    def of(
        cls, exposure: Exposure, dispersion: float, expected: Floats, weighted: Floats, placement: Placement
    ) -> "Reweighting":
        """`expected` and `weighted` are the data's cases."""
        cells = _Cells(
            bounded=exposure.bounded,
            dispersion=dispersion,
            size=exposure.size.flatten(),
            load=exposure.load.flatten(),
            weight=exposure.weights(dispersion).flatten(),
            expected=expected.flatten(),
            rows=placement.rows(*np.indices(expected.shape)).flatten(),
            channel=placement.channel,
            kept=MarginCells.of(exposure.margins.sums[-1], weighted),
        )
        return cls(exposure, cells)

    def _factors(self, cases: Floats) -> Factors:
        """Of each replicate's own fit, by (block, interval or site, lane)."""
        blocks, _, lanes = cases.shape
        intervals, sites = self.exposure.size.shape
        by_interval = np.zeros((blocks, intervals, lanes))
        by_site = np.zeros((blocks, sites, lanes))
        _sum_margins(self.cells.weight, cases, by_interval, by_site)
        weight = self.cells.weight.reshape(intervals, sites)
        found = self.exposure.factors(by_interval.mT[..., None], by_site.mT[..., None, :], weight)

        def in_lanes(values: Floats, length: int) -> Floats:
            along = values.reshape(*values.shape[:-2], -1)
            return np.ascontiguousarray(np.broadcast_to(along, (blocks, lanes, length)).mT)

        of_intervals, of_sites, of_pattern = found.leverages
        leverages = in_lanes(of_intervals, intervals), in_lanes(of_sites, sites), in_lanes(of_pattern, 1)
        return Factors(in_lanes(found.of_interval, intervals), in_lanes(found.of_site, sites), leverages)

    def add(self, cases: Floats, out: Floats, halt: Ints) -> None:
        """`cases` are by (block, cell, lane), and are overwritten. See `Sampler.fill` for `out`."""
        work = _Work(*zero_lanes((3, cases.shape[1]), np.float64))
        _add(self.cells, self._factors(cases), cases, work, out, halt)
