"""Reads the continuous Poisson model's input: its convex polygons, and the points within them."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.study import DataSet, Flags, Floats, Places, Rows, Study
from satwrap.satscan.faults import refuse
from satwrap.satscan.maps import points_in
from satwrap.satscan.prm import Prm
from satwrap.satscan.records import Records
from satwrap.satscan.sources import Sources

_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_FACTOR = rf"[+-]?{_NUMBER}?"
_INEQUALITY = re.compile(
    rf"(?P<factor>{_FACTOR})(?P<axis>[xy])(?P<way>[<>])="
    rf"(?:(?P<slope>{_FACTOR})x(?P<offset>[+-]{_NUMBER})?|(?P<level>[+-]?{_NUMBER}))",
    re.ASCII,
)
_EXAMPLE = "Polygon1=x >= 0, y >= 0, y <= -0.5x + 10"
_ROUNDING = 1e-12


def read_points_in_region(prm: Prm) -> Study:
    refuse(list(_key_faults(prm)))
    sources = Sources(prm)
    polygons = _polygons(prm)
    records = sources.open("CoordinatesFile", numeric=(1,))
    named = int(np.median(records.widths) > 2)
    fix = "Give each line x and y, with or without an id before them."
    records.report(records.widths > named + 2, named + 2, "there is a cell too many, {}", fix)
    records, points = _within(sources, records, named, polygons)
    names = records.column(0)
    words = names.words
    ids = [words[code] for code in names.codes.tolist()] if named else [f"point{line}" for line in records.line]
    fix = "The model gives no chance to two cases at one point. Give more digits, or use the discrete Poisson model."
    records.report(_repeats(points + 0.0), None, "an earlier line has the same coordinates", fix)
    records.report(_repeats(np.array(ids)), 0, "an earlier point has the id {}", "Give each its own.")
    grid = None
    if prm.flag("UseGridFile"):
        sources.pass_over(centres := sources.open("GridFile", numeric=(0, 1)), 2)
        grid = _within(sources, centres, 0, polygons)[1]
    refuse(sources.faults)
    if len(points) < 2 or (grid is not None and not len(grid)):
        lack = "Fewer than two points of CoordinatesFile lie" if len(points) < 2 else "No point of GridFile lies"
        raise InputError(f"{lack} within the polygons. Check the file and the polygons.")
    for name in ("CaseFile", "UseNeighborsFile"):
        if prm[name] if name == "CaseFile" else prm.flag(name):
            sources.warnings.append(
                Message("{key} has no effect: each point of CoordinatesFile is one case.", key=prm.cite(name))
            )
    fans = [_corners(sides) for sides in polygons]
    region = np.array([(fan[0], *fan[at : at + 2]) for fan in fans for at in range(1, len(fan) - 1)])
    cases = DataSet(Rows(np.arange(len(points)), np.ones(len(points))), name=prm["DataSet1-Name"])
    places = Places(tuple(ids), points, centres=grid, region=region)
    return Study(places, (cases,), checksums=sources.checksums, warnings=tuple(sources.warnings))


def _key_faults(prm: Prm) -> Iterator[str]:
    model = "the continuous Poisson model"
    if prm.whole("CoordinatesType"):
        yield f"{prm.cite('CoordinatesType')}: {model} needs Cartesian coordinates. Project them, and set it to 0."
    if prm.flag("UseLocationsNetworkFile"):
        yield f"{prm.cite('UseLocationsNetworkFile')}: {model} measures areas, which a network lacks. Set it to n."
    if prm["CaseFile2"]:
        yield f"{prm.cite('CaseFile2')}: {model} takes one data set, the points of CoordinatesFile. Remove it."


def _repeats(values: np.ndarray) -> Flags:
    repeats = np.ones(len(values), np.bool_)
    repeats[np.unique(values, axis=0, return_index=True)[1]] = False
    return repeats


def _within(sources: Sources, records: Records, offset: int, polygons: Sequence[Floats]) -> tuple[Records, Floats]:
    points = points_in(records, offset, 2, spherical=False)
    refuse(sources.faults)
    outside = ~np.any([_holds(sides, points) for sides in polygons], axis=0)
    if sources.prm.whole("GeographicalCoordinatesCheckType"):
        sources.leave_out(records, outside, "outside the polygons")
    else:
        fix = "Widen them, or set GeographicalCoordinatesCheckType=1 to leave such points out."
        records.report(outside, None, "the point is in none of the polygons", fix)
    return records.where(~outside), points[~outside]


def _holds(sides: Floats, points: Floats) -> Flags:
    """A side (a, b, c) keeps the points with ax + by <= c."""
    slack = _ROUNDING * (np.abs(points) @ np.abs(sides[:, :2].T) + np.abs(sides[:, 2]))
    return (points @ sides[:, :2].T <= sides[:, 2] + slack).all(axis=1)


def _polygons(prm: Prm) -> list[Floats]:
    from shapely import Polygon

    given = [name for name, text in prm.values.items() if name.startswith("Polygon") and text]
    names = [f"Polygon{number}" for number in range(1, len(given) + 1)]
    if not given or set(given) != set(names):
        raise InputError(
            f"{prm.path.name}: the continuous Poisson model needs its region under [Polygons], in keys numbered from 1 "
            f"without a gap, such as {_EXAMPLE}."
        )
    polygons = []
    shapes = {}
    for name in names:
        sides = np.array([_side(prm, name, text) for text in prm[name].split(",")])
        turns = np.sort(np.arctan2(sides[:, 1], sides[:, 0]))
        if np.diff(turns, append=turns[0] + 2 * math.pi).max() > math.pi - _ROUNDING:
            raise InputError(f"{prm.cite(name)} is open on one side. Add an inequality that closes it.")
        if len(corners := _corners(sides)) < 3:
            raise InputError(f"{prm.cite(name)} leaves no area. Check which way each inequality points.")
        polygons.append(sides)
        shapes[name] = Polygon(corners)
    for (name, one), (later, other) in combinations(shapes.items(), 2):
        if one.intersects(other) and one.intersection(other).area > 1e-9 * min(one.area, other.area):
            raise InputError(f"{prm.cite(later)} overlaps {name}. Cut the region into polygons that only touch.")
    return polygons


def _side(prm: Prm, name: str, text: str) -> Floats:
    def factor(spelt: str) -> float:
        return float(spelt if spelt.strip("+-") else f"{spelt}1")

    found = None if re.search(r"[\d.]\s+[\d.]", text) else _INEQUALITY.fullmatch("".join(text.lower().split()))
    side = np.zeros(3)
    if found and not (found["axis"] == "x" and found["level"] is None):
        side["xy".index(found["axis"])] = factor(found["factor"])
        side[0] -= 0 if found["slope"] is None else factor(found["slope"])
        side[2] = float(found["level"] or found["offset"] or 0)
    if not found or not side[:2].any() or not np.abs(side).max() < 1e100:
        raise InputError(
            f"{prm.cite(name)}: {quoted(text.strip())} is no side of a polygon. Write each with <= or >=, and with "
            f"commas between them, as in {_EXAMPLE}."
        )
    return side / math.hypot(side[0], side[1]) * (1 if found["way"] == "<" else -1)


def _corners(sides: Floats) -> Floats:
    """In order round the polygon; none if it has no area."""
    from shapely import MultiPoint

    pairs = sides[np.array(list(combinations(range(len(sides)), 2)))]
    pairs = pairs[np.abs(np.linalg.det(pairs[:, :, :2])) > _ROUNDING]
    crossings = np.linalg.solve(pairs[:, :, :2], pairs[:, :, 2:])[:, :, 0]
    slack = (0, 0, _ROUNDING * np.abs(sides[:, 2]).max())
    hull = MultiPoint(crossings[_holds(sides + slack, crossings)]).convex_hull
    return np.array(hull.exterior.coords[:-1]) if hull.area > 1e-10 * hull.length**2 else np.empty((0, 2))
