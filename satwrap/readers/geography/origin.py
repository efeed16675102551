"""Finds points at 0, 0, which geocoders and surveys write for a place that they did not find."""

from typing import Any

import numpy as np

from satwrap.core.degrees import far_on_globe, is_at_origin, looks_like_degrees
from satwrap.core.message import Count, Message, Public
from satwrap.core.study import Flags, Floats
from satwrap.readers.formats.layers import WGS84
from satwrap.readers.geography.projection import transform
from satwrap.readers.tables.source import Source

_FEWEST_PLAIN_POINTS = 10  # by which to judge the extent of a map without a CRS
_FIX = "Geocoders and surveys write that for a place they did not find. Give the true coordinates."


def _check_plain(source: Source, xy: Floats, zero: Flags) -> None:
    """Plain numbers may have a true place at their origin, so it is not refused."""
    others = xy[~zero & ~np.isnan(xy).any(axis=1)]
    if len(others) < _FEWEST_PLAIN_POINTS or np.hypot(*others.T).min() <= np.hypot(*np.ptp(others, axis=0)):
        return
    if source.options.unplaced == "leave_out":
        source.reject_unplaced(zero, "it lies at 0, 0, far from all others", _FIX)
    else:
        source.messages.warn(
            Message(
                "{file} has {rows} at 0, 0, far from all others. If that stands for an unknown place, set "
                "`read: {{unplaced: leave_out}}`.",
                file=Public(source.name),
                rows=Count(zero.sum(), "row"),
            )
        )


def reject_origin(source: Source, xy: Floats, crs: Any) -> None:
    """`xy` is each row's point in `crs`. The zeros may be its own, or degrees from before it was projected."""
    zero = is_at_origin(xy)
    lon_lat = xy
    if crs is not None and crs.is_projected:
        lon_lat = transform(xy, crs, WGS84)
        far = far_on_globe(lon_lat, zero, ~zero & ~is_at_origin(lon_lat))
        source.reject_unplaced(far, "it lies at x 0 and y 0, far from all others", _FIX)
    elif not zero.any():
        return
    elif crs is None and not looks_like_degrees(xy[~zero & ~np.isnan(xy).any(axis=1)], ""):
        _check_plain(source, xy, zero)
        return
    far = far_on_globe(lon_lat, is_at_origin(lon_lat), ~zero & ~is_at_origin(lon_lat))
    source.reject_unplaced(far, "it lies at latitude 0 and longitude 0, far from all others", _FIX)
