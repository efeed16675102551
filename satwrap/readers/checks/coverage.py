"""Notices data that cover only one part of their map, as one state's do under a national map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satwrap.core.message import Count, Message, Public
from satwrap.core.sites import on_sphere
from satwrap.core.study import Flags, Floats, Places
from satwrap.readers.cells.ids import match_labels
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.where import keeps_whole_places

_FEWEST_CASES = 20  # a handful may well lie close together
_FEWEST_LOCATIONS = 4
_LEAST_SHARE_BARE = 0.1  # of the map
_CHANCE = 1e-6
_NEIGHBOURS = 6
_NEARLY_ALL = 0.8


class Listed(NamedTuple):
    """The ids that a study's tables hold, whichever of their rows a scan takes."""

    of_data: Sequence[str]
    of_census: Sequence[str]


def _ids(source: Source | None) -> list[str]:
    if source is None or "id" not in source:
        return []
    # A disease that `where` keeps may be local, and that says nothing of what the table covers.
    table = source.table if source.uncut is None or keeps_whole_places(source) else source.uncut
    return table.labels(source.roles["id"])[1]


def listed_ids(sources: Inputs) -> Listed | None:
    """None if there is nothing to compare."""
    data = sources.data
    if data is None or (sources.geography is None and sources.population is None):
        return None
    if len(data) < _FEWEST_CASES and not ("cases" in data and np.nansum(data.unchecked("cases")) >= _FEWEST_CASES):
        return None
    return Listed(_ids(data), _ids(sources.population))


def _lie_in_small_circle(points: Floats, has_data: Flags) -> bool:
    """One with half of the map at most, in which locations drawn at random would hardly all lie."""
    count = int(has_data.sum())
    held = points[has_data]
    distances = np.linalg.norm(points - (held.min(axis=0) + held.max(axis=0)) / 2, axis=1)
    share = float(np.mean(distances <= distances[has_data].max()))
    return share <= 0.5 and count * share ** (count - 1) < _CHANCE


def _fill_their_part(points: Floats, has_data: Flags) -> bool:
    """Nearly all neighbours of the locations with data have some, and much of the map has none nearby."""
    from scipy.spatial import KDTree

    if len(points) <= 2 * _NEIGHBOURS:
        return False
    neighbours = has_data[KDTree(points).query(points, _NEIGHBOURS + 1)[1][:, 1:]]
    remote = np.count_nonzero(~has_data & ~neighbours.any(axis=1))
    return bool(neighbours[has_data].mean() >= _NEARLY_ALL and remote >= max(_LEAST_SHARE_BARE * len(points), 3))


def _is_one_part(points: Floats, has_data: Flags) -> bool:
    if has_data.sum() < _FEWEST_LOCATIONS or has_data.mean() > 1 - _LEAST_SHARE_BARE:
        return False
    return _lie_in_small_circle(points, has_data) or _fill_their_part(points, has_data)


def warn_of_bare_map(sources: Inputs, listed: Listed | None, places: Places) -> None:
    data = sources.data
    if listed is None or data is None or places.coordinates is None:
        return
    if len(listed.of_data) > (1 - _LEAST_SHARE_BARE) * len(places.ids):
        return
    points = on_sphere(places.coordinates) if places.spherical else places.coordinates
    # A population of just the part shows best how far that reaches.
    with_census = [[*listed.of_data, *listed.of_census]] if listed.of_census else []
    for ids in (*with_census, listed.of_data):
        found = [at for at in match_labels(list(dict.fromkeys(ids)), list(places.ids)) if at is not None]
        has_data = np.isin(np.arange(len(points)), found)
        if _is_one_part(points, has_data):
            data.messages.warn(
                Message(
                    "{file} covers only one part of the map: it has no row for {bare} in {map}. They are scanned as "
                    "places without cases, and can swell the clusters or make false ones. If they are no part of the "
                    "study, delete them there, or cut both files with `where`. If they are, give them rows with 0 "
                    "cases.",
                    file=Public(data.name),
                    bare=Count(int((~has_data).sum()), "location", of=len(points)),
                    map=Public((sources.geography or sources.population or data).name),
                )
            )
            return
