"""The factors by which the risks of an overdispersed replicate's cells vary. Their mean is 1.

The shape of real risks is unknown, so it is the one with the longer tail where it counts: lognormal, or gamma if only
low clusters are sought. Gamma factors in a scan for high clusters gave 9% false alarms on lognormal data.
"""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import load, store
from satwrap.models.lane_maths import exponential
from satwrap.models.samplers.stream import Stream, fill_uniforms, uniform

SHARES_AT_ONCE = 256
_LEAST_VARIANCE = 1e-12
_MOST_VARIANCE = 1e6


class RiskFactors(NamedTuple):
    """By cell."""

    are_gamma: bool
    variance: Floats
    log_variance: Floats  # the variance of a lognormal factor's logarithm

    @classmethod
    def of(cls, variance: Floats, *, low_only: bool) -> "RiskFactors":
        variance = np.clip(variance, _LEAST_VARIANCE, _MOST_VARIANCE).ravel()
        return cls(low_only, variance, np.log1p(variance))


@helper
def _fill_normals(stream: Stream, shares: Floats, out: Floats) -> None:
    """By Marsaglia's polar method, two at a time. `shares` is room to work in."""
    filled = 0
    while filled < len(out):
        fill_uniforms(stream, shares, 1)
        kept = np.uint64(0)
        for pair in range(np.uint64(0), np.uint64(len(shares)), np.uint64(2)):
            x = 2 * shares[pair] - 1
            y = 2 * shares[pair + np.uint64(1)] - 1
            shares[kept] = x
            shares[kept + np.uint64(1)] = y
            kept += np.uint64(2 * (int(x * x + y * y < 1) & int(x * x + y * y > 0)))
        own = out[filled : filled + int(kept)]
        for first in range(0, len(own), 2):
            own[first] = math.log(shares[first] ** 2 + shares[first + 1] ** 2)
        for first in range(0, len(own), 2):
            factor = math.sqrt(-2 * own[first] / (shares[first] ** 2 + shares[first + 1] ** 2))
            own[first] = shares[first] * factor
            own[first + 1] = shares[first + 1] * factor
        filled += len(own)


@helper
def _gamma(stream: Stream, shape: float, normal: float, shares: Floats) -> float:
    """By Marsaglia and Tsang's method (ACM Trans Math Softw 2000;26:363-72). The first try uses the given normal."""
    raised = shape + (shape < 1) - 1 / 3
    slope = 1 / math.sqrt(9 * raised)
    while True:
        root = 1 + slope * normal
        cube = root * root * root
        share = 1 - uniform(stream)
        square = normal * normal
        if cube > 0 and (
            share < 1 - 0.0331 * square * square or math.log(share) < square / 2 + raised * (1 - cube + math.log(cube))
        ):
            return raised * cube * (uniform(stream) ** (1 / shape) if shape < 1 else 1.0)
        _fill_normals(stream, shares[2:4], shares[:2])
        normal = shares[0]


@helper
def draw_factors(stream: Stream, risks: RiskFactors, shares: Floats, flat: Floats, out: Floats) -> None:
    """Fill `out`, by (cell, lane). `flat` is the same memory, and `shares` is room for SHARES_AT_ONCE numbers."""
    _fill_normals(stream, shares, flat)
    for cell in range(len(out)):
        if risks.are_gamma:
            for lane in range(out.shape[1]):
                variance = risks.variance[cell]
                out[cell, lane] = _gamma(stream, 1 / variance, out[cell, lane], shares) * variance
        else:
            log_variance = risks.log_variance[cell]
            store(out[cell], exponential(load(out[cell]) * math.sqrt(log_variance) - log_variance / 2))
