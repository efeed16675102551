"""Notices latitude and longitude that were given as Cartesian coordinates."""

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.study import Floats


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
