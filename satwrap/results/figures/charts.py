"""Charts described once, to be drawn as SVG in a report or by matplotlib in `figures`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from markupsafe import Markup

from satwrap.core.display.templating import render
from satwrap.core.display.wording import round_step
from satwrap.results.figures import palette

Ticks = list[tuple[float, str]]
PERIOD_OPACITY = 0.16
# the margins of an SVG chart
_LEFT = 54
_RIGHT = 14
_TOP = 8
_BOTTOM = 40
_CHARACTER = 6.4  # about the width of one in a tick's label


@dataclass(frozen=True)
class Series:
    x: Sequence[float]
    y: Sequence[float | None]  # None leaves a gap
    # Dots are joined, blocks are bars that touch, a ring marks a choice, and a span is a thick stretch of x.
    kind: Literal["line", "dashed", "dots", "bars", "blocks", "ring", "span"] = "dots"
    colour: str = palette.BLUE
    label: str = ""
    cluster: int | None = None  # the number of the one that a click on it picks

    @property
    def points(self) -> list[tuple[float, float]]:
        return [(x, y) for x, y in zip(self.x, self.y, strict=True) if y is not None and math.isfinite(y)]

    @property
    def has_bars(self) -> bool:
        return self.kind in ("bars", "blocks")

    @property
    def bar_width(self) -> float:
        return (0.8 if self.kind == "bars" else 1) * min(
            (after - before for before, after in pairwise(self.x)), default=1.0
        )


@dataclass(frozen=True)
class Period:
    """A shaded stretch of x."""

    start: float
    stop: float
    colour: str = palette.GREY
    label: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    subtitle: str = ""
    x_ticks: Ticks | None = None
    rows: Sequence[str] = ()  # names for y = 0, -1, -2 and so on, in place of a scale
    x_range: tuple[float, float] | None = None  # with `x_ticks`; by default that of the series
    rule: float | None = None  # an upright line at this x
    periods: Sequence[Period] = ()
    width: int = 300
    height: int = 200

    @property
    def x_axis(self) -> tuple[float, float, Ticks]:
        """Its ends and its ticks."""
        values = [x for series in self.series for x in series.x] or [0.0]
        if self.x_ticks is None:
            return _round_axis(min(0.0, *values), max(values))
        return *(self.x_range or (min(values) - 0.6, max(values) + 0.6)), self.x_ticks

    @property
    def y_axis(self) -> tuple[float, float, Ticks]:
        if self.rows:
            return 0.4 - len(self.rows), 0.6, [(-float(at), row) for at, row in enumerate(self.rows)]
        values = [y for series in self.series for _, y in series.points] or [0.0]
        bars = [y for series in self.series if series.has_bars for _, y in series.points]
        are_counts = bool(bars) and all(y % 1 == 0 for y in bars)
        return _round_axis(min(0.0, *values) if bars else min(values), max(values), 1 if are_counts else 0)


def _round_axis(low: float, high: float, least_step: float = 0) -> tuple[float, float, Ticks]:
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        margin = abs(low) / 10
        low, high = (low - margin, high + margin) if margin else (0.0, 1.0)
    step = round_step(max(least_step, (high - low) / 5))
    steps = range(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    ticks = [(count * step, f"{count * step:,.{decimals}f}".replace("-", "−")) for count in steps]
    return ticks[0][0], ticks[-1][0], ticks


def as_svg(chart: Chart) -> Markup:
    """A `<figure>` for a page that includes `report/style.css`."""
    x0, x1, x_ticks = chart.x_axis
    y0, y1, y_ticks = chart.y_axis
    left = max(_LEFT, 26 + round(_CHARACTER * max(len(label) for _, label in y_ticks)))
    right = chart.width - _RIGHT
    bottom = chart.height - _BOTTOM

    def across(x: float) -> float:
        return round(left + (x - x0) / (x1 - x0) * (right - left), 1)

    def down(y: float) -> float:
        return round(bottom - (y - y0) / (y1 - y0) * (bottom - _TOP), 1)

    def path(series: Series) -> str:
        if series.has_bars:
            half = series.bar_width / 2
            bars = [(across(x - half), across(x + half), down(y)) for x, y in series.points if y]
            return "".join(f"M{start} {down(0)}V{top}H{stop}V{down(0)}z" for start, stop, top in bars)
        moves = []
        pen = "M"
        for x, y in zip(series.x, series.y, strict=True):
            if y is not None and math.isfinite(y):
                moves.append(f"{pen}{across(x)} {down(y)}")
            pen = "M" if y is None else "L"
        return "".join(moves)

    box = {"left": left, "right": right, "top": _TOP, "bottom": bottom}
    values = {"x_ticks": x_ticks, "y_ticks": y_ticks, "across": across, "down": down, "path": path}
    return Markup(render("report/chart.svg.j2", chart=chart, opacity=PERIOD_OPACITY, **box, **values))
