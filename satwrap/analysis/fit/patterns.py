"""A trend or a weekly pattern over the whole map, that nothing adjusts for.

The map's residuals by interval are regressed on each. An outbreak gives residuals too, so a trend has to explain them
better than a cluster does, and about as well as one raised stretch of time over the whole map.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from satwrap.analysis.fit.advice import Remedy, accepts, advice
from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Message, Public, either
from satwrap.core.scan import Cluster
from satwrap.core.settings import Adjust
from satwrap.core.study import Floats
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells
from satwrap.models.overdispersed import time_pattern
from satwrap.models.rates import EXPECTED

# Chi-squared at 0.1%, with one and with six degrees of freedom.
EVIDENT_TREND = 10.8
_EVIDENT_WEEKDAYS = 22.5
_LUCK_OF_A_STEP = 6.0  # of chi-squared, that the best of all stretches gains by being chosen
_CLUSTERS_SET_ASIDE = 3  # in turn, since a strong outbreak can hide a trend
_LOCAL = 0.3  # the most of the map that they may cover
_OR_STRATIFIED = either(Message(", or `stratified`"), in_prm=Message(", or `adjust.trend: stratified`"))
_STEP_EDGES = 128
_LEAST_VARIANCE = 20.0  # of the total count; with less, chi-squared is no guide
_FEWEST_DAYS = 14


def residuals(cells: Cells, tally: Tally) -> Iterator[tuple[Floats, Floats, Floats]]:
    """By cell: an amount, what is expected of it, and its variance. Categories give one each."""
    model = cells.model
    whole, size = tally.totals
    if model.is_categorical:
        for category, share in enumerate(whole / size):
            if size * share * (1 - share) >= _LEAST_VARIANCE:
                yield tally.counts[..., category], tally.size * share, tally.size * (share * (1 - share))
    elif model.compares_means:
        weight = tally.counts[..., 1]
        variance = weight * (tally.sum_of_squares / tally.cases.count.sum())
        yield tally.counts[..., 0], weight * (whole[0] / whole[1]), variance
    else:
        expected = cells.part(tally, axes=())[EXPECTED]
        variance = model.count_variance(expected, tally)
        if variance.sum() >= _LEAST_VARIANCE:
            yield tally.counts[..., 0], expected, variance


def _explained(terms: Floats, residual: Floats, variance: Floats) -> float:
    """The chi-squared of a weighted regression."""
    score = terms.T @ residual
    return float(score @ np.linalg.lstsq(terms.T @ (terms * variance[:, None]), score, rcond=1e-10)[0])


def _best_step(residual: Floats, variance: Floats) -> float:
    """The chi-squared of the one stretch of intervals that differs most from the rest."""
    edges = np.unique(np.linspace(0, len(residual), _STEP_EDGES).round().astype(np.int64))
    summed, share = (np.append(0, np.cumsum(each))[edges] for each in (residual, variance / variance.sum()))
    inside = np.abs(share[:, None] - share)
    spread = np.maximum(inside * (1 - inside), 1e-9) * variance.sum()
    return float(((summed[:, None] - summed) ** 2 / spread).max())


class _Regression:
    def __init__(self, scanned: Scanned, amount: Floats, expected: Floats, variance: Floats) -> None:
        """The arrays are by interval."""
        calendar = scanned.cells.calendar
        time = scanned.settings.time
        daily = time is not None and (time.unit, time.step) == ("day", 1) and len(calendar) >= _FEWEST_DAYS
        terms = time_pattern(Adjust(trend="quadratic", weekday=daily), calendar)
        self.variance = variance
        self.residual = residual = amount - expected - variance * ((amount - expected).sum() / variance.sum())
        self.rises = float(terms[:, 1] @ residual) > 0
        used = np.count_nonzero(variance)
        level, line, curve = (
            _explained(np.hstack([terms[:, : degree + 1], terms[:, 3:]]), residual, variance) for degree in range(3)
        )
        unexplained = float(np.sum(residual[variance > 0] ** 2 / variance[variance > 0])) - curve
        # Intervals may vary more than chance, and one odd interval is no pattern.
        self.scale = max(unexplained / max(used - terms.shape[1], 1), 1.0)
        # An outbreak tilts a trend that was fitted, and the rest of the map then seems to slope the other way.
        fitted = scanned.settings.adjust.trend
        self.line = (line - level) * (used > 3 and fitted not in ("fitted", "quadratic"))
        self.bend = (curve - line) * (used > 4 and fitted != "quadratic")
        self.weekdays = curve - _explained(terms[:, :3], residual, variance)
        if daily:  # steps are judged without the weekdays, as the trend is
            days = calendar.edges[:-1] % 7
            by_day = np.bincount(days, residual, 7) / np.maximum(np.bincount(days, variance, 7), 1e-300)
            self.residual = residual - variance * by_day[days]

    def trend(self, rival: float) -> str | None:
        """The kind that is evident, if it explains more than a cluster with this chi-squared."""
        curved = self.bend > EVIDENT_TREND * self.scale
        explained = self.line + self.bend * curved
        if explained <= max(EVIDENT_TREND * self.scale, rival):
            return None
        if explained + _LUCK_OF_A_STEP * self.scale * (not curved) < _best_step(self.residual, self.variance):
            return None
        return "quadratic" if curved else "fitted"


def trend_warning(scanned: Scanned, kind: str, *, rises: bool) -> Message:
    stratified = {"trend": "stratified"}
    other = _OR_STRATIFIED if accepts(scanned, adjust=stratified) else ""
    remedy = advice(
        scanned,
        Remedy(
            {"adjust": {"trend": kind}}, Message("Set `adjust.trend: {kind}`{other}.", kind=Public(kind), other=other)
        ),
        Remedy({"adjust": stratified}, Message("Set `adjust.trend: stratified`.")),
        otherwise=Message("This scan cannot adjust for it: study a shorter period, or take the trend out of the data."),
    )
    shape = "curved" if kind == "quadratic" else "rising" if rises else "falling"
    if scanned.cells.model.is_categorical:
        shape = "steady" if kind == "fitted" else shape
    return Message(
        "The whole map has a {shape} trend in time, which can give false clusters or hide true ones. {remedy}",
        shape=Public(shape),
        remedy=Public(remedy),
    )


def _outside(scanned: Scanned, arrays: Sequence[Floats], clusters: Sequence[Cluster]) -> Iterator[_Regression]:
    """Over all cells, and then without each of the strongest clusters too."""
    sums = np.array([each.sum(axis=1) for each in arrays])
    by_site = arrays[2].sum(axis=0)
    left = np.ones(arrays[0].shape, np.bool_)
    yield _Regression(scanned, *sums)
    for cluster in clusters[:_CLUSTERS_SET_ASIDE]:
        left[cluster.first : cluster.stop, cluster.sites] = False
        if by_site[~left.all(axis=0)].sum() > _LOCAL * by_site.sum():
            return
        yield _Regression(scanned, *(each.sum(axis=1, where=left) for each in arrays))


def patterns_in_time(scanned: Scanned, clusters: Sequence[Cluster], *, is_weekly_too: bool = True) -> Iterator[Message]:
    """`clusters` are the significant ones, best first."""
    cells = scanned.cells
    settings = scanned.settings
    if settings.time is None or cells.model.needs_time or settings.adjust.trend == "stratified":
        return
    rivals = [2 * cluster.llr for cluster in clusters] + [0.0]
    trend = None
    weekly = False
    for arrays in (each for tally in cells.tallies if tally.size.any() for each in residuals(cells, tally)):
        if not arrays[2].any():
            continue
        for taken, (found, rival) in enumerate(zip(_outside(scanned, arrays, clusters), rivals, strict=False)):
            weekly |= not taken and found.weekdays > _EVIDENT_WEEKDAYS * found.scale
            if trend is None and (kind := found.trend(rival)):
                trend = trend_warning(scanned, kind, rises=found.rises)
    if trend:
        yield trend
    if weekly and is_weekly_too and not settings.adjust.weekday:
        either_key = Remedy({"adjust": {"weekday": True}}, Message("Set `adjust.weekday: true`, or `time.step: 7`."))
        fix = advice(scanned, either_key, otherwise=Message("Set `time.step: 7`."))
        yield Message(
            "The whole map has a weekly pattern, which can give false clusters or hide true ones. {fix}",
            fix=Public(fix),
        )
