"""The maps of all the groups: of one extent, with rates in one set of bands, and how often a place was in a cluster."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from satwrap.core.display.wording import counted
from satwrap.core.groups import Labels, title_of
from satwrap.core.study import Ints
from satwrap.results.figures import maps, palette, shading
from satwrap.results.figures.maps import Canvas, Outline, Panel
from satwrap.results.figures.shading import Band, Shading
from satwrap.results.groups import tables
from satwrap.results.privacy.public import settled
from satwrap.results.record.record import Record, SizeRecord
from satwrap.results.record.shapes import Geometries, Shapes
from satwrap.results.report import prose
from satwrap.results.report.terms import has_both_directions


class GroupMap(NamedTuple):
    canvas: Canvas
    clusters: Panel
    rates: Shading | None
    outlines: list[Outline]  # of the clusters, to lay over the rates

    @property
    def rates_by_name(self) -> Shading:
        """Under the group's name, where a heading says what the rates are."""
        assert self.rates is not None
        return replace(self.rates, title=self.clusters.title, subtitle="")


def whole_map(records: Mapping[Labels, Record]) -> tuple[Record, tables.Frequency]:
    """A record that has only a map: the locations of all the groups."""
    found = tables.frequency(list(records.values()))
    first = next(iter(records.values()))
    no_clusters: dict[str, Any] = {"clusters": [], "sizes": [], "chosen_size": None, "most_likely": None}
    places = {"ids": found.ids, "names": found.names, "shapes": found.shapes}
    return first.model_copy(
        update=places | no_clusters | {"default": SizeRecord(size=first.default.size, clusters=[])}
    ), found


def _count_bands(counts: Ints) -> list[tuple[str, str, Ints]]:
    """Never, and then up to four bands of about equal width."""
    starts = np.unique(np.linspace(1, max(1, counts.max()) + 1, len(palette.SHARE_SHADES)).round().astype(int)).tolist()
    colours = palette.SHARE_SHADES[-(len(starts) - 1) :]
    bands = [("never", palette.SHARE_SHADES[0], np.flatnonzero(counts == 0))]
    for (start, stop), colour in zip(pairwise(starts), colours, strict=True):
        label = str(start) if stop == start + 1 else f"{start}–{stop - 1}"
        bands.append((label, colour, np.flatnonzero((start <= counts) & (counts < stop))))
    return bands


def _pieces(covers: list[shapely.Geometry]) -> tuple[Shapes, Ints]:
    """The pieces into which these shapes cut each other, and how many of them cover each."""
    borders = shapely.union_all(shapely.get_rings(shapely.get_parts(covers)))
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(borders)))
    inner = shapely.point_on_surface(pieces)
    return pieces, np.sum([shapely.contains(cover, inner) for cover in covers], axis=0)


class Atlas:
    """It takes the whole records, as a Canvas does."""

    def __init__(self, records: Mapping[Labels, Record], crs: Any = None) -> None:
        self.records = {labels: settled(record) for labels, record in records.items()}
        self.record, self.frequency = whole_map(self.records)
        self.geometries = Geometries(self.record)
        self.has_maps = maps.has_map(self.record, self.geometries)
        self._crs = crs

    @cached_property
    def _unaligned(self) -> list[Canvas]:
        """Each group's, on one plane but with a frame of its own."""
        whole = Canvas(self.record, self.geometries, self._crs)
        return [Canvas(record, Geometries(record), beside=[whole]) for record in self.records.values()]

    @cached_property
    def canvas(self) -> Canvas:
        return Canvas(self.record, self.geometries, beside=self._unaligned)

    @cached_property
    def groups(self) -> list[GroupMap]:
        canvases = [Canvas(own.record, own.geometries, beside=[self.canvas]) for own in self._unaligned]
        found = []
        for labels, canvas, rates in zip(self.records, canvases, shading.rate_shadings(canvases), strict=True):
            size = canvas.record.chosen_size
            patches = [] if size is None else canvas.patches(size, radius=1.5 * maps.BADGE, on_one_map=True)
            extent = prose.extent(canvas.record, size)
            panel = Panel(title_of(labels), extent, patches, size)
            found.append(GroupMap(canvas, panel, rates, canvas.outlines(patches)))
        return found

    @cached_property
    def frequencies(self) -> list[Shading]:
        """One map, or one for each direction."""
        words = self.record.model.words
        kinds = [("a cluster", self.frequency.clustered, {True, False})]
        if has_both_directions(self.record):
            kinds = [
                (f"a cluster of {words.high}", self.frequency.high, {True}),
                (f"a cluster of {words.low}", self.frequency.low, {False}),
            ]
        subtitle = f"in how many of the {counted(len(self.records), 'group')}"
        if self.record.locations_are_persons:
            return [
                Shading(f"How often each area was in {what}", subtitle, self._by_cell(ways)) for what, _, ways in kinds
            ]
        return [
            Shading(f"How often each location was in {what}", subtitle, self._by_location(counts))
            for what, counts, _ in kinds
        ]

    def _by_location(self, counts: Ints) -> list[Band]:
        bands = _count_bands(counts)
        return [Band(label, colour, self.canvas.visible(locations), []) for label, colour, locations in bands]

    def _by_cell(self, are_high: set[bool]) -> list[Band]:
        """Homes are not drawn, so this lays over each other the cells that the groups' own maps fill."""
        covers = []
        for one in self.groups:
            assert one.canvas.cells is not None
            patches = (
                patch for patch in one.clusters.patches if one.canvas.record.clusters[patch.index].high in are_high
            )
            if filled := [cell for patch in patches for cell in patch.members.tolist()]:
                covers.append(one.canvas.cells.merged([filled])[0])
        if not covers:
            return []
        pieces, counts = _pieces(covers)
        placed = self.canvas.place(pieces)
        return [
            Band(label, colour, np.zeros(0, np.int64), maps.rings_of(placed[own]))
            for label, colour, own in _count_bands(counts)[1:]
        ]
