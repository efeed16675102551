"""The `network` file: links along which distance is measured, such as roads, rivers or pipes."""

import numpy as np

from satwrap.core.display.wording import counted, listing
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.sites import EARTH_RADIUS, on_sphere
from satwrap.core.study import Floats, Ints, Neighbours, Places
from satwrap.engine.windows.network import MOST_ENTRIES
from satwrap.readers.cells.ids import match_labels
from satwrap.readers.tables.source import Source

NETWORK_COLUMNS = {"id": "id", "neighbour": "neighbour", "value": "distance"}  # by the role that reads each
_CENTRES_AT_ONCE = 256
_NO_LENGTH = 1e-12  # a sparse matrix takes 0 for no link


def _ends(source: Source, places: Places) -> tuple[Ints, Ints, list[str]]:
    """Each link's two ends, and the ids that are no location's: junctions, which are numbered after the places."""
    (first, origins), (second, targets) = (source.labels(source.roles[role]) for role in ("id", "neighbour"))
    found = [*match_labels(origins, places.ids), *match_labels(targets, places.ids)]
    junctions: dict[str, int] = {}
    numbers = np.array(
        [
            len(places.ids) + junctions.setdefault(name, len(junctions)) if place is None else place
            for name, place in zip([*origins, *targets], found, strict=True)
        ]
    )
    return numbers[first], numbers[len(origins) + second], list(junctions)


def _lengths(source: Source, places: Places, origin: Ints, target: Ints) -> Floats:
    """As given, or else the straight line."""
    lengths = source.numbers("value", may_be_empty=True) if "value" in source else np.full(len(source), np.nan)
    source.reject(lengths < 0, source.roles.get("value"), "is negative", "Give the link's length.")
    assert places.coordinates is not None
    mapped = np.maximum(origin, target) < len(places.ids)
    fix = "Correct the id; or, if it is a junction, give the link's `distance`."
    source.reject(np.isnan(lengths) & ~mapped, None, "one end of the link is no location", fix)
    points = on_sphere(places.coordinates) if places.spherical else places.coordinates
    straight = np.isnan(lengths)
    chords = np.linalg.norm(points[origin[straight & mapped]] - points[target[straight & mapped]], axis=1)
    arcs = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1))
    lengths = lengths.copy()
    lengths[straight & mapped] = arcs if places.spherical else chords
    return np.maximum(lengths, _NO_LENGTH)


def read_network(source: Source, places: Places, radius: float | None) -> Neighbours:
    """Each place's list of the others within `radius`, by their shortest paths."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    count = len(places.ids)
    origin, target, junctions = _ends(source, places)
    lengths = _lengths(source, places, origin, target)
    source.messages.stop_if_faulty()
    if alone := [places.ids[place] for place in np.setdiff1d(np.arange(count), np.r_[origin, target])]:
        if len(alone) == count:
            raise InputError(f"No id of {source.name} is a location's. Those are like {listing(places.ids, 3)}.")
        source.messages.warn(
            Message(
                "{file} has no link for {locations}, which no window joins to another: {alone}.",
                file=Public(source.name),
                locations=Public(counted(len(alone), "location")),
                alone=listing(alone, 5),
            )
        )
    if junctions:
        source.messages.warn(
            Message(
                "{file} has {ids} that no location has, taken for junctions: {junctions}.",
                file=Public(source.name),
                ids=Public(counted(len(junctions), "id")),
                junctions=listing(junctions, 5),
            )
        )
    size = count + len(junctions)
    shortest_first = np.argsort(lengths, kind="stable")
    # Of two links between the same ends the shorter counts; the matrix would add them.
    kept = shortest_first[np.unique((origin * size + target)[shortest_first], return_index=True)[1]]
    graph = csr_matrix((lengths[kept], (origin[kept], target[kept])), (size, size))
    lists = []
    distances = []
    for low in range(0, count, _CENTRES_AT_ONCE):
        centres = np.arange(low, min(low + _CENTRES_AT_ONCE, count))
        for paths in dijkstra(graph, directed=False, indices=centres, limit=(radius or np.inf) * (1 + 1e-12)):
            reached = np.flatnonzero(np.isfinite(paths[:count]))
            lists.append(reached[np.argsort(paths[reached], kind="stable")])
            distances.append(paths[lists[-1]])
        if sum(map(len, lists)) * count / len(lists) > MOST_ENTRIES:
            raise InputError(
                Message("Too many locations reach each other along {file}. Set `window.max_radius`.", file=source.name)
            )
    return Neighbours(np.cumsum([0, *map(len, lists)]), np.concatenate(lists), np.concatenate(distances))
