"""Replicates of weighted counts, from cells whose risks vary independently.

Each replicate estimates the dispersion again, as the data did. Weighting it by its own estimate would change the sizes
too, which the fast kernels hold fixed. So it keeps the data's weights, and its residuals are stretched to the spread
that those weights suppose. To first order that is the same statistic.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.dispersion import ALL_CELLS, EACH_SITE, Exposure, total
from satwrap.core.study import Floats, Ints
from satwrap.models.samplers.base import UNUSED, Placement, block_by_block
from satwrap.models.samplers.dealing import binomials, deal
from satwrap.models.samplers.stream import Stream

_TINY = 1e-300
_CELLS_APART = 2000  # so many tell the dispersion well enough; earlier ones that no window covers are merged
_STEPS = 2  # of a replicate's estimate, which starts from the data's


def random_numbers(stream: Stream, channel: int = 0) -> "np.random.RandomState":
    """Unlike NumPy's newer samplers, these are promised to give the same numbers in every version."""
    return np.random.RandomState(np.random.PCG64([int(stream[0]), channel]))


def risk_factors(random: "np.random.RandomState", variance: Floats, lanes: int, low_only: bool) -> Floats:
    """With a mean of 1. The shape of real risks is unknown, so it is the one with the longer tail where it counts.

    Gamma factors in a scan for high clusters gave 9% false alarms on lognormal data.
    """
    shape = (lanes, *variance.shape)
    variance = np.clip(variance, 1e-12, 1e6)
    if low_only:
        return random.standard_gamma(1 / variance, shape) * variance
    spread = np.log1p(variance)
    return np.exp(random.standard_normal(shape) * np.sqrt(spread) - spread / 2)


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


@dataclass(frozen=True, eq=False)
class VaryingCases:
    exposure: Exposure
    dispersion: float
    expected: Floats
    cases: Floats  # the data's; a replicate has the same totals
    weighted: Floats
    offsets: Ints  # see `Placement`
    channel: int
    low_only: bool  # no high clusters are sought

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
            offsets = offsets[first]
        expected, cases, weighted = (_by_group(values, group) for values in known)
        return cls(exposure, dispersion, expected, cases, weighted, offsets, placement.channel, low_only)

    def _sizes(self, stream: Stream, lanes: int) -> Floats:
        """What the cases are dealt by, once each cell has drawn its risk."""
        random = random_numbers(stream, self.channel)
        size = self.exposure.size
        beyond = self.dispersion * self.exposure.load
        if not self.exposure.bounded:
            return self.expected * risk_factors(random, beyond / (size + _TINY), lanes, self.low_only)
        share = np.clip(self.expected / (size + _TINY), 1e-12, 1 - 1e-12)
        variance = beyond / (np.maximum(size - 1, 1) * share * (1 - share))
        odds = share * risk_factors(random, variance, lanes, self.low_only)
        risk = odds / (odds + 1 - share) * (size > 0)
        # Keeping subjects in proportion to their risk, and then making cases of them evenly, gives each its risk.
        greatest = risk.max(axis=self.exposure.margins.sums[0], keepdims=True)
        return binomials(stream, np.floor(size), risk / (greatest + _TINY))

    def _draw(self, stream: Stream, lanes: int) -> Floats:
        axes = self.exposure.margins.sums[0]
        bounded = self.exposure.bounded
        sizes = self._sizes(stream, lanes)
        room = total(sizes, axes)
        cases = np.minimum(np.rint(total(self.cases, axes)), room if bounded else np.full_like(room, np.inf))
        if axes == ALL_CELLS and sizes.shape[1] > 1:  # to the intervals first, since a merged one has far more
            cases = deal(stream, cases, sizes.sum(axis=2), bounded)
        if axes == EACH_SITE:
            return deal(stream, cases, sizes.swapaxes(1, 2), bounded).swapaxes(1, 2)
        return deal(stream, cases, sizes, bounded)

    def _weigh(self, cases: Floats) -> Floats:
        exposure = self.exposure
        weight = self.exposure.weights(self.dispersion)
        fitted = exposure.fit(cases, weight)
        own = exposure.improved(cases, fitted, self.dispersion, _STEPS)
        # A residual has the spread of the replicate's own fit, which is far from the data's where cases are few.
        residual = (cases - fitted.expected) / (np.sqrt(fitted.expected * self.expected) + _TINY)
        departure = residual * np.sqrt(exposure.weights(own) / weight)
        counts = weight * self.expected * np.maximum(1 + departure, 0)
        # The ratio is worked out with the data's totals, so the replicate must have exactly those.
        axes = exposure.margins.sums[-1]
        room = weight * exposure.size
        wanted = total(self.weighted, axes)
        if not exposure.bounded:
            return counts * (wanted / (total(counts, axes) + _TINY))
        counts = np.minimum(counts, room)
        counts *= np.minimum(wanted / (total(counts, axes) + _TINY), 1)
        return counts + (room - counts) * (
            (wanted - total(counts, axes)) / np.maximum(total(room - counts, axes), 1e-9)
        )

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        counts = self._weigh(self._draw(stream, out.shape[-1]))
        for interval in np.flatnonzero(self.offsets != UNUSED):
            first = self.offsets[interval]
            out[first : first + counts.shape[2], self.channel] += counts[:, interval].T
