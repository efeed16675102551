"""Notices coordinates that are not what they seem: degrees given as Cartesian ones, and 0, 0 for "unknown"."""

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.sites import on_sphere
from satwrap.core.study import Flags, Floats

_NEAR_ZERO = 1e-4  # a GIS leaves such traces, as does a circle that is drawn about the point
_SURELY_FAR = 1100  # km
_POSSIBLY_FAR = 50  # km; then it must be several usual gaps too, as a grid may well hold its origin
_USUAL_GAPS = 3


def is_at_origin(xy: Floats) -> Flags:
    return np.asarray((np.abs(xy) < _NEAR_ZERO).all(axis=1))


def far_on_globe(lon_lat: Floats, suspects: Flags, others: Flags) -> Flags:
    """Those of the suspects, which all lie at one point, if that is far from the others."""
    is_known = ~np.isnan(lon_lat).any(axis=1)
    if not (suspects & is_known).any():
        return suspects & is_known
    if not (others & is_known).any():
        return suspects
    from scipy.spatial import KDTree

    points = on_sphere(np.unique(lon_lat[others & is_known], axis=0)[:, ::-1])
    tree = KDTree(points)
    distance = tree.query(on_sphere(lon_lat[suspects & is_known][:1, ::-1]))[0][0]
    usual_gap = np.median(tree.query(points[:: 1 + len(points) // 1000], 2)[0][:, 1])
    return suspects & (distance > min(_SURELY_FAR, max(_POSSIBLY_FAR, _USUAL_GAPS * usual_gap)))


def looks_like_degrees(coordinates: Floats, fix: str) -> Message | None:
    """A warning, if these plain x and y could be degrees. Whole numbers and a map about the origin are left alone."""
    if coordinates.shape[1] != 2 or len(coordinates) < 2 or np.array_equal(coordinates, coordinates.round(1)):
        return None
    low = coordinates.min(axis=0)
    high = coordinates.max(axis=0)
    reach = np.maximum(-low, high)
    # A made-up or a local grid starts near zero on both axes; a map in degrees seldom does.
    at_origin = (np.maximum(low, -high) <= (high - low) / 4).all()
    if reach.max() > 180 or reach.min() > 90 or at_origin:
        return None
    return Message(
        "The Cartesian coordinates ({low:.4g} to {high:.4g}, and {other_low:.4g} to {other_high:.4g}) look "
        "like degrees. If they are, windows are squeezed from east to west and radii are not in km: {fix}.",
        low=Public(low[0]),
        high=Public(high[0]),
        other_low=Public(low[1]),
        other_high=Public(high[1]),
        fix=Public(fix),
    )
