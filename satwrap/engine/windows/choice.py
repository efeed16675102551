"""Which kind of windows a map has."""

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.sites import Sites
from satwrap.engine.cells import Cells
from satwrap.engine.windows.caps import make_caps
from satwrap.engine.windows.neighbours import Caps
from satwrap.engine.windows.shapes import Shapes, make_shapes
from satwrap.engine.windows.walks import DistanceWindows, ListedWindows, Windows

_BYTES_A_COUNT = 120  # in the sums of the real data and in a block of replicates


def _walking(sites: Sites, shapes: Shapes, caps: Caps) -> Windows:
    if sites.neighbours is not None:
        return ListedWindows(sites.neighbours, shapes, caps)
    assert sites.points is not None and sites.centres is not None
    return DistanceWindows(sites.points, sites.centres, shapes, caps)


def make_windows(cells: Cells, settings: Settings) -> Windows | None:
    """None for a purely temporal scan."""
    sites = cells.sites
    on_map = cells.sites.on_map
    lists = cells.sites.neighbours
    if on_map.neighbours is None and (on_map.points is None or on_map.centres is None):
        return None
    shapes = make_shapes(settings.window)
    caps = make_caps(cells, settings)
    if sites.spots is None and (lists is None or lists.metas is None):
        return _walking(sites, shapes, caps)
    from satwrap.engine.windows.bundled import BundledWindows, by_metas, by_spots

    by_radius = Caps(np.zeros((len(on_map), 2)), np.array([[np.inf, np.inf, caps.levels[-1, 2]]] * 2))
    walks = _walking(on_map, shapes, by_radius)
    site_bytes = _BYTES_A_COUNT * sum(one.counts[:, 0].size for one in cells.tallies)
    if sites.spots is not None:
        return BundledWindows(walks, by_spots(sites.spots), caps, [], site_bytes)
    assert lists is not None and lists.metas is not None
    return BundledWindows(walks, by_metas(lists), caps, list(lists.metas.members), site_bytes)
