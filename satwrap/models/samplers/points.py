"""Replicates of the continuous Poisson model: points that fall evenly over a region."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.region import area_of
from satwrap.core.study import Floats, Ints
from satwrap.models.samplers.base import block_by_block
from satwrap.models.samplers.stream import Stream, uniforms


class EvenPoints(NamedTuple):
    triangles: Floats

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        """A row is a point, and its channels are x and y."""
        choice, first, second = uniforms(stream, (3, len(out), out.shape[2]))
        areas = np.cumsum(area_of(self.triangles))
        chosen = np.searchsorted(areas[:-1], choice * areas[-1], side="right")
        beyond = first + second > 1  # that half of the parallelogram is turned back onto the triangle
        first = np.where(beyond, 1 - first, first)
        second = np.where(beyond, 1 - second, second)
        for axis in range(2):
            corner, one, other = (self.triangles[chosen, number, axis] for number in range(3))
            out[:, axis] = corner + first * (one - corner) + second * (other - corner)
