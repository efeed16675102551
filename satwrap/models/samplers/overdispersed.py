"""Replicates of weighted counts, from cells whose risks vary independently.

Each cell draws its risk, and the data's cases are dealt by those. `reweighting` then weights them as the data were.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import kernel
from satwrap.jit.lanes import load, store, zero_lanes
from satwrap.models.dispersion import Exposure
from satwrap.models.samplers.base import UNUSED, Placement
from satwrap.models.samplers.dealing import DealWork, Deck, deal
from satwrap.models.samplers.reweighting import MarginCells, Reweighting
from satwrap.models.samplers.risks import SHARES_AT_ONCE, RiskFactors, draw_factors
from satwrap.models.samplers.stream import Streams

_TINY = 1e-300
_LEAST_SHARE = 1e-12
_CELLS_APART = 2000  # so many tell the dispersion well enough; earlier ones that no window covers are merged


class _Source(NamedTuple):
    """By cell."""

    bounded: bool
    sizes: Floats  # see `Deck`
    shares: Floats  # of the subjects who are expected to be cases
    factors: RiskFactors  # of the expected cases, or of the subjects' odds
    kept: MarginCells  # a replicate has the data's cases in each of these groups


@kernel
def _draw(
    source: _Source,
    streams: Streams,
    shares: Floats,
    flat_risks: Floats,
    risks: Floats,
    work: DealWork,
    cases: Floats,
    halt: Ints,
) -> int:
    """Fill `cases`, by (block, cell, lane)."""
    deck = Deck(source.bounded, source.sizes, risks)
    starts, cells, totals = source.kept
    for block in range(len(streams)):
        if halt[0]:
            break
        draw_factors(streams[block], source.factors, shares, flat_risks, risks)
        for cell in range(len(risks) if source.bounded else 0):
            odds = load(risks[cell]) * source.shares[cell]
            store(risks[cell], odds / (odds + (1 - source.shares[cell])))
        for group in range(len(totals)):
            deal(streams[block], deck, cells[starts[group] : starts[group + 1]], totals[group], work, cases[block])
    return 0


def _source(exposure: Exposure, dispersion: float, expected: Floats, cases: Floats, low_only: bool) -> _Source:
    size = exposure.size
    beyond = dispersion * exposure.load
    shares = np.clip(expected / (size + _TINY), _LEAST_SHARE, 1 - _LEAST_SHARE)
    chance = np.maximum(size - 1, 1) * shares * (1 - shares) if exposure.bounded else size + _TINY
    sizes = np.floor(size) if exposure.bounded else expected
    kept = MarginCells.of(exposure.margins.sums[0], cases)
    factors = RiskFactors.of(beyond / chance, low_only=low_only)
    return _Source(exposure.bounded, sizes.ravel(), shares.ravel(), factors, kept._replace(totals=np.rint(kept.totals)))


def _merged(exposure: Exposure, dispersion: float, group: Ints) -> Exposure:
    """A merged cell gets the load that keeps its weighted size."""
    size = _by_group(exposure.size, group)
    weighted = _by_group(exposure.size * exposure.weights(dispersion), group)
    load = np.maximum(size / (weighted + _TINY) - 1, 0) / dispersion
    pattern = exposure.margins.pattern
    if pattern is not None:
        pattern = _by_group(pattern, group) / np.bincount(group)[:, None]
    return Exposure(size, load, exposure.bounded, exposure.margins._replace(pattern=pattern))


def _by_group(values: Floats, group: Ints) -> Floats:
    sums = np.zeros((group.max() + 1, values.shape[1]))
    np.add.at(sums, group, values)
    return sums


@frozen
class VaryingCases:
    source: _Source
    reweighting: Reweighting

    @classmethod
    def of(
        cls, exposure: Exposure, dispersion: float, cases: Floats, placement: Placement, low_only: bool
    ) -> "VaryingCases":
        weight = exposure.weights(dispersion)
        offsets = placement.offsets
        known = exposure.fit(cases, weight).expected, cases, weight * cases
        early = min(int(np.sum(offsets == UNUSED)), len(offsets) - _CELLS_APART // cases.shape[1])
        group = np.arange(len(offsets))
        if early > 1:
            # Two halves of seven weekdays keep what a pattern in time is fitted from.
            kinds = group % 7 + 7 * (2 * group >= early) if exposure.margins.pattern is not None else 0 * group
            _, first, group = np.unique(np.where(group < early, kinds, 14 + group), True, True)
            exposure = _merged(exposure, dispersion, group)
            placement = replace(placement, offsets=offsets[first])
        expected, cases, weighted = (_by_group(values, group) for values in known)
        return cls(
            _source(exposure, dispersion, expected, cases, low_only),
            Reweighting.of(exposure, dispersion, expected, weighted, placement),
        )

    def cases(self, streams: Streams, halt: Ints) -> Floats:
        """By (block, cell, lane)."""
        cells = len(self.source.sizes)
        cases = zero_lanes((len(streams), cells), np.float64)
        risks = zero_lanes((cells,), np.float64)
        work = DealWork.blank(int(np.diff(self.source.kept.starts).max()))
        _draw(self.source, streams, np.empty(SHARES_AT_ONCE), risks.reshape(-1), risks, work, cases, halt)
        return cases

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        self.reweighting.add(self.cases(streams, halt), out, halt)
