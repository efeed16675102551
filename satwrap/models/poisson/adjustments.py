"""Adjustments of Poisson expected counts for trend, place and weekday. Each keeps the total."""

import math

import numpy as np

from satwrap.core.calendar import DAYS_IN_YEAR, Calendar
from satwrap.core.conventions import Conventions
from satwrap.core.errors import InputError
from satwrap.core.settings import Settings, Time
from satwrap.core.study import Floats, Ints
from satwrap.models.poisson.census import ratio, scaled_to

_UNITS_IN_YEAR = {"day": DAYS_IN_YEAR, "month": 12.0, "year": 1.0, "generic": 1.0}
_NEWTON_STEPS = 200


def adjusted(expected: Floats, observed: Floats, calendar: Calendar, settings: Settings) -> Floats:
    """Both arrays are (interval, site). The order of the steps is SaTScan's."""
    adjust, time = settings.adjust, settings.time
    if time is None or not observed.any():
        return expected
    if adjust.trend not in ("none", "stratified"):
        log_risk = _log_trend(expected.sum(axis=1), observed.sum(axis=1), adjust.trend, time, calendar, settings.quirks)
        expected = scaled_to(expected * np.exp(log_risk - log_risk.max())[:, None], observed.sum())
    by_time, by_place = ([1] if adjust.trend == "stratified" else []), ([0] if adjust.place else [])  # axes to sum over
    for axis in by_place + by_time if settings.prm.plain_place_null else by_time + by_place:
        expected = expected * ratio(observed.sum(axis=axis, keepdims=True), expected.sum(axis=axis, keepdims=True))
    if adjust.weekday:
        expected = _by_weekday(
            expected, observed.sum(axis=1), calendar.edges[:-1] % 7, settings.quirks.blended_weekdays
        )
    return expected


def _log_trend(
    expected: Floats, observed: Floats, trend: str | float, time: Time, calendar: Calendar, quirks: Conventions
) -> Floats:
    middles = np.arange(len(expected), dtype=np.float64)  # in intervals
    if not quirks.even_intervals:
        days = (calendar.edges[:-1] + calendar.edges[1:]) / 2
        middles = (days - days[0]) / np.diff(calendar.edges[1:]).mean()
    if not isinstance(trend, str):
        return math.log1p(trend / 100) * time.step / _UNITS_IN_YEAR[time.unit] * middles
    position, degree = 2 * middles / middles[-1] - 1, 2 if trend == "quadratic" else 1
    curve = np.polyfit(position, _fit(expected, observed, position, degree), degree)
    return np.polyval(curve, position - quirks.late_trend * 2 / middles[-1])  # lateness changes no straight line


def _fit(expected: Floats, observed: Floats, position: Floats, degree: int) -> Floats:
    """Poisson regression of each interval's cases on a polynomial in its position, by Newton's method."""
    design = np.vander(position, degree + 1)

    def likelihood(log_risk: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(observed @ log_risk - expected @ np.exp(log_risk))

    log_risk = np.zeros(len(expected))
    for _ in range(_NEWTON_STEPS):
        fitted = expected * np.exp(log_risk)
        information = design.T @ (design * fitted[:, None])
        if np.linalg.cond(information) > 1e12:
            break
        step = design @ np.linalg.solve(information, design.T @ (observed - fitted))
        if np.abs(step).max() < 1e-8:
            return log_risk + step
        while np.abs(step).max() > 0.1 and not likelihood(log_risk + step) >= likelihood(log_risk):
            step /= 2
        log_risk = log_risk + step
    raise InputError(
        "The time trend cannot be fitted: the cases fall in too few time intervals. "
        "Remove the trend adjustment (adjust.trend, TimeTrendAdjustmentType)."
    )


def _by_weekday(expected: Floats, observed: Floats, weekday: Ints, blended: bool) -> Floats:
    """Standardise by weekday. SaTScan interpolates, so each day lends half its weight to either neighbour."""
    lent = 0.5 if blended else 0.0
    reach = np.full(len(expected), 1 + 2 * lent)
    reach[[0, -1]] = 1 + lent
    rate = ratio(
        np.bincount(weekday, observed, 7).astype(np.float64),
        np.bincount(weekday, expected.sum(axis=1) * reach, 7).astype(np.float64),
    )
    own = expected * rate[weekday][:, None]
    spread = own.copy()
    spread[1:] += own[:-1] * lent
    spread[:-1] += own[1:] * lent
    return spread
