"""Which sites touch: as the user lists them, by their polygons, or else as Delaunay neighbours."""

import threading
from itertools import pairwise
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from satwrap.core.display.wording import counted, listing
from satwrap.core.message import Message, Public
from satwrap.core.sites import Sites
from satwrap.core.study import Floats, Ints, Places

Touching = Literal["table", "polygons", "delaunay"]
TOUCHING_WORDS: dict[Touching, str] = {
    "table": "a table of neighbours listed them as a pair",
    "polygons": "their polygons shared a point",
    "delaunay": "the Delaunay triangulation of their points joined them",
}

# A simulation analyses one map thousands of times, from several threads.
_known: WeakKeyDictionary[Places, list[Ints]] = WeakKeyDictionary()
_lock = threading.Lock()
_ISLANDS_NAMED = 30


def has_polygons(places: Places) -> bool:
    if places.shapes is None:
        return False
    import shapely

    return bool((shapely.get_dimensions(places.shapes) == 2).all())


def touching_by(places: Places) -> Touching | None:
    """What says which places touch, if anything does."""
    if places.touching is not None:
        return "table"
    return "polygons" if has_polygons(places) else None if places.coordinates is None else "delaunay"


def island_notes(places: Places, sites: Sites) -> tuple[Message, ...]:
    alone = [site for site, touching in enumerate(touching_sites(places, sites)) if len(touching) == 1]
    if not (islands := [places.ids[place] for place in sites.places(np.array(alone, np.int64))]):
        return ()
    return (
        Message(
            "The map has {islands}, which a flexible window cannot join to other locations: {names}. To "
            "link one, give all the map's pairs in a `neighbours` table.",
            islands=Public(counted(len(islands), "island")),
            names=listing(islands, _ISLANDS_NAMED),
        ),
    )


def touching_sites(places: Places, sites: Sites) -> list[Ints]:
    """For each site, itself and the sites that it touches."""
    if len(sites) == 1:
        return [np.zeros(1, np.int64)]
    with _lock:
        if places not in _known:
            if places.touching is not None:
                pairs = sites.of_place[places.touching]
            elif places.shapes is not None and has_polygons(places):
                import shapely

                pairs = sites.of_place[shapely.STRtree(places.shapes).query(places.shapes, predicate="intersects")]
            else:
                assert sites.points is not None
                pairs = _delaunay_pairs(_flattened(sites.points) if sites.spherical else sites.points)
            _known[places] = _as_lists(pairs, len(sites))
        return _known[places]


def _as_lists(pairs: Ints, count: int) -> list[Ints]:
    one, other = pairs.astype(np.int64)
    codes = np.unique(np.concatenate([one * count + other, other * count + one, np.arange(count) * (count + 1)]))
    touched = codes % count
    starts = np.searchsorted(codes, np.arange(count + 1) * count).tolist()
    return [touched[start:stop] for start, stop in pairwise(starts)]


def _flattened(on_sphere: Floats) -> Floats:
    """A stereographic projection keeps circles, and so keeps the sphere's Delaunay neighbours."""
    unit = on_sphere / np.linalg.norm(on_sphere, axis=1, keepdims=True)
    middle = unit.mean(axis=0)
    axes = np.linalg.svd(middle[None])[2]
    height = unit @ axes[0] * (1 if middle @ axes[0] >= 0 else -1)
    return unit @ axes[1:].T / np.maximum(1 + height, 1e-9)[:, None]


def _delaunay_pairs(points: Floats) -> Ints:
    # Points that do not fill their space, such as towns along one straight road, are triangulated in a smaller one.
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    filled = spread > 1e-9 * spread[0]
    if filled.sum() <= 1:
        along = np.argsort(centred @ axes[0])
        return np.array([along[:-1], along[1:]])
    points = points if filled.all() else centred @ axes[filled].T
    return _pairs_in_plane(points) if filled.sum() == 2 else _pairs_in_space(points)


def _pairs_in_plane(points: Floats) -> Ints:
    """By shapely, which an analysis loads anyway: importing scipy takes far longer than triangulating does."""
    import shapely

    edges = shapely.delaunay_triangles(shapely.multipoints(points), only_edges=True)
    keys = points @ (1, 1j)
    ends = shapely.get_coordinates(edges) @ (1, 1j)
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], ends)].reshape(-1, 2).T


def _pairs_in_space(points: Floats) -> Ints:
    from scipy.spatial import Delaunay

    mesh = Delaunay(points)
    starts, others = mesh.vertex_neighbor_vertices
    pairs = np.array([np.repeat(np.arange(len(points)), np.diff(starts)), others])
    # A point too near another to enter the mesh touches that one.
    return np.hstack([pairs, mesh.coplanar[:, [0, 2]].T])
