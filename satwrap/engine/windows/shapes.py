"""The circle, and the ellipses at each of their angles."""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.settings import Window
from satwrap.core.study import Floats

_PENALTY_POWERS = {"none": 0.0, "medium": 0.5, "strong": 1.0}


class Shapes(NamedTuple):
    ratios: Floats  # long axis over short; the circle comes first
    angles: Floats
    penalties: Floats  # what a ratio is multiplied by


def _single(value: float) -> float:
    """SaTScan rounds these numbers to 32 bits, which decides near ties between neighbours."""
    return float(np.float32(value))


def make_shapes(window: Window) -> Shapes:
    pairs = [(1.0, 0.0)]
    if window.shape == "ellipse":
        for ratio, turns in zip(window.ellipse_shapes, window.ellipse_angles, strict=True):
            pairs += [(ratio, math.pi * turn / turns) for turn in range(turns)]
    ratios, angles = np.array(pairs).T.copy()
    return Shapes(ratios, angles, (4 * ratios / (ratios + 1) ** 2) ** _PENALTY_POWERS[window.penalty])


def squeezed(points: Floats, ratio: float, angle: float) -> Floats:
    """The points with the long axis's direction shortened, so that the ellipse becomes a circle."""
    if ratio == 1:
        return points
    keep = _single(1 / _single(ratio))
    x, y = points.T
    if angle == 0:
        return np.column_stack([x * keep, y])
    # Each point moves towards its foot on the short axis, a line through the origin with this slope.
    slope = _single(-_single(math.cos(_single(angle))) / _single(math.sin(_single(angle))))
    foot = (x + slope * y) / _single(1 + _single(slope * slope))
    return np.column_stack([x * keep + foot * _single(1 - keep), y * keep + slope * foot * _single(1 - keep)])
