"""Joins the tables by id, and gives every place its coordinates."""

from typing import Any

import numpy as np

from satwrap.core.degrees import looks_like_degrees
from satwrap.core.display.wording import counted, listing, shorten
from satwrap.core.message import Id, Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Flags, Places
from satwrap.readers.cells.ids import match_labels, same_text
from satwrap.readers.checks.spellings import one_id_a_place
from satwrap.readers.geography.coordinates import from_columns, from_geometry
from satwrap.readers.geography.projection import Points, crs_text, for_scan, parse_crs, transform
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import ENCODING_FIX


def _match_ids(sources: Inputs) -> list[str]:
    """Set each table's `place`. A geography, if there is one, fixes the places' order and spelling."""
    first = sources.geography or next(iter(sources))
    codes, labels = first.ids if first is sources.geography else one_id_a_place(first)
    first.place = codes.copy()
    known = list(labels)
    for source in sources:
        if source is first:
            continue
        codes, labels = source.ids if sources.geography is not None else one_id_a_place(source)
        found = match_labels(labels, known)
        pairs = [(label, known[index]) for label, index in zip(labels, found, strict=True) if index is not None]
        if loose := [(own, other) for own, other in pairs if same_text(own) != same_text(other)]:
            source.messages.warn(
                Message(
                    "{ids} of {file} matched those of {first} only in part, or without regard to zeros, case or "
                    "accents, such as '{loose}' and '{match}'.",
                    ids=Public(counted(len(loose), "id")),
                    file=Public(source.name),
                    first=Public(first.name),
                    loose=Id(shorten(loose[0][0])),
                    match=Id(shorten(loose[0][1])),
                )
            )
        unknown = np.array([index is None for index in found])
        if sources.geography is not None:
            fix = f"Correct the id, or add the place to {first.name}, whose ids are like {listing(known[:3])}."
            fix += " Delete the row if it is a note or a total."
            if source.table.assumed_encoding or first.table.assumed_encoding:
                fix += Message(" One of the two files is not UTF-8: {fix}.", fix=ENCODING_FIX)
            source.reject_unplaced(unknown[codes], f"the id is not in {first.name}, or fits several of its ids", fix)
        numbers = np.array([index or 0 for index in found])
        numbers[unknown] = len(known) + np.arange(unknown.sum())
        known += [label for label, index in zip(labels, found, strict=True) if index is None]
        source.place = numbers[codes]
    return known


def _combined(candidates: list[Points]) -> Points:
    """The first table's points, with its gaps filled from the others wherever their coordinates are comparable."""
    candidates = [points for points in candidates if not np.isnan(points.xy).all()] or candidates
    first = candidates[0]
    xy = first.xy.copy()
    for other in candidates[1:]:
        gaps = np.isnan(xy).any(axis=1)
        if gaps.any() and (first.crs is None) == (other.crs is None):
            xy[gaps] = other.xy[gaps] if first.crs is None else transform(other.xy[gaps], other.crs, first.crs)
    return Points(xy, first.crs, first.are_centroids)


def _placed(sources: Inputs, points: Points, ids: list[str], messages: MessageLog) -> Flags:
    """The places to keep. One without coordinates is a fault, unless it has neither cases nor people."""
    lost = points.missing
    if not lost.any():
        return ~lost
    told = np.zeros(len(ids), bool)
    for source in sources:
        told[source.place[source.ruled_out & ~source.unplaced]] = True
    for source in sources:
        if source is not sources.geography or sources.data is None or "population" in source or "expected" in source:
            fix = "Give them, or delete the row if it is a note or a total."
            if sources.geography is not None:
                fix = f"Give them in the same way as the other places', or fix its entry in {sources.geography.name}."
            source.reject_unplaced((lost & ~told)[source.place], "this place has no coordinates", fix)
            told[source.place[~source.unplaced]] = True
    if idle := [ids[place] for place in np.flatnonzero(lost & ~told)]:
        messages.warn(
            Message(
                "{places} of the geography with no data and no coordinates like the data's took no part in the "
                "scan: {idle}.",
                places=Public(counted(len(idle), "place")),
                idle=listing(idle, 5),
            )
        )
    return ~lost


class Locator:
    """Reads the places in two steps, so that faults in other columns are found before any stops the reading."""

    def __init__(self, sources: Inputs, settings: Settings, messages: MessageLog) -> None:
        self.sources = sources
        self.settings = settings
        self.messages = messages
        self.ids = _match_ids(sources)
        self.points: Points | None = None
        self.polygons: Any = None
        self.user_crs: Any = None
        self.kept = np.ones(len(self.ids), bool)
        if settings.kind.uses_locations:
            self._read_coordinates()

    def _read_coordinates(self) -> None:
        given = parse_crs(self.settings.crs, Message("`crs`")) if self.settings.crs else None
        candidates = []
        systems = []
        for source in self.sources:
            if "x" in source or "lat" in source:
                candidates.append(from_columns(source, len(self.ids), given))
                systems.append(candidates[-1].crs)
            if source.table.geometry is not None:
                points, polygons, crs = from_geometry(source, len(self.ids), given)
                candidates.append(points)
                systems.append(crs)
                if self.polygons is None and polygons is not None:
                    self.polygons = polygons
                    self.user_crs = crs
        if given is not None and not any(crs is not None and crs.equals(given, True) for crs in systems):
            self.messages.warn(
                Message("`crs` has no effect: it is for x and y, and for a layer that names no CRS of its own.")
            )
        self.points = _combined(candidates)
        self.kept = _placed(self.sources, self.points, self.ids, self.messages)
        if self.polygons is None:
            self.user_crs = self.points.crs
        elif (bare := np.equal(self.polygons, None) & self.kept).any():  # type: ignore[call-overload]
            for source in sorted(self.sources, key=lambda one: one.table.geometry is None):
                source.reject_ids(bare[source.place], "it has no polygon, as other places do", "Give it one in a GIS.")
                bare[source.place] = False

    def places(self) -> Places:
        """Call once the tables are known to be sound. Renumbers their rows' places if any are left out."""
        ids = tuple(label for label, keep in zip(self.ids, self.kept, strict=True) if keep)
        if self.points is None:
            return Places(ids, None)
        if not self.kept.all():
            for source in self.sources:
                source.place = np.where(self.kept, np.cumsum(self.kept) - 1, -1)[source.place]
        points = Points(self.points.xy[self.kept], self.points.crs, self.points.are_centroids)
        fix = Message("set `crs: EPSG:4326` if x is the longitude, or name the columns as `lat` and `lon`")
        if (points.crs is None or points.crs.is_projected) and (caution := looks_like_degrees(points.xy, fix)):
            self.messages.warn(caution)
        coordinates, spherical, crs = for_scan(points, self.messages, ellipses=self.settings.window.shape == "ellipse")
        shapes = None if self.polygons is None else self.polygons[self.kept]
        if shapes is None and points.crs is not None:
            import shapely

            shapes = shapely.points(points.xy)
        return Places(ids, coordinates, spherical, crs, self.user_crs and crs_text(self.user_crs), shapes)
