"""The Poisson model as the scan for spatial variation in temporal trends sees it: a cluster has a trend of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from satwrap.core.display.wording import counted
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.settings import Time
from satwrap.core.study import DataSet, Floats
from satwrap.core.tally import Binning, Tally
from satwrap.models import rates
from satwrap.models.measures import BY_SITE, Measure, Part, SatscanNames
from satwrap.models.model import Values
from satwrap.models.poisson.adjustments import UNITS_IN_YEAR
from satwrap.models.poisson.model import POPULATION, RATE, Poisson
from satwrap.models.poisson.trend_fit import fit_series, linear_coefficient, make_basis

UNBOUNDED = 999999.0  # SaTScan's spelling of a trend without bound
_STEEPEST = 100.0  # stands in for a slope without bound
_SOURCE = (
    "Moraga P, Kulldorff M. Detection of spatial variations in temporal trends with a quadratic function. "
    "Stat Methods Med Res. 2016;25(4):1422–37."
)


def _series(part: Part, outside: bool) -> list[Floats]:
    """The cases and the expected cases of the part, or of the rest of the map, with time on the last axis."""
    series = []
    for by_cell in (part.tally.counts[:, :, 0], part.tally.size):
        own = by_cell[:, part.sites].T
        own = own if part.summed_axes == BY_SITE else own.sum(axis=0, keepdims=True)
        series.append(by_cell.sum(axis=1) - own if outside else own)
    return series


def _curves(part: Part, outside: bool) -> Any:
    """`fit_series` of those, with its three numbers on the first axis."""
    assert isinstance(part.model, Trends)
    cases, expected = _series(part, outside)
    found = fit_series(cases, expected, part.model.degree).T
    return found if part.summed_axes == BY_SITE else found[:, 0]


def _yearly(part: Part, outside: bool = False) -> Any:
    """A straight line's change, in percent a year."""
    assert isinstance(part.model, Trends)
    if part.model.degree == 2:
        return None
    with np.errstate(over="ignore"):
        return 100 * np.expm1(2 * _curves(part, outside)[0] / (len(part.tally.size) - 1) * part.model.intervals_a_year)


def _yearly_at(end: int, part: Part, outside: bool = False) -> Any:
    """A curve's change in percent a year, at the first interval (-1) or at the last (1)."""
    assert isinstance(part.model, Trends)
    slope, bend, _ = _curves(part, outside)
    with np.errstate(over="ignore"):
        return 100 * np.expm1(2 * (slope + 4 * bend * end) / (len(part.tally.size) - 1) * part.model.intervals_a_year)


def _yearly_in_satscan(part: Part, outside: bool) -> Any:
    yearly = _yearly(part, outside)
    slope = _curves(part, outside)[0]
    return yearly if yearly is None else np.where(np.isinf(slope), np.sign(slope) * UNBOUNDED, yearly)


def coefficients(part: Part, outside: bool = False) -> tuple[Any, Any, Any]:
    """SaTScan's intercept, linear and quadratic coefficient; all 0 where there is no finite trend.

    It counts a line's intervals from 0. A curve's it counts from 1, and then adds the linear term to the intercept.
    """
    assert isinstance(part.model, Trends)
    slope, bend, level = np.nan_to_num(_curves(part, outside), posinf=0, neginf=0)
    intervals = len(part.tally.size)
    half = (intervals - 1) / 2
    linear = linear_coefficient(slope, bend, intervals)
    square = 2 * bend / half**2
    return level - slope + bend - square, linear, square if part.model.degree == 2 else None


def _coefficient(number: int, outside: bool, part: Part) -> Any:
    return coefficients(part, outside)[number]


def percent_text(value: float | None) -> str:
    return "–" if value is None else f"{value:+,.1f}%" if abs(value) < 1e6 else "no bound"


def _inside_and_outside(column: str, label: str, formula: Callable[..., Any]) -> tuple[Measure, Measure]:
    outside = partial(formula, outside=True)
    return (
        Measure(column, formula, label, percent_text),
        Measure(f"{column}_outside", outside, f"{label}, outside", percent_text, of_location="", of_study=False),
    )


def _in_satscan(name: str, formula: Callable[[Part], Any], of_cluster: str = "", of_location: str = "") -> Measure:
    return Measure("", formula, satscan=SatscanNames(name, of_cluster, of_location, name, in_sci=False))


_SATSCAN_MEASURES = (
    _in_satscan("IN_TREND", partial(_yearly_in_satscan, outside=False), "CLU_TT_IN", "LOC_TREND"),
    _in_satscan("OUT_TREND", partial(_yearly_in_satscan, outside=True), "CLU_TT_OUT"),
    *(
        _in_satscan(f"{side}_{term}", partial(_coefficient, number, side == "OUT"))
        for side in ("IN", "OUT")
        for number, term in enumerate(("ITRCPT", "LINEAR", "QUAD"))
    ),
)
_LINE_MEASURES = _inside_and_outside("trend", "Change a year", _yearly)
_CURVE_MEASURES = (
    *_inside_and_outside("first_trend", "At first", partial(_yearly_at, -1)),
    *_inside_and_outside("last_trend", "At last", partial(_yearly_at, 1)),
)

assert Poisson.satscan is not None
TRENDS_IN_SATSCAN = replace(
    Poisson.satscan,
    sought=(
        "More Increasing or Less Decreasing Rates",
        "More Decreasing or Less Increasing Rates",
        "Increasing or Decreasing Rates",
    ),
    tabled=(*Poisson.satscan.tabled, *_SATSCAN_MEASURES),
    risks=(*Poisson.satscan.risks, *_SATSCAN_MEASURES),
    sums=None,
    gini_step=None,
)


class Trends(Poisson):
    ratio_from_sums = False
    ratio_name = ""
    satscan = TRENDS_IN_SATSCAN

    def __init__(self, time: Time, degree: int) -> None:
        self.degree = degree
        self.intervals_a_year = UNITS_IN_YEAR[time.unit] / time.step
        self.has_direction = degree == 1
        self.year = "unit of time" if time.unit == "generic" else "year"
        counts = POPULATION, rates.OBSERVED, *(replace(measure, label="") for measure in rates.RISKS[1:]), RATE
        trends = _LINE_MEASURES if degree == 1 else _CURVE_MEASURES
        self.measures = (*counts, *(replace(one, label=one.label.replace("year", self.year)) for one in trends))
        when = "" if degree == 1 else ", at the first and at the last time interval"
        self.words = replace(
            Poisson.words,
            high="a higher time trend than elsewhere" if degree == 1 else "a different time trend",
            low="a lower time trend than elsewhere",
            key=f"A trend is the fitted change of the rate, in percent a {self.year}{when}. "
            "A cluster's rate itself may be high, low or ordinary.",
            source=_SOURCE,
            time_series=("Cases", "With the whole map's trend"),
        )

    def overall(self, tally: Tally) -> Floats:
        """The whole map's slope and bend, which are not finite if it has no trend that can be fitted."""
        return _curves(Part(self, tally, slice(None), slice(None)), outside=False)[:2]

    def overall_risks(self, tally: Tally) -> Floats:
        """By interval, on any scale."""
        log_risk = make_basis(len(tally.size), self.degree) @ self.overall(tally)
        return np.exp(log_risk - log_risk.max())

    def can_scan(self, tally: Tally) -> bool:
        return bool(np.isfinite(self.overall(tally)).all())

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        if not self.can_scan(tally):
            need = "two cases, not all in the first or all in the last interval", "cases in three time intervals"
            raise InputError(
                Message(
                    "No time trend can be fitted: it needs {need}. Check the dates, or lower time.step "
                    "(TimeAggregationLength).",
                    need=need[self.degree - 1],
                )
            )
        return tally

    def excess(self, part: Part) -> float:
        return float(_curves(part, outside=False)[0] - self.overall(part.tally)[0]) if self.has_direction else 1.0

    def signed_llr(self, part: Part) -> float:
        """Of a trend of its own, and one for the rest, against the whole map's for both."""
        tally = part.tally
        basis = make_basis(len(tally.size), self.degree)
        llr = 0.0
        for outside in (False, True):
            cases, expected = (series[0] for series in _series(part, outside))
            for sign, curve in ((1, _curves(part, outside)[:2]), (-1, self.overall(tally))):
                fitted = expected * np.exp(basis @ np.clip(np.nan_to_num(curve), -_STEEPEST, _STEEPEST))
                llr += sign * float(cases[cases > 0] @ np.log(fitted[cases > 0] / fitted.sum()))
        return math.copysign(llr, self.excess(part))

    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        observed = part[rates.OBSERVED]
        expected = part.size * self.overall_risks(part.tally)
        return observed, expected * (observed.sum() / expected.sum()), None

    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        def change(side: str) -> str:
            if self.degree == 1:
                return f"{percent_text(found['trend' + side])} a {self.year}"
            first, last = (percent_text(found[f"{end}_trend{side}"]) for end in ("first", "last"))
            return f"{first} a {self.year} at first and {last} at last"

        cases = counted(found["observed"] or 0, "case")
        return f"{cases}, at a rate that changes by {change('')}, against {change('_outside')} elsewhere"
