"""The report's pictures as matplotlib figures. They belong to no window: save them, or show them in a notebook."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch, Rectangle
from matplotlib.path import Path

from satwrap.core.errors import InputError
from satwrap.core.study import Ints
from satwrap.record.privacy import public
from satwrap.record.record import Record
from satwrap.record.shapes import Atlas
from satwrap.report import maps, palette, plots, prose
from satwrap.report.charts import Chart, Series
from satwrap.report.terms import has_both_directions, key_to_colours

_PIXELS_AN_INCH = 90
_MAP_INCHES = 4.2
_SMALL = 8


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def _literal(text: str) -> str:
    """Between dollar signs matplotlib would read a user's text as a formula."""
    return text.replace("$", r"\$")


def _draw_series(axes: Axes, series: Series) -> None:
    y = np.array(series.y, np.float64)
    common: dict[str, Any] = {"color": series.colour, "label": _literal(series.label) or None}
    if series.kind == "bars":
        axes.bar(series.x, np.nan_to_num(y), series.bar_width, linewidth=0, **common)
    elif series.kind == "ring":
        axes.plot(series.x, y, "o", markersize=10, fillstyle="none", markeredgewidth=1.6, clip_on=False, **common)
    else:
        style = {"line": "-", "dashed": "--", "dots": "o-"}[series.kind]
        axes.plot(series.x, y, style, linewidth=1.2, markersize=3, clip_on=False, **common)


def draw_chart(axes: Axes, chart: Chart) -> None:
    if chart.band is not None:
        axes.axvspan(*chart.band, color=palette.LAND, linewidth=0, zorder=0)
    if chart.rule is not None:
        axes.axvline(chart.rule, color=palette.GREY, linewidth=0.8, linestyle=":")
    for series in chart.series:
        _draw_series(axes, series)
    for axis, set_ends, label, (low, high, ticks) in (
        (axes.xaxis, axes.set_xlim, chart.x_label, chart.x_axis),
        (axes.yaxis, axes.set_ylim, chart.y_label, chart.y_axis),
    ):
        axis.set_ticks([at for at, _ in ticks], [text for _, text in ticks], fontsize=_SMALL)
        axis.set_label_text(_literal(label), fontsize=_SMALL + 1)
        set_ends(low, high)
    title = ", ".join(filter(None, [chart.title, chart.subtitle]))
    axes.set_title(_literal(title), loc="left", fontsize=_SMALL + 2, pad=10)
    axes.spines[["top", "right"]].set_visible(False)
    if any(series.label for series in chart.series):
        axes.legend(frameon=False, fontsize=_SMALL)


def _grid(record: Record, charts: Sequence[Chart], across: int) -> Figure:
    if not charts:  # no cluster is a normal result, so a script that plots every result goes on
        figure = _Figure(figsize=(4, 1))
        figure.text(0.5, 0.5, prose.headline(record), ha="center", va="center")
        return figure
    across = min(across, len(charts))
    down = -(-len(charts) // across)
    inches = (across * charts[0].width / _PIXELS_AN_INCH, down * (charts[0].height + 30) / _PIXELS_AN_INCH)
    figure = _Figure(figsize=inches, layout="constrained")
    for place, chart in enumerate(charts, 1):
        draw_chart(figure.add_subplot(down, across, place), chart)
    return figure


def criteria_figure(record: Record) -> Figure:
    if record.criterion is None:
        raise InputError("With a time axis no criterion is scored, unless `mrcs.criterion` names one.")
    return _grid(record, plots.criteria_charts(public(record)), 3)


def lorenz_figure(record: Record) -> Figure:
    if "gini" not in record.choices:
        raise InputError("There is no Lorenz curve, because the Gini criterion was not scored in this analysis.")
    chart = plots.lorenz_chart(public(record))
    return _grid(record, [chart] if chart else [], 1)


def time_figure(record: Record) -> Figure:
    if not record.intervals:
        raise InputError("This scan has no time axis. Add `time` to the settings for one.")
    charts = plots.time_charts(public(record))
    return _grid(record, charts, 2 if len(charts) > plots.MOST_WIDE_CHARTS else 1)


def _fill(axes: Axes, sheet: maps.Sheet, locations: Ints, colour: str, edge: str) -> None:
    rings = [Path(ring, closed=True) for location in locations.tolist() for ring in sheet.rings[location]]
    if rings:
        width = 0.5 if sheet.atlas.count < 500 else 0.15
        axes.add_artist(PathPatch(Path.make_compound_path(*rings), facecolor=colour, edgecolor=edge, linewidth=width))
    points = sheet.centres[locations[~sheet.is_polygon[locations]]]
    if len(points):
        across = 2 * sheet.dot / maps.WIDTH * _MAP_INCHES * 72
        shade = palette.BORDER if colour == palette.LAND else colour
        axes.scatter(points[:, 0], points[:, 1], s=across**2, color=shade, linewidths=0)


def _draw_ground(axes: Axes, sheet: maps.Sheet, title: str) -> None:
    axes.set(xlim=(0, maps.WIDTH), ylim=(sheet.height, 0), aspect="equal")
    axes.set_axis_off()
    axes.set_title(title, loc="left", fontsize=_SMALL + 2)
    _fill(axes, sheet, sheet.visible(np.arange(sheet.atlas.count)), palette.LAND, palette.BORDER)
    if bar := sheet.scale_bar:
        level = sheet.height - 40
        axes.plot([40, 40 + bar[0]], [level, level], color=palette.INK, linewidth=1.2, solid_capstyle="butt")
        axes.text(60 + bar[0], level, bar[1], va="center", fontsize=_SMALL)


def _draw_clusters(axes: Axes, sheet: maps.Sheet, size: float) -> None:
    for patch in reversed(sheet.patches(size)):
        _fill(axes, sheet, patch.members, patch.colour, "white")
        if patch.window is not None:
            axes.plot(*patch.window.T, color=patch.colour, linewidth=1)
        if patch.badge is not None:
            axes.plot(*zip(patch.anchor, patch.badge, strict=True), color=palette.INK, linewidth=0.6, zorder=3)
            axes.add_artist(Circle(patch.badge, maps.BADGE, facecolor="white", edgecolor=palette.INK, lw=0.6, zorder=4))
            axes.text(*patch.badge, str(patch.number), ha="center", va="center_baseline", fontsize=_SMALL - 1, zorder=5)


def _sheet(record: Record, atlas: Atlas, panels: int) -> tuple[maps.Sheet, Figure]:
    if not maps.has_map(record, atlas):
        raise InputError("There is no map: the scan is purely temporal, or its locations have no coordinates.")
    sheet = maps.Sheet(record, atlas)
    inches = (panels * _MAP_INCHES, _MAP_INCHES * sheet.height / maps.WIDTH + 0.7)
    return sheet, _Figure(figsize=inches, layout="constrained")


def map_figure(record: Record, atlas: Atlas, size: float | None) -> Figure:
    sizes = list(dict.fromkeys(maps.panel_sizes(record))) if size is None else [size]
    sheet, figure = _sheet(record, atlas, len(sizes))
    for place, shown in enumerate(sizes, 1):
        axes = figure.add_subplot(1, len(sizes), place)
        _draw_ground(axes, sheet, f"{maps.panel_title(record, shown)}\n{prose.extent(record, shown)}")
        _draw_clusters(axes, sheet, shown)
        if not sheet.is_polygon.any():  # or two panels of points would run together
            border = Rectangle((0, 0), maps.WIDTH, sheet.height, fill=False, color=palette.BORDER, clip_on=False)
            axes.add_artist(border)
    if has_both_directions(record) and any(map(record.at, sizes)):
        figure.set_figheight(figure.get_figheight() + 0.3)
        figure.supxlabel(key_to_colours(record), x=0.01, ha="left", fontsize=_SMALL)
    return figure


def stability_figure(record: Record, atlas: Atlas) -> Figure:
    chart = plots.stability_chart(record)
    if chart is None:
        raise InputError("The data were not resampled. Set `mrcs.bootstrap`, for example to 200.")
    if not maps.has_map(record, atlas):
        return _grid(record, [chart], 1)
    sheet, figure = _sheet(record, atlas, 2)
    figure.set_figwidth(_MAP_INCHES + chart.width / _PIXELS_AN_INCH)
    left, right = figure.subplots(1, 2, width_ratios=[_MAP_INCHES, chart.width / _PIXELS_AN_INCH])
    _draw_ground(left, sheet, "How often each location is in a cluster")
    classes = sheet.stability_classes()
    for _, colour, locations in classes[1:]:
        _fill(left, sheet, locations, colour, "white")
    keys = [Patch(color=colour, label=label) for label, colour, _ in classes]
    figure.legend(handles=keys, loc="outside lower left", ncols=5, frameon=False, fontsize=_SMALL, columnspacing=1)
    draw_chart(right, chart)
    return figure
