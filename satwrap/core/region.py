"""The region in which points could lie, as triangles that do not overlap: by (triangle, corner, axis)."""

import numpy as np

from satwrap.core.study import Floats


def area_of(triangles: Floats) -> Floats:
    (x1, y1), (x2, y2) = (triangles[:, 1:] - triangles[:, :1]).transpose(1, 2, 0)
    return np.abs(x1 * y2 - x2 * y1) / 2
