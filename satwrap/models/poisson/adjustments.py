"""Adjustments of Poisson expected counts for trend, place and weekday. Each keeps the total."""

import math

import numpy as np

from satwrap.core.calendar import DAYS_IN_YEAR, Calendar
from satwrap.core.conventions import Conventions
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.settings import Settings, Time
from satwrap.core.study import Floats, Ints
from satwrap.models.poisson.census import ratio, scaled_to

UNITS_IN_YEAR = {
    "day": DAYS_IN_YEAR,
    "week": DAYS_IN_YEAR / 7,
    "month": 12.0,
    "quarter": 4.0,
    "year": 1.0,
    "generic": 1.0,
}
_NEWTON_STEPS = 200
_MOST_ROUNDS = 500
_SETTLED = 1e-10  # the relative change of a round, in every cell
_MOMENTS = 12  # in an interval, at which a trend is taken


def adjusted(expected: Floats, observed: Floats, calendar: Calendar, settings: Settings) -> Floats:
    """Both arrays are (interval, site). Repeating the steps fits them jointly, by maximum likelihood."""
    adjust = settings.adjust
    time = settings.time
    kept_defects = settings.kept_defects
    if time is None or not observed.any():
        return expected
    by_interval = observed.sum(axis=1)
    is_fitted = adjust.trend in ("fitted", "quadratic")
    # axes to sum over
    by_time = [1] if adjust.trend == "stratified" else []
    by_place = [0] if adjust.place else []
    axes = by_place + by_time if settings.prm.plain_place_null else by_time + by_place
    trend = None if adjust.trend in ("none", "stratified") else _Trend(adjust.trend, time, calendar, kept_defects)
    in_turn = (
        kept_defects.adjusted_in_turn or kept_defects.blended_weekdays or is_fitted + len(axes) + adjust.weekday < 2
    )
    for number in range(1 if in_turn else _MOST_ROUNDS):
        before = expected
        if trend and (is_fitted or not number):
            expected = scaled_to(expected * trend.change(expected.sum(axis=1), by_interval)[:, None], observed.sum())
        for axis in axes:
            expected = expected * ratio(observed.sum(axis=axis, keepdims=True), expected.sum(axis=axis, keepdims=True))
        if adjust.weekday:
            expected = _by_weekday(expected, by_interval, calendar.edges[:-1] % 7, kept_defects.blended_weekdays)
        if number and np.allclose(expected, before, rtol=_SETTLED, atol=0):
            return before
    return expected


def _moments(time: Time, calendar: Calendar, kept_defects: Conventions) -> tuple[Floats, Floats]:
    """Times within each interval, in steps from the middle of the first, and the weights that average over them."""
    lengths = np.diff(calendar.edges).astype(np.float64)
    if time.unit == "year":  # a leap day makes no longer year
        lengths /= DAYS_IN_YEAR
        lengths = np.where(np.abs(lengths - np.rint(lengths)) < 1 / DAYS_IN_YEAR, np.rint(lengths), lengths)
    if kept_defects.even_intervals or np.ptp(lengths) == 0:
        return np.arange(len(lengths), dtype=np.float64)[:, None], np.ones(1)
    lengths /= time.step * (1 if time.unit in ("year", "generic") else DAYS_IN_YEAR / UNITS_IN_YEAR[time.unit])
    offsets, weights = np.polynomial.legendre.leggauss(_MOMENTS)
    middles = np.cumsum(lengths) - (lengths + lengths[0]) / 2
    return middles[:, None] + np.outer(lengths / 2, offsets), weights / 2


class _Trend:
    """A curve of the log risk. Where intervals differ in length, each gets the mean risk over its own days."""

    def __init__(self, kind: str | float, time: Time, calendar: Calendar, kept_defects: Conventions) -> None:
        self.moments, self.weights = _moments(time, calendar, kept_defects)
        self.degree = 2 if kind == "quadratic" else 1
        self.slope = None if isinstance(kind, str) else math.log1p(kind / 100) * time.step / UNITS_IN_YEAR[time.unit]
        self.lateness = int(kept_defects.late_trend)  # it changes no straight line
        self.curve = np.zeros(self.degree + 1)

    def _design(self, lateness: int = 0) -> Floats:
        return np.polynomial.polynomial.polyvander(2 * (self.moments - lateness) / self.moments.max() - 1, self.degree)

    def change(self, expected: Floats, observed: Floats) -> Floats:
        """What each interval's expected count is to be multiplied by, up to a constant. A fit goes on from the last."""
        if self.slope is not None:
            log_risk = self.slope * self.moments
            return np.exp(log_risk - log_risk.max()) @ self.weights
        so_far = np.exp(self._design() @ self.curve) @ self.weights
        self.curve = _fit(ratio(expected, so_far), observed, self._design(), self.weights, self.curve)
        log_risk = self._design(self.lateness) @ self.curve
        return ratio(np.exp(log_risk - log_risk.max()) @ self.weights, so_far)


def _fit(expected: Floats, observed: Floats, design: Floats, weights: Floats, curve: Floats) -> Floats:
    """Poisson regression of each interval's cases on a design by (interval, moment, power), by Fisher's scoring."""

    def likelihood(curve: Floats) -> float:
        with np.errstate(all="ignore"):
            risk = np.exp(design @ curve) @ weights
            return float(observed[observed > 0] @ np.log(risk[observed > 0]) - expected @ risk)

    for _ in range(_NEWTON_STEPS):
        log_risk = design @ curve
        parts = np.exp(log_risk - log_risk.max(axis=1, keepdims=True)) * weights
        slopes = np.einsum("tm,tmp->tp", parts / parts.sum(axis=1, keepdims=True), design)
        fitted = expected * (np.exp(log_risk) @ weights)
        information = slopes.T @ (slopes * fitted[:, None])
        if np.linalg.cond(information) > 1e12:
            break
        step = np.linalg.solve(information, slopes.T @ (observed - fitted))
        if np.abs(slopes @ step).max() < 1e-8:
            return curve + step
        while np.abs(slopes @ step).max() > 0.1 and not likelihood(curve + step) >= likelihood(curve):
            step /= 2
        curve = curve + step
    raise InputError(
        Message(
            "The time trend cannot be fitted: the cases fall in too few time intervals. Remove the trend "
            "adjustment (adjust.trend, TimeTrendAdjustmentType)."
        )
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
