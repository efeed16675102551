"""The small map beside the first rows."""

from typing import Any

import numpy as np
import shapely

from satwrap.app.findings import Sketch
from satwrap.core.study import Flags, Floats

_SIZE = 1000  # of the longer side


def sketch(shapes: Any, has_rows: Flags) -> Sketch | None:
    """Of shapely's points or polygons, some of which may be None."""
    corners = shapely.get_coordinates(shapes)
    corners = corners[np.isfinite(corners).all(axis=1)]
    if not len(corners):
        return None
    low = corners.min(axis=0)
    high = corners.max(axis=0)
    in_degrees = np.all(np.abs(corners) <= (360, 90))
    stretch = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1.0, 1.0])
    scale = stretch * _SIZE / (np.max((high - low) * stretch) or 1.0)

    def on_page(points: Floats) -> Floats:
        return np.nan_to_num((points - (low[0], high[1])) * scale * (1, -1), posinf=0, neginf=0)

    drawn = shapely.transform(shapes, on_page)
    are_points = bool(np.max(shapely.get_dimensions(drawn)) < 2)
    path = _dots if are_points else _outlines
    width, height = (high - low) * scale
    return Sketch(
        width=width,
        height=height,
        are_points=are_points,
        with_rows=path(drawn[has_rows]),
        without_rows=path(drawn[~has_rows]),
    )


def _dots(shapes: Any) -> str:
    points = np.unique((shapely.get_coordinates(shapes) / 4).round() * 4, axis=0)  # no finer than the screen
    return "".join(f"M{x:.0f} {y:.0f}h0" for x, y in points)


def _outlines(shapes: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(shapely.simplify(shapes, 1.5, preserve_topology=False)))
    return "".join("M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in ring.coords) + "Z" for ring in rings)
