"""The maps of all the groups, as matplotlib figures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from satwrap.core.errors import InputError
from satwrap.results.figures.maps import Canvas, Outline, Panel
from satwrap.results.figures.matplotlib_figures import panel_figure
from satwrap.results.figures.matplotlib_maps import MapAxes
from satwrap.results.figures.shading import Shading
from satwrap.results.groups.atlas import Atlas
from satwrap.results.groups.prose import first_of
from satwrap.results.groups.rows import Records


def _atlas(records: Records, ax: Any, crs: Any) -> Atlas:
    """On the user's axes a map is in the data's own coordinates, as their other layers are."""
    atlas = Atlas(records, first_of(records).frame.crs if crs is None and ax is not None else crs)
    if not atlas.has_maps:
        raise InputError("There is no map: the scan is purely temporal, or its locations have no coordinates.")
    return atlas


def _paint_clusters(canvas: Canvas, panel: Panel, axes: Axes) -> None:
    MapAxes(axes, canvas).clusters(panel)


def _paint_shading(canvas: Canvas, shading: Shading, outlines: Sequence[Outline], axes: Axes) -> None:
    MapAxes(axes, canvas).shaded(shading, outlines)


def cluster_figure(records: Records, ax: Any, crs: Any) -> Figure:
    atlas = _atlas(records, ax, crs)
    legends = [[patch.label for patch in one.clusters.patches if patch.badge] for one in atlas.groups]
    painters = [partial(_paint_clusters, one.canvas, one.clusters) for one in atlas.groups]
    return panel_figure(atlas.canvas, max(legends, key=len), painters, ax)


def rate_figure(records: Records, ax: Any, crs: Any) -> Figure:
    atlas = _atlas(records, ax, crs)
    shaded = [
        (one, replace(one.rates, title=one.clusters.title, subtitle=one.rates.title))
        for one in atlas.groups
        if one.rates
    ]
    if not shaded:
        raise InputError(
            "There is no map of rates: the locations' numbers are unknown, all alike or too small to show."
        )
    painters = [partial(_paint_shading, one.canvas, shading, one.outlines) for one, shading in shaded]
    return panel_figure(atlas.canvas, [band.label for band in shaded[0][1].bands], painters, ax)


def frequency_figure(records: Records, ax: Any, crs: Any) -> Figure:
    atlas = _atlas(records, ax, crs)
    painters = [partial(_paint_shading, atlas.canvas, shading, ()) for shading in atlas.frequencies]
    return panel_figure(atlas.canvas, [band.label for band in atlas.frequencies[0].bands], painters, ax)
