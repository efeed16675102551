"""Draws a canvas's maps on matplotlib's axes, in the coordinates of its CRS, so that other layers fit on them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from satwrap.core.display.wording import shorten, text_width
from satwrap.core.study import Floats, Ints
from satwrap.results.figures import maps, palette
from satwrap.results.figures.matplotlib_charts import FONT_SIZE, literal
from satwrap.results.figures.shading import Shading

MAP_INCHES = 4.2
_POINTS_A_UNIT = MAP_INCHES * 72 / maps.WIDTH
_LEGEND_LETTERS = 66  # that fit in a row
_LONGEST_LABEL = 30
# Fills are at 1, as are the layers that a user adds, which therefore lie over them.
_BORDERS = 1.5
_DOTS = 2
_MARKS = 3


class MapAxes:
    def __init__(self, axes: Axes, canvas: maps.Canvas) -> None:
        self.axes = axes
        self.canvas = canvas

    def clusters(self, panel: maps.Panel) -> None:
        self._base_map(panel.title, panel.subtitle)
        for patch in reversed(panel.patches):
            self._fill(patch.members, patch.colour, "white")
            if patch.window is not None:
                self._rings([patch.window], (patch.colour, 0.1), patch.colour, 1)
            if patch.badge is not None:
                self._badge(patch)
        self._legend(
            [_key(shorten(patch.label, _LONGEST_LABEL), patch.colour) for patch in panel.patches if patch.badge]
        )

    def shaded(self, shading: Shading, outlines: Sequence[maps.Outline] = ()) -> None:
        self._base_map(shading.title, shading.subtitle)
        for band in shading.bands:
            self._fill(band.locations, band.colour, "white", dot_edge=palette.GREY)
            self._rings(band.cells, band.colour, "white", 0.5)
        keys: list[Artist] = [_key(band.label, band.colour) for band in shading.bands]
        for outline in outlines:
            style: dict[str, Any] = {
                "color": outline.colour,
                "linewidth": 1.2,
                "linestyle": "--" if outline.is_dashed else "-",
            }
            for ring in outline.rings:
                self._line(ring, color="white", linewidth=2.4)
                self._line(ring, **style)
            keys.append(Line2D([], [], label=literal(outline.label), **style))
        self._legend(keys)

    def _base_map(self, *titles: str) -> None:
        canvas = self.canvas
        (left, bottom), (right, top) = canvas.in_crs([(0, canvas.height), (maps.WIDTH, 0)])
        self.axes.set(xlim=(left, right), ylim=(bottom, top), aspect=1 / canvas.plane.narrowing)
        self.axes.set_axis_off()
        self.axes.set_title(literal("\n".join(filter(None, titles))), loc="left", fontsize=FONT_SIZE + 2)
        self._rings(canvas.land, palette.AREA, "none", 0)
        self._fill(canvas.everywhere, palette.LAND, palette.BORDER if canvas.cells is None else "white")
        if canvas.borders:
            path = Path.make_compound_path(*(Path(canvas.in_crs(line)) for line in canvas.borders))
            width = canvas.border_width * _POINTS_A_UNIT
            self.axes.add_artist(PathPatch(path, fill=False, color=palette.GREY, linewidth=width, zorder=_BORDERS))
        if bar := canvas.scale_bar:
            level = canvas.height - 40
            self._line([(40, level), (40 + bar[0], level)], color=palette.INK, linewidth=1.2, solid_capstyle="butt")
            self._text((60 + bar[0], level), bar[1], fontsize=FONT_SIZE)

    def _line(self, corners: Any, **style: Any) -> None:
        self.axes.plot(*self.canvas.in_crs(corners).T, zorder=_MARKS, **style)

    def _text(self, point: Any, text: str, **style: Any) -> None:
        x, y = self.canvas.in_crs(point)
        self.axes.text(x, y, text, va="center", clip_on=True, zorder=_MARKS + 1, **style)

    def _rings(self, rings: Sequence[Floats], colour: Any, edge: str, width: float) -> None:
        if rings:
            path = Path.make_compound_path(*(Path(self.canvas.in_crs(ring), closed=True) for ring in rings))
            self.axes.add_artist(PathPatch(path, facecolor=colour, edgecolor=edge, linewidth=width))

    def _fill(self, shapes: Ints, colour: str, edge: str, dot_edge: str = "none") -> None:
        canvas = self.canvas
        rings = [ring for shape in shapes.tolist() for ring in canvas.rings[shape]]
        self._rings(rings, colour, edge, 0.5 if canvas.count < 500 else 0.15)
        points = canvas.in_crs(canvas.centres[shapes[~canvas.is_polygon[shapes]]])
        if len(points):
            size = (2 * canvas.dot * _POINTS_A_UNIT) ** 2
            shade = palette.BORDER if colour == palette.LAND else colour
            self.axes.scatter(
                points[:, 0], points[:, 1], size, facecolor=shade, edgecolor=dot_edge, linewidths=0.3, zorder=_DOTS
            )

    def _badge(self, patch: maps.Patch) -> None:
        self._line([patch.anchor, patch.badge], color=palette.INK, linewidth=0.6)
        circle = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": palette.INK, "linewidth": 0.6}
        self._text(patch.badge, str(patch.number), bbox=circle, ha="center", fontsize=FONT_SIZE - 1)

    def _legend(self, keys: Sequence[Artist]) -> None:
        if keys:
            style: dict[str, Any] = {"frameon": False, "fontsize": FONT_SIZE, "columnspacing": 1, "handlelength": 1.4}
            across = legend_columns([str(key.get_label()) for key in keys])
            self.axes.legend(
                handles=keys, loc="upper left", bbox_to_anchor=(0, 0), ncols=across, borderaxespad=0, **style
            )


def legend_columns(labels: Sequence[str]) -> int:
    widest = max(map(text_width, labels), default=0)
    return 3 if 3 * min(widest, _LONGEST_LABEL) + 9 <= _LEGEND_LETTERS else 2


def _key(label: str, colour: str) -> Patch:
    return Patch(color=colour, label=literal(label))
