"""Draws a Chart on matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from satwrap.results.figures import palette
from satwrap.results.figures.charts import PERIOD_OPACITY, Chart, Series

FONT_SIZE = 8


def literal(text: str) -> str:
    """Between dollar signs matplotlib would read a user's text as a formula."""
    return text.replace("$", r"\$")


def _draw_series(axes: Axes, series: Series) -> None:
    y = np.array(series.y, np.float64)
    common: dict[str, Any] = {"color": series.colour, "label": literal(series.label) or None}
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
    for period in chart.periods:
        axes.axvspan(period.start, period.stop, color=period.colour, alpha=PERIOD_OPACITY, linewidth=0, zorder=0)
        if period.label:
            middle = (period.start + period.stop) / 2
            axes.text(
                middle,
                1,
                period.label,
                transform=axes.get_xaxis_transform(),
                ha="center",
                va="bottom",
                fontsize=FONT_SIZE - 1,
            )
    if chart.rule is not None:
        axes.axvline(chart.rule, color=palette.GREY, linewidth=0.8, linestyle=":")
    for series in chart.series:
        _draw_series(axes, series)
    for axis, set_ends, label, (low, high, ticks) in (
        (axes.xaxis, axes.set_xlim, chart.x_label, chart.x_axis),
        (axes.yaxis, axes.set_ylim, chart.y_label, chart.y_axis),
    ):
        axis.set_ticks([at for at, _ in ticks], [literal(text) for _, text in ticks], fontsize=FONT_SIZE)
        axis.set_label_text(literal(label), fontsize=FONT_SIZE + 1)
        set_ends(low, high)
    title = ", ".join(filter(None, [chart.title, chart.subtitle]))
    axes.set_title(literal(title), loc="left", fontsize=FONT_SIZE + 2, pad=10)
    axes.spines[["top", "right"]].set_visible(False)
    if any(series.label for series in chart.series):
        # Marked periods lie all along a chart, and leave no room for it.
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1.04), "ncols": 2}
        axes.legend(frameon=False, fontsize=FONT_SIZE, **(above if len(chart.periods) > 1 else {}))
