"""Reads where the locations are: the coordinates, grid, neighbours, network, spots and circle-size files."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from satwrap.core.degrees import far_on_globe, is_at_origin, looks_like_degrees
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.sites import on_sphere
from satwrap.core.study import Floats, Ints, Metas, Neighbours, Places, Spots
from satwrap.core.subsets import in_order_of_ids
from satwrap.engine.windows.network import along_network
from satwrap.satscan.faults import refuse
from satwrap.satscan.grid import read_grid_days
from satwrap.satscan.metas import read_metas
from satwrap.satscan.records import Records
from satwrap.satscan.sources import Sources

WHOLE_MAP = Places(("All",), None)  # a temporal scan has one place
_MOST_AXES = 50
_RADIUS_CAPS = ("UseDistanceFromCenterOption", "UseDistanceFromCenterOption_Reported")
_CANNOT_MIX = {
    "UseNeighborsFile": ("UseLocationsNetworkFile", "UseGridFile", *_RADIUS_CAPS),
    "UseLocationsNetworkFile": ("UseGridFile",),
}


def read_places(sources: Sources, settings: Settings) -> Places:
    prm = sources.prm
    if not settings.kind.uses_locations:
        return WHOLE_MAP
    for switch, others in _CANNOT_MIX.items():
        for other in (other for other in others if prm.flag(switch) and prm.in_force(other) and prm.flag(other)):
            raise InputError(f"{prm.cite(switch)} cannot go with {other}=y. Switch one of them off.")
    if prm.flag("UseNeighborsFile"):
        places = _neighbours(sources)
    elif prm.flag("UseLocationsNetworkFile"):
        places = _network(sources, settings.window.max_radius or math.inf, settings.kept_defects.first_paths)
    else:
        places = _coordinates(sources)
        assert places.coordinates is not None
        if settings.window.shape == "ellipse" and (places.spherical or places.coordinates.shape[1] != 2):
            raise InputError(
                f"{prm.cite('SpatialWindowShapeType')}: ellipses need two Cartesian coordinates (CoordinatesType=0). "
                "Project the map, or scan with circles."
            )
        if prm.flag("UseGridFile"):
            places = _with_grid(sources, settings, places)
    refuse(sources.faults)
    if prm.flag("UseMetaLocationsFile") and not prm.flag("UseNeighborsFile"):
        sources.warnings.append(
            Message("{key} has no effect without UseNeighborsFile=y.", key=prm.cite("UseMetaLocationsFile"))
        )
    if prm.whole("MultipleCoordinatesType"):
        places = _at_spots(sources, places)
    if settings.prm.circle_size or settings.prm.reported_circle_size:
        places = replace(places, circle_population=_circle_sizes(sources, places))
    return places


def open_located(
    sources: Sources, key: str, number: int, places: Places, *, may_be_empty: bool = False
) -> tuple[Records, Ints]:
    """The rows of a file that has an id first and a number in column `number`, and their places."""
    records = sources.open(key, numeric=(number,), ids=places.ids, may_be_empty=may_be_empty)
    return locate_rows(sources, records, places)


def locate_rows(sources: Sources, records: Records, places: Places) -> tuple[Records, Ints]:
    """The rows whose first cell is a known id, and their places."""
    if places is WHOLE_MAP:
        return records, np.zeros(len(records), np.int64)
    column = records.column(0)
    index = {name: number for number, name in enumerate(places.ids)}
    words = column.words
    place = np.array([index.get(word, -1) for word in words], np.int64)[column.codes]
    unknown = place < 0
    if sources.prm.whole("GeographicalCoordinatesCheckType"):
        sources.leave_out(records, unknown, "at locations that are not on the map")
    elif unknown.any():
        word = words[column.codes[unknown.argmax()]]
        alike = [name for name in places.ids if _loosely(name) == _loosely(word)]
        home = "the map" if places.spots is None else "MultipleLocationsFile"
        fix = f"Add it to {home}, or set GeographicalCoordinatesCheckType=1 to leave such rows out."
        if places.neighbours and places.neighbours.metas and word in places.neighbours.metas.names:
            fix = "It is a meta location: give the data of its members."
        elif alike:
            fix = f"Spell ids alike in all files: the map has {alike[0]!a} where this file has {word!a}."
        elif unknown.all():
            fix = "No id of this file is. The id must be its first column, and spelt as on the map."
        records.report(unknown, 0, "location {} is not on the map", fix)
    return records.where(~unknown), place[~unknown]


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", name).removesuffix(".0").lstrip("0").casefold()


def amounts(records: Records, index: int, what: str, *, positive: bool = False) -> Floats:
    """A column of numbers that cannot be negative."""
    values = records.column(index).numbers()
    bad = ~(values > 0 if positive else values >= 0)
    wanted = "above 0" if positive else "of 0 or more"
    records.report(bad, index, f"the {what} {{}} is not a number {wanted}", "Write it with a decimal point, no commas.")
    return values


def points_in(records: Records, offset: int, axes: int, spherical: bool) -> Floats:
    points = np.column_stack([records.column(offset + axis).numbers() for axis in range(axes)])
    for axis in range(axes):
        fix = "Give every point its coordinates, with a decimal point."
        records.report(np.isnan(points[:, axis]), offset + axis, "the coordinate {} is not a number", fix)
        if spherical:
            name, limit = (("latitude", 90), ("longitude", 180))[axis]
            fix = "Put latitude before longitude, or set CoordinatesType=0 for Cartesian coordinates."
            records.report(np.abs(points[:, axis]) > limit, offset + axis, f"the {name} {{}} is beyond ±{limit}", fix)
    return points


def _coordinates(sources: Sources) -> Places:
    records = sources.open("CoordinatesFile", numeric=(1, 2))
    spherical = sources.prm.whole("CoordinatesType") == 1
    axes = 2 if spherical else min(max(2, int(np.median(records.widths)) - 1), _MOST_AXES)
    if spherical:
        sources.pass_over(records, 3)
    else:
        fix = f"Give each line an id without spaces and {axes} coordinates."
        records.report(records.widths > axes + 1, axes + 1, "there is a cell too many, {}", fix)
    points = points_in(records, 1, axes, spherical)
    names = records.column(0)
    records.report(names.blank, None, "the id is missing", "Give each location one.")
    refuse(sources.faults)
    first = np.unique(names.codes, return_index=True)[1]
    moved = (points != points[first[names.codes]]).any(axis=1)
    records.report(moved, 0, "location {} has other coordinates on an earlier line", "Keep one of the two.")
    if len(first) < 2:
        raise InputError(f"{records.name} holds one location, and a scan of a map needs two or more.")
    if not spherical and (warning := looks_like_degrees(points, "set CoordinatesType=1 and put latitude first")):
        sources.warnings.append(Message("{file}: {warning}", file=Public(records.name), warning=Public(warning)))
    if spherical and far_on_globe(points[:, ::-1], is_at_origin(points), ~is_at_origin(points)).any():
        sources.warnings.append(
            Message(
                "{file} has a location at latitude 0 and longitude 0, far from all others. If that stands for an "
                "unknown place, remove it and its cases.",
                file=Public(records.name),
            )
        )
    first.sort()
    words = names.words
    return Places(tuple(words[code] for code in names.codes[first].tolist()), points[first], spherical)


def _with_grid(sources: Sources, settings: Settings, places: Places) -> Places:
    assert places.coordinates is not None
    records = sources.open("GridFile", numeric=(0, 1))
    points = points_in(records, 0, places.coordinates.shape[1], places.spherical)
    return replace(places, centres=points, centre_days=read_grid_days(sources, settings, records, points))


def _at_spots(sources: Sources, on_map: Places) -> Places:
    """The places of the data, each at one or more of the map's locations."""
    prm = sources.prm
    if prm.flag("UseNeighborsFile"):
        raise InputError(f"{prm.cite('MultipleCoordinatesType')} cannot go with UseNeighborsFile=y. Set it to 0.")
    on_map = in_order_of_ids(on_map)
    records = sources.open("MultipleLocationsFile")
    names = records.column(0)
    at = records.column(1)
    fix = "Give an id of the data, and one location of the map."
    records.report(records.widths > 2, 2, "there is a cell too many, {}", fix)
    known = {name: number for number, name in enumerate(on_map.ids)}
    index = _numbered(names.words)
    spot = np.array([known.get(word, -1) for word in at.words], np.int64)[at.codes]
    records.report(names.blank, None, "the id is missing", fix)
    records.report(spot < 0, 1, "location {} is not on the map", f"Add it there, or remove a header. {fix}")
    refuse(sources.faults)
    place = np.array([index[word] for word in names.words], np.int64)[names.codes]
    if len(index) < 2:
        raise InputError(f"{records.name} holds one id, and a scan of a map needs two or more.")
    return Places(tuple(index), None, spots=Spots(on_map, place, spot, prm.whole("MultipleCoordinatesType") == 2))


def _circle_sizes(sources: Sources, places: Places) -> Floats:
    records, place = open_located(sources, "MaxCirclePopulationFile", 1, places)
    sources.pass_over(records, 2)
    people = np.bincount(place, amounts(records, 1, "population"), len(places.ids)).astype(np.float64)
    refuse(sources.faults)
    if not 0 < people.sum() < math.inf:
        raise InputError(f"The populations in {records.name} add up to {people.sum():g}. Correct them.")
    return people


def _numbered(words: Sequence[str]) -> dict[str, int]:
    """In SaTScan's order, which decides ties."""
    return {word: number for number, word in enumerate(sorted(set(words) - {""}))}


def _neighbours(sources: Sources) -> Places:
    records = sources.open("NeighborsFilename")
    cells, row = records.all_cells()
    defined = read_metas(sources) if sources.prm.flag("UseMetaLocationsFile") else {}
    index = _numbered([*(word for word in cells.words if word not in defined), *chain(*defined.values())])
    # Each word stands for some locations: none if it is blank, and several if it is a meta location.
    meant = [[index[name] for name in defined.get(word, [word]) if name] for word in cells.words]
    sizes = np.array([len(each) for each in meant], np.int64)
    counts = sizes[cells.codes]
    word = np.repeat(cells.codes, counts)
    row = np.repeat(row, counts)
    within = np.arange(len(word)) - np.repeat(np.cumsum(counts) - counts, counts)
    members = np.array(list(chain(*meant)), np.int64)[(np.cumsum(sizes) - sizes)[word] + within]
    pairs = np.sort(row * len(index) + members)
    repeats = np.isin(np.arange(len(records)), pairs[1:][np.diff(pairs) == 0] // max(len(index), 1))
    records.report(
        repeats,
        0,
        "the list of {} holds a location twice",
        "Name each once" + ", in one meta location or by itself" * bool(defined) + ".",
    )
    if len(index) < 2:
        raise InputError(f"{records.name} names fewer than two locations. Put spaces between the ids of a list.")
    starts = np.unique(np.searchsorted(row, np.arange(len(records) + 1)))
    numbers = _numbered(list(defined))
    sets = (np.array([index[name] for name in own]) for own in defined.values())
    metas = Metas(tuple(defined), tuple(sets), np.array([numbers.get(name, -1) for name in cells.words])[word])
    return Places(tuple(index), None, neighbours=Neighbours(starts, members, metas=metas if defined else None))


def _network(sources: Sources, radius: float, first_paths: bool) -> Places:
    prm = sources.prm
    records = sources.open("LocationsNetworkFilename", numeric=(2,))
    columns = [records.column(index) for index in range(3)]
    origins, targets, given = (np.array(column.words, object)[column.codes] for column in columns)
    records.report(records.widths > 3, 3, "there is a cell too many, {}", "Give two ids and a distance.")
    records.report(origins == "", None, "the first id is missing", "Give two ids and a distance.")
    records.report(origins == targets, 0, "location {} is linked to itself", "Remove the line.")
    lengths = np.full(len(records), np.nan)
    lengths[given != ""] = amounts(records.where(given != ""), 2, "distance", positive=True)
    refuse(sources.faults)

    unmeasured = (targets != "") & (given == "")
    drawn = prm["CoordinatesFile"] and prm.flag("OutputShapefiles") and prm.whole("CoordinatesType") == 1
    mapped = _coordinates(sources) if unmeasured.any() or drawn else Places((), None)
    index = _numbered([*columns[0].words, *columns[1].words, *mapped.ids])
    origin, target = (np.array([index.get(name, -1) for name in names], np.int64) for names in (origins, targets))
    coordinates = None
    if mapped.coordinates is not None:
        coordinates = np.full((len(index), mapped.coordinates.shape[1]), np.nan)
        coordinates[[index[name] for name in mapped.ids]] = mapped.coordinates
        points = on_sphere(coordinates) if mapped.spherical else coordinates
        lengths[unmeasured] = np.linalg.norm(points[origin[unmeasured]] - points[target[unmeasured]], axis=1)
        fix = "Give its distance, or add both ends to CoordinatesFile."
        records.report(unmeasured & np.isnan(lengths), 0, "the link from {} has no known length", fix)
        refuse(sources.faults)
        if np.isnan(coordinates).any():
            sources.warnings.append(
                Message("Some locations of {file} have no coordinates, so no map is drawn.", file=Public(records.name))
            )
            coordinates = None
    links = _links(records, origin, target, lengths, len(index))
    centres = np.union1d(origin, target[target >= 0]).tolist()
    spherical = mapped.spherical and coordinates is not None
    return Places(tuple(index), coordinates, spherical, neighbours=along_network(links, centres, radius, first_paths))


def _links(records: Records, origin: Ints, target: Ints, lengths: Floats, count: int) -> list[dict[int, float]]:
    """A link that is given in both directions has the mean of its two lengths."""
    stated: dict[tuple[int, int], float] = {}
    clash = np.zeros(len(records), np.bool_)
    for row, (start, end, length) in enumerate(zip(origin.tolist(), target.tolist(), lengths.tolist(), strict=True)):
        if end >= 0:
            clash[row] = stated.setdefault((start, end), length) != length
    records.report(clash, 0, "the link from {} has another length on an earlier line", "Keep one of the two.")
    links: list[dict[int, float]] = [{} for _ in range(count)]
    for (start, end), length in stated.items():
        links[start][end] = links[end][start] = (length + stated.get((end, start), length)) / 2
    return links
