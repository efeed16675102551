"""The report's pictures as matplotlib figures. They belong to no window: save them, or show them in a notebook."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path

from satwrap.core.display.wording import shorten
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.study import Floats, Ints
from satwrap.results.figures import maps, palette, plots, shading
from satwrap.results.figures.charts import Chart, Series
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.privacy.public import public_record
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.report import prose
from satwrap.results.report.terms import has_both_directions, key_to_colours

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
    if series.has_bars:
        axes.bar(series.x, np.nan_to_num(y), series.bar_width, linewidth=0, **common)
    elif series.kind == "span":
        axes.plot(series.x, y, linewidth=7, solid_capstyle="butt", **common)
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
        axis.set_ticks([at for at, _ in ticks], [_literal(text) for _, text in ticks], fontsize=_SMALL)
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
        said = "The numbers are withheld, for privacy" if record.at(record.chosen_size) else prose.headline(record)
        figure.text(0.5, 0.5, said, ha="center", va="center")
        return figure
    across = min(across, len(charts))
    down = -(-len(charts) // across)
    inches = (across * charts[0].width / _PIXELS_AN_INCH, down * (charts[0].height + 30) / _PIXELS_AN_INCH)
    figure = _Figure(figsize=inches, layout="constrained")
    for place, chart in enumerate(charts, 1):
        draw_chart(figure.add_subplot(down, across, place), chart)
    return figure


def criteria_figure(record: Record) -> Figure:
    if not record.choices:
        raise InputError(Message("With a time axis no criterion is scored, unless `mrcs.criterion` names one."))
    return _grid(record, plots.criteria_charts(public_record(record)), 3)


def sizes_figure(record: Record) -> Figure:
    if "sizes" not in record.figures or {cluster.size for cluster in record.clusters} == {None}:
        raise InputError("The clusters have no sizes: the result is purely temporal, approximate, or an older one.")
    chart = plots.sizes_chart(public_record(record))
    return _grid(record, [chart] if chart else [], 1)


def lorenz_figure(record: Record) -> Figure:
    if "gini" not in record.choices:
        raise InputError("There is no Lorenz curve, because the Gini criterion was not scored in this analysis.")
    chart = plots.lorenz_chart(public_record(record))
    return _grid(record, [chart] if chart else [], 1)


def time_figure(record: Record) -> Figure:
    if "courses" not in record.figures:
        raise InputError(Message("This scan has no time axis. Add `time` to the settings for one."))
    charts = plots.time_charts(public_record(record), cluster_colours(record, record.at(record.chosen_size)))
    return _grid(record, charts, 2 if len(charts) > plots.MOST_WIDE_CHARTS else 1)


def survival_figure(record: Record) -> Figure:
    if "survival" not in record.figures:
        raise InputError("Survival curves need survival times, as the exponential model has them.")
    if record.at(record.chosen_size) and not record.survival:
        raise InputError("This result holds no survival curves. Run the analysis again, from its data.")
    return _grid(
        record, plots.survival_charts(public_record(record), cluster_colours(record, record.at(record.chosen_size))), 1
    )


def _fill_rings(axes: Axes, rings: Sequence[Floats], colour: Any, edge: str, width: float) -> None:
    if rings:
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_artist(PathPatch(path, facecolor=colour, edgecolor=edge, linewidth=width))


def _fill(axes: Axes, canvas: maps.Canvas, locations: Ints, colour: str, edge: str) -> None:
    rings = [ring for location in locations.tolist() for ring in canvas.rings[location]]
    _fill_rings(axes, rings, colour, edge, 0.5 if canvas.geometries.count < 500 else 0.15)
    points = canvas.centres[locations[~canvas.is_polygon[locations]]]
    if len(points):
        across = 2 * canvas.dot / maps.WIDTH * _MAP_INCHES * 72
        shade = palette.BORDER if colour == palette.LAND else colour
        axes.scatter(points[:, 0], points[:, 1], s=across**2, color=shade, linewidths=0, zorder=2)


def _draw_base_map(axes: Axes, canvas: maps.Canvas, *titles: str) -> None:
    axes.set(xlim=(0, maps.WIDTH), ylim=(canvas.height, 0), aspect="equal")
    axes.set_axis_off()
    axes.set_title(_literal("\n".join(filter(None, titles))), loc="left", fontsize=_SMALL + 2)
    _fill_rings(axes, maps.rings_of(canvas.outline), palette.LAND, palette.BORDER, 0.6)
    _fill(axes, canvas, canvas.everywhere, palette.LAND, palette.BORDER)
    if bar := canvas.scale_bar:
        level = canvas.height - 40
        axes.plot([40, 40 + bar[0]], [level, level], color=palette.INK, linewidth=1.2, solid_capstyle="butt")
        axes.text(60 + bar[0], level, bar[1], va="center", fontsize=_SMALL)


def _draw_legend(axes: Axes, entries: Sequence[tuple[str, str]]) -> None:
    if keys := [Patch(color=colour, label=_literal(label)) for label, colour in entries]:
        style: dict[str, Any] = {"frameon": False, "fontsize": _SMALL, "columnspacing": 1, "handlelength": 1}
        axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(0, 0), ncols=3, borderaxespad=0, **style)


def _draw_clusters(axes: Axes, canvas: maps.Canvas, panel: maps.Panel) -> None:
    _draw_base_map(axes, canvas, panel.title, panel.subtitle)
    for patch in reversed(panel.patches):
        _fill(axes, canvas, patch.members, patch.colour, "white")
        if patch.window is not None:
            _fill_rings(axes, [patch.window], (patch.colour, 0.35 if canvas.grid else 0.1), patch.colour, 1)
        if patch.badge is not None:
            axes.plot(*zip(patch.anchor, patch.badge, strict=True), color=palette.INK, linewidth=0.6, zorder=3)
            axes.add_artist(Circle(patch.badge, maps.BADGE, facecolor="white", edgecolor=palette.INK, lw=0.6, zorder=4))
            axes.text(*patch.badge, str(patch.number), ha="center", va="center_baseline", fontsize=_SMALL - 1, zorder=5)
    _draw_legend(axes, [(shorten(patch.label, 20), patch.colour) for patch in panel.patches if patch.badge])


def _draw_shading(axes: Axes, canvas: maps.Canvas, shaded: shading.Shading) -> None:
    _draw_base_map(axes, canvas, shaded.title, shaded.subtitle)
    for band in shaded.bands:
        _fill(axes, canvas, band.locations, band.colour, "white")
        _fill_rings(axes, band.cells, band.colour, "white", 0.5)
    _draw_legend(axes, [(band.label, band.colour) for band in shaded.bands])


def _canvas(record: Record, geometries: Geometries) -> maps.Canvas:
    if not maps.has_map(record, geometries):
        raise InputError("There is no map: the scan is purely temporal, or its locations have no coordinates.")
    return maps.Canvas(record, geometries)


def _map_inches(canvas: maps.Canvas, keys: int) -> float:
    """The height of a map with its title, and a legend of so many keys."""
    return _MAP_INCHES * canvas.height / maps.WIDTH + 0.8 + 0.18 * -(-min(keys, maps.MOST_BADGES) // 3)


def map_figure(record: Record, geometries: Geometries, size: float | None) -> Figure:
    canvas = _canvas(record, geometries)
    sizes = maps.panel_sizes(record) if size is None else [size]
    panels = [panel for shown in sizes for panel in canvas.panels(shown)]
    across = min(len(panels), 3)
    heights = [_map_inches(canvas, max(len(panel.patches) for panel in panels))] * -(-len(panels) // across)
    timeline = (
        plots.timeline(public_record(record), canvas.colours(sizes[0])) if sizes[0] == record.chosen_size else None
    )
    heights += [(timeline.height + 30) / _PIXELS_AN_INCH] if timeline else []
    figure = _Figure(figsize=(max(across * _MAP_INCHES, 7 if timeline else 0), sum(heights)), layout="constrained")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0] if len(heights) > 1 else [figure]
    for place, panel in enumerate(panels):
        _draw_clusters(rows[place // across].add_subplot(1, across, place % across + 1), canvas, panel)
    if timeline:
        draw_chart(rows[-1].add_subplot(), timeline)
    if has_both_directions(record) and any(map(record.at, sizes)):
        figure.set_figheight(figure.get_figheight() + 0.3)
        figure.supxlabel(key_to_colours(record), x=0.01, ha="left", fontsize=_SMALL)
    return figure


def rate_figure(record: Record, geometries: Geometries) -> Figure:
    canvas = _canvas(record, geometries)
    if (shaded := shading.rate_shading(canvas)) is None:
        raise InputError(
            "There is no map of rates: the locations' numbers are unknown, all alike or too small to show."
        )
    figure = _Figure(figsize=(_MAP_INCHES, _map_inches(canvas, len(shaded.bands))), layout="constrained")
    _draw_shading(axes := figure.add_subplot(), canvas, shaded)
    if len(panels := canvas.panels(maps.panel_sizes(record)[0])) == 1:
        for ring in canvas.edges(panels[0].patches):
            axes.plot(*ring.T, color=palette.VERMILION, linewidth=1.2, zorder=3)
    return figure


def stability_figure(record: Record, geometries: Geometries) -> Figure:
    chart = plots.stability_chart(record)
    if chart is None:
        raise InputError(Message("The data were not resampled. Set `mrcs.bootstrap`, for example to 200."))
    canvas = maps.Canvas(record, geometries) if maps.has_map(record, geometries) else None
    if canvas is None or (shaded := shading.stability_shading(canvas)) is None:
        return _grid(record, [chart], 1)
    widths = [_MAP_INCHES, chart.width / _PIXELS_AN_INCH]
    figure = _Figure(figsize=(sum(widths), _map_inches(canvas, len(shaded.bands))), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=widths)
    _draw_shading(left, canvas, shaded)
    draw_chart(right, chart)
    return figure
