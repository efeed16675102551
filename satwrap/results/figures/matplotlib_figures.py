"""The report's pictures as matplotlib figures. They belong to no window: save them, or show them in a notebook.

Given `ax`, one of the user's axes or several, each draws as many panels as there are axes, and returns their figure.
"""

import io
import math
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, ParamSpec

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.results.figures import maps, plots, shading
from satwrap.results.figures.charts import Chart
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.figures.fonts import use_installed_fonts
from satwrap.results.figures.matplotlib_charts import FONT_SIZE, draw_chart
from satwrap.results.figures.matplotlib_maps import MAP_INCHES, MapAxes, legend_columns
from satwrap.results.privacy.public import public_record, settled
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.report import prose
from satwrap.results.report.terms import has_both_directions, key_to_colours

_PIXELS_AN_INCH = 90

Arguments = ParamSpec("Arguments")
Painter = Callable[[Axes], object]


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def _in_any_script(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def drawn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        figure = draw(*arguments, **keywords)
        use_installed_fonts([figure])
        return figure

    return drawn


def _given_axes(ax: Any) -> list[Axes]:
    given = np.ravel(np.asarray(ax, object)).tolist()
    if not given or not all(isinstance(one, Axes) for one in given):
        raise InputError(f"`ax` is a {type(ax).__name__}. Give a matplotlib Axes, or several in a list.")
    return given


def _painted(ax: Any, painters: Sequence[Painter]) -> Figure:
    given = _given_axes(ax)
    for axes, paint in zip(given, painters, strict=False):
        paint(axes)
    return given[0].figure.figure  # past any subfigure


def _grid(record: Record, charts: Sequence[Chart], across: int, ax: Any) -> Figure:
    if not charts:  # no cluster is a normal result, so a script that plots every result goes on
        said = "The numbers are withheld, for privacy" if record.at(record.chosen_size) else prose.headline(record)
        if ax is not None:
            return _painted(ax, [partial(_say, said)])
        figure = _Figure(figsize=(4, 1))
        figure.text(0.5, 0.5, said, ha="center", va="center")
        return figure
    if ax is None:
        across = min(across, len(charts))
        down = -(-len(charts) // across)
        inches = (across * charts[0].width / _PIXELS_AN_INCH, down * (charts[0].height + 30) / _PIXELS_AN_INCH)
        figure = _Figure(figsize=inches, layout="constrained")
        ax = [figure.add_subplot(down, across, place + 1) for place in range(len(charts))]
    return _painted(ax, [partial(draw_chart, chart=chart) for chart in charts])


def _say(text: str, axes: Axes) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)


@_in_any_script
def criteria_figure(record: Record, ax: Any = None) -> Figure:
    if not record.choices:
        raise InputError(Message("With a time axis no criterion is scored, unless `mrcs.criterion` names one."))
    return _grid(record, plots.criteria_charts(public_record(record)), 3, ax)


@_in_any_script
def sizes_figure(record: Record, ax: Any = None) -> Figure:
    if "sizes" not in record.figures or {cluster.size for cluster in record.clusters} == {None}:
        raise InputError("The clusters have no sizes: the result is purely temporal, approximate, or an older one.")
    chart = plots.sizes_chart(public_record(record))
    return _grid(record, [chart] if chart else [], 1, ax)


@_in_any_script
def lorenz_figure(record: Record, ax: Any = None) -> Figure:
    if "gini" not in record.choices:
        raise InputError("There is no Lorenz curve, because the Gini criterion was not scored in this analysis.")
    chart = plots.lorenz_chart(public_record(record))
    return _grid(record, [chart] if chart else [], 1, ax)


@_in_any_script
def time_figure(record: Record, ax: Any = None) -> Figure:
    if "courses" not in record.figures:
        raise InputError(Message("This scan has no time axis. Add `time` to the settings for one."))
    charts = plots.time_charts(public_record(record), cluster_colours(record, record.at(record.chosen_size)))
    return _grid(record, charts, 2 if len(charts) > plots.MOST_WIDE_CHARTS else 1, ax)


@_in_any_script
def survival_figure(record: Record, ax: Any = None) -> Figure:
    if "survival" not in record.figures:
        raise InputError("Survival curves need survival times, as the exponential model has them.")
    if record.at(record.chosen_size) and not record.survival:
        raise InputError("This result holds no survival curves. Run the analysis again, from its data.")
    return _grid(
        record,
        plots.survival_charts(public_record(record), cluster_colours(record, record.at(record.chosen_size))),
        1,
        ax,
    )


def _canvas(record: Record, geometries: Geometries, ax: Any, crs: Any) -> maps.Canvas:
    """On the user's axes a map is in the data's own coordinates, as their other layers are."""
    if not maps.has_map(record, geometries):
        raise InputError("There is no map: the scan is purely temporal, or its locations have no coordinates.")
    return maps.Canvas(settled(record), geometries, record.frame.crs if crs is None and ax is not None else crs)


def _map_inches(canvas: maps.Canvas, labels: Sequence[str]) -> float:
    """The height of a map with its title, and a legend of these labels."""
    return MAP_INCHES * canvas.height / maps.WIDTH + 0.8 + 0.18 * -(-len(labels) // legend_columns(labels))


def _paint_clusters(canvas: maps.Canvas, panel: maps.Panel, axes: Axes) -> None:
    MapAxes(axes, canvas).clusters(panel)


@_in_any_script
def map_figure(record: Record, geometries: Geometries, size: float | None, ax: Any = None, crs: Any = None) -> Figure:
    canvas = _canvas(record, geometries, ax, crs)
    sizes = maps.panel_sizes(record) if size is None else [size]
    panels = [panel for shown in sizes for panel in canvas.panels(shown)]
    if ax is not None:
        if len(_given_axes(ax)) < len(panels):  # no cluster is left out for want of a map for its time
            panels = [canvas.one_panel(shown) for shown in sizes]
        return _painted(ax, [partial(_paint_clusters, canvas, panel) for panel in panels])
    across = min(len(panels), 3)
    tallest = max(_map_inches(canvas, [patch.label for patch in panel.patches if patch.badge]) for panel in panels)
    heights = [tallest] * -(-len(panels) // across)
    timeline = (
        plots.timeline(public_record(record), canvas.colours(sizes[0])) if sizes[0] == record.chosen_size else None
    )
    heights += [(timeline.height + 30) / _PIXELS_AN_INCH] if timeline else []
    figure = _Figure(figsize=(max(across * MAP_INCHES, 7 if timeline else 0), sum(heights)), layout="constrained")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0] if len(heights) > 1 else [figure]
    for place, panel in enumerate(panels):
        _paint_clusters(canvas, panel, rows[place // across].add_subplot(1, across, place % across + 1))
    if timeline:
        draw_chart(rows[-1].add_subplot(), timeline)
    if has_both_directions(record) and any(map(record.at, sizes)):
        figure.set_figheight(figure.get_figheight() + 0.3)
        figure.supxlabel(key_to_colours(record), x=0.01, ha="left", fontsize=FONT_SIZE)
    return figure


@_in_any_script
def rate_figure(record: Record, geometries: Geometries, ax: Any = None, crs: Any = None) -> Figure:
    canvas = _canvas(record, geometries, ax, crs)
    if (shaded := shading.rate_shading(canvas)) is None:
        raise InputError(
            "There is no map of rates: the locations' numbers are unknown, all alike or too small to show."
        )
    panels = canvas.panels(maps.panel_sizes(record)[0])
    outlines = canvas.outlines(panels[0].patches) if len(panels) == 1 else []
    if ax is None:
        labels = [*(band.label for band in shaded.bands), *(outline.label for outline in outlines)]
        ax = _Figure(figsize=(MAP_INCHES, _map_inches(canvas, labels)), layout="constrained").add_subplot()
    return _painted(ax, [lambda axes: MapAxes(axes, canvas).shaded(shaded, outlines)])


@_in_any_script
def panel_figure(canvas: maps.Canvas, labels: Sequence[str], painters: Sequence[Painter], ax: Any = None) -> Figure:
    """Maps of the size of this canvas, side by side. `labels` are those of the longest legend."""
    if ax is None:
        across = min(len(painters), max(3, math.isqrt(len(painters) - 1) + 1))
        down = -(-len(painters) // across)
        figure = _Figure(figsize=(across * MAP_INCHES, down * _map_inches(canvas, labels)), layout="constrained")
        ax = [figure.add_subplot(down, across, place + 1) for place in range(len(painters))]
    return _painted(ax, painters)


@_in_any_script
def stability_figure(record: Record, geometries: Geometries, ax: Any = None, crs: Any = None) -> Figure:
    chart = plots.stability_chart(record)
    if chart is None:
        raise InputError(Message("The data were not resampled. Set `mrcs.bootstrap`, for example to 200."))
    canvas = _canvas(record, geometries, ax, crs) if maps.has_map(record, geometries) else None
    if canvas is None or (shaded := shading.stability_shading(canvas)) is None:
        return _grid(record, [chart], 1, ax)
    if ax is None:
        widths = [MAP_INCHES, chart.width / _PIXELS_AN_INCH]
        height = _map_inches(canvas, [band.label for band in shaded.bands])
        ax = _Figure(figsize=(sum(widths), height), layout="constrained").subplots(1, 2, width_ratios=widths)
    return _painted(ax, [lambda axes: MapAxes(axes, canvas).shaded(shaded), partial(draw_chart, chart=chart)])
