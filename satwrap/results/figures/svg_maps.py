"""Maps as SVG, for a page that includes `report/style.css`, and `report/maps.js` for their controls."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from satwrap.core.display.templating import environment
from satwrap.core.study import Floats, Ints
from satwrap.results.figures import maps, palette
from satwrap.results.figures.maps import Canvas, Outline, Panel, Patch, Point
from satwrap.results.figures.shading import Shading
from satwrap.results.report import terms


class Marker(NamedTuple):
    """One case, on an internal page."""

    number: int  # of its row
    place: Point
    offset: Point  # from its place, which does not grow with the zoom
    radius: int
    is_new: bool
    is_numbered: bool
    title: str


class Label(NamedTuple):
    text: str
    x: float
    y: float


class Drawing:
    """The figures of one canvas. They use its `definitions`, whose ids start with `prefix`."""

    def __init__(self, canvas: Canvas, prefix: str = "") -> None:
        self.canvas = canvas
        self.prefix = prefix
        self._paths: dict[int, str] = {}
        self._ids: dict[tuple[int, bytes], str] = {}

    @staticmethod
    def lines(lines: Iterable[Floats], end: str = "") -> str:
        paths = []
        for line in lines:
            corners = np.rint(line).astype(np.int64)
            steps = (corners[1:] - corners[:-1]).ravel().tolist() or [0, 0]
            paths.append(f"M{corners[0, 0]} {corners[0, 1]}l{' '.join(map(str, steps))}{end}".replace(" -", "-"))
        return "".join(paths)

    def rings(self, rings: Iterable[Floats]) -> str:
        return self.lines((ring[:-1] for ring in rings), "z")

    def id_of(self, patch: Patch) -> str:
        return self._ids.setdefault(patch.key, f"{self.prefix}c{len(self._ids)}")

    def path(self, location: int) -> str:
        """A point is a line of no length, whose round end keeps its size under zoom."""
        if location not in self._paths:
            x, y = self.canvas.centres[location].tolist()
            is_polygon = self.canvas.is_polygon[location]
            self._paths[location] = self.rings(self.canvas.rings[location]) if is_polygon else f"M{x:.1f} {y:.1f}h0"
        return self._paths[location]

    def paths(self, locations: Ints, *, polygons: bool) -> str:
        return "".join(map(self.path, locations[self.canvas.is_polygon[locations] == polygons].tolist()))

    def _macro(self, name: str, *arguments: Any) -> Markup:
        values = {"drawing": self, "canvas": self.canvas, "maps": maps, "palette": palette, "terms": terms}
        return Markup(getattr(environment().get_template("report/map.html.j2").make_module(values), name)(*arguments))

    def definitions(self, panels: Iterable[Panel]) -> Markup:
        """The base map and each cluster are drawn once, however many figures and sizes show them."""
        patches = {patch.key: patch for panel in panels for patch in panel.patches}.values()
        return self._macro("definitions", patches)

    def clusters(self, name: str, shown: Panel, layers: Sequence[Panel] = ()) -> Markup:
        """`layers` are what a slider can show in its place, itself included."""
        return self._macro("clusters", name, shown, layers or [shown])

    def shaded(self, name: str, shading: Shading, outlines: Sequence[Outline] = ()) -> Markup:
        return self._macro("shaded", name, shading, outlines)

    def cases(self, name: str, panel: Panel, markers: Sequence[Marker], labels: Sequence[Label]) -> Markup:
        """Each marker links to the id `name`-row-N, and has the id `name`-case-N."""
        return self._macro("cases", name, panel, markers, labels)
