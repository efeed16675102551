"""Cox regression of survival times, with Breslow's rule for ties.

A subject's expected events are their cumulative hazard. statsmodels' `PHReg` loops over the times of events in Python,
which takes 5 s for 20,000 subjects, so SciPy maximises the partial likelihood here. The tests compare the two.
"""

from dataclasses import replace

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import DataSet, Flags, Floats, Ints
from satwrap.core.tally import Binning, Tally
from satwrap.models.regression.family import Estimate, Family, NullModel, cell_starts, inverse
from satwrap.models.regression.observations import Observations

_LEAST_LOG_RISK = -300.0  # under the greatest; separation would take it to where a risk set sums to 0
_MOST_STEPS = 100
_LONGEST_STEP = 5.0  # of a replicate's log risk; Newton's step overshoots where events are few
_GRID = 0.002
_LOG_HAZARDS = np.arange(-30, 30, _GRID)  # cumulative, at the usual risk
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1


class _PartialLikelihood:
    def __init__(self, rows: Observations, matrix: Floats) -> None:
        assert rows.time is not None
        self.rows = rows
        self.matrix = matrix
        self.order = np.argsort(-rows.time, kind="stable")
        times, self.step = np.unique(rows.time, return_inverse=True)
        self.last_at_risk = np.searchsorted(-rows.time[self.order], -times, side="right") - 1
        self.events = np.bincount(self.step, rows.outcome)

    def _at_risk(self, values: Floats) -> Floats:
        """At each time, the sum over the subjects who have lasted that long."""
        return np.cumsum(values[self.order], axis=0)[self.last_at_risk]

    def log_risk(self, coefficients: Floats) -> Floats:
        log_risk = self.matrix @ coefficients
        return np.maximum(log_risk - log_risk.max(), _LEAST_LOG_RISK)

    def expected(self, coefficients: Floats, until: Ints | None = None) -> Floats:
        """Each row's cumulative hazard, up to its own time or to another."""
        risk = self.rows.size * np.exp(self.log_risk(coefficients))
        return risk * np.cumsum(self.events / self._at_risk(risk))[self.step if until is None else until]

    def baseline(self, coefficients: Floats) -> Floats:
        """The cumulative hazard that gives as many events as there were; Breslow's gives fewer where many are tied."""
        share = self.events / self._at_risk(self.rows.size)
        mean_risk = self._at_risk(self.rows.size * np.exp(self.log_risk(coefficients))) / self._at_risk(self.rows.size)
        with np.errstate(divide="ignore"):
            return np.cumsum(-np.log1p(-np.minimum(share, 1)) / mean_risk)

    def ends_of_follow_up(self) -> Ints:
        """When each row was censored, or might have been had it not had its event.

        Those with events get evenly spread quantiles of the later censoring times, by Kaplan and Meier's estimate.
        """
        rows = self.rows
        lost = np.bincount(self.step, rows.size - rows.outcome)
        followed = np.cumprod(1 - lost / np.maximum(self._at_risk(rows.size) - self.events, 1))
        quantile = np.arange(1, len(rows) + 1) * _GOLDEN % 1
        later = np.searchsorted(-followed, -quantile * np.append(1.0, followed)[self.step])
        return np.where(rows.outcome > 0, np.clip(later, self.step, len(lost) - 1), self.step)

    def loss(self, coefficients: Floats) -> float:
        log_risk = self.log_risk(coefficients)
        at_risk = self._at_risk(self.rows.size * np.exp(log_risk))
        return float(self.events @ np.log(at_risk) - self.rows.outcome @ log_risk)

    def gradient(self, coefficients: Floats) -> Floats:
        return self.matrix.T @ (self.expected(coefficients) - self.rows.outcome)

    def information(self, coefficients: Floats) -> Floats:
        risk = self.rows.size * np.exp(self.log_risk(coefficients))
        means = self._at_risk(self.matrix * risk[:, None]) / self._at_risk(risk)[:, None]
        squares = self.matrix.T @ (self.matrix * self.expected(coefficients)[:, None])
        return squares - means.T @ (means * self.events[:, None])


@frozen
class _Lifetimes:
    """Drawn at the data's own times, and then fitted as the data were. Its arrays are by subject, unless marked."""

    times: Ints  # at which the baseline reaches each of `_LOG_HAZARDS`; a search for each subject would be slow
    risk: Floats
    end: Ints  # of follow-up
    matrix: Floats
    covariance: Floats  # of the slopes
    drawn: Flags
    starts: Ints  # of the cells of those who are drawn

    def _hazards(self, risk: Floats, time: Ints, event: Floats) -> Floats:
        """With a baseline of the replicate's own. The true one would let an early death seem far too unlikely."""
        at_risk = np.cumsum(np.bincount(time, risk)[::-1])[::-1]
        return risk * np.cumsum(np.bincount(time, event) / at_risk)[time]

    def _replicate(self, random: "np.random.RandomState") -> Floats:
        hazard = np.log(random.standard_exponential(len(self.risk)) / self.risk + 1e-300)
        death = self.times.take(((hazard - _LOG_HAZARDS[0]) / _GRID).astype(np.int64), mode="clip")
        time = np.minimum(death, self.end)
        event = 1.0 * (death <= self.end)
        score = (event - self._hazards(self.risk, time, event)) @ self.matrix
        change = np.clip(self.matrix @ (self.covariance @ score), -_LONGEST_STEP, _LONGEST_STEP)
        expected = self._hazards(self.risk * np.exp(change), time, event)
        return np.array([np.add.reduceat(own[self.drawn], self.starts) for own in (event, expected)])

    def draw(self, random: "np.random.RandomState", factors: Floats) -> Floats:
        return np.stack([self._replicate(random) for _ in factors], axis=1)


class CoxRegression(Family):
    name = "Cox regression"
    extends_model = False  # the plain model's hazard is constant
    redraws_expected = True  # Poisson counts about the data's own hazards gave up to 10% false alarms
    detail = ", with Breslow's rule for ties, so survival times need not be exponential"

    def observations(self, data: DataSet, binning: Binning, tally: Tally) -> Observations:
        cases = data.cases
        return Observations.of(cases, binning, cases.events, time=cases.value).in_order()

    def fit(self, rows: Observations, matrix: Floats, weight: Floats) -> Estimate:
        """The baseline hazard takes the place of the intercept."""
        from scipy.optimize import minimize

        likelihood = _PartialLikelihood(rows, matrix[:, 1:])
        slopes = np.zeros(matrix.shape[1] - 1)
        if len(slopes):
            derivatives = {"jac": likelihood.gradient, "hess": likelihood.information}
            options = {"gtol": 1e-8, "maxiter": _MOST_STEPS}
            slopes = minimize(likelihood.loss, slopes, method="trust-exact", options=options, **derivatives).x
        covariance = np.pad(inverse(likelihood.information(slopes)), (1, 0))
        mean = likelihood.expected(slopes)
        return Estimate(np.append(0.0, slopes), covariance, mean, rows.outcome - mean, mean, mean, np.zeros(len(rows)))

    def for_scan(self, rows: Observations, matrix: Floats, estimate: Estimate) -> Estimate:
        """A subject's variance is their chance of an event, which unlike their hazard is the same in replicates."""
        likelihood = _PartialLikelihood(rows, matrix[:, 1:])
        slopes = estimate.coefficients[1:]
        hazard = np.exp(likelihood.log_risk(slopes)) * likelihood.baseline(slopes)[likelihood.ends_of_follow_up()]
        return estimate._replace(variance=-rows.size * np.expm1(-hazard))

    def null_model(self, rows: Observations, matrix: Floats, estimate: Estimate, drawn: Flags) -> NullModel:
        likelihood = _PartialLikelihood(rows, matrix[:, 1:])
        slopes = estimate.coefficients[1:]
        row = np.arange(len(rows)).repeat(rows.size.astype(np.int64))
        log_risk = likelihood.log_risk(slopes)
        usual = np.median(log_risk)
        return _Lifetimes(
            times=np.searchsorted(likelihood.baseline(slopes) * np.exp(usual), np.exp(_LOG_HAZARDS + _GRID / 2)),
            risk=np.exp(log_risk - usual)[row],
            end=likelihood.ends_of_follow_up()[row],
            matrix=matrix[row, 1:],
            covariance=estimate.covariance[1:, 1:],
            drawn=drawn[row],
            starts=cell_starts(rows.cell[row][drawn[row]]),
        )

    def reported(self, tally: Tally, fitted: Floats) -> Tally:
        return replace(tally, fitted=fitted[:, :, None])

    def adjusted(self, tally: Tally, rows: Observations, estimate: Estimate) -> Tally:
        """Time is measured in cumulative hazard."""
        hazard = np.bincount(rows.cell, estimate.fitted, tally.size.size).reshape(tally.size.shape)
        return replace(tally, counts=np.dstack([tally.counts[:, :, 0], hazard]))
