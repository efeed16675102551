"""The measures of normal data. Variances are about the two means, inside and outside."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from satwrap.core.display.wording import precise
from satwrap.core.study import Floats
from satwrap.core.tally import Tally
from satwrap.models.measures import OBSERVATIONS, Measure, Part, SatscanNames, ratio

_MOMENTS: WeakKeyDictionary[Tally, tuple[float, Floats, float]] = WeakKeyDictionary()


def _moments(tally: Tally) -> tuple[float, Floats, float]:
    """The unweighted mean; each cell's summed deviations from it and their squares; and those squares in all."""
    if tally not in _MOMENTS:
        rows = tally.cases
        assert rows.value is not None
        mean = float(ratio(np.sum(rows.count * rows.value), rows.count.sum()))
        sums = [np.bincount(tally.cell, rows.count * (rows.value - mean) ** power, tally.size.size) for power in (1, 2)]
        by_cell = np.stack(sums, axis=-1).reshape(*tally.size.shape, 2).astype(np.float64)
        _MOMENTS[tally] = mean, by_cell, by_cell.sum(axis=(0, 1))[1]
    return _MOMENTS[tally]


def _within(squares: float, excess: Any, inside: Any, total: float) -> Any:
    """What is left of a sum of squares once a group, whose deviations add up to `excess`, has its own mean."""
    between = ratio(excess**2 * total, inside * (total - inside))
    return np.maximum(squares - np.where(np.isfinite(between), between, 0.0), 0.0)


def _deviations(part: Part, power: int = 1) -> Any:
    return part.sum(_moments(part.tally)[1])[..., power - 1]


def _weighted_mean(counts: Floats) -> Any:
    return ratio(counts[..., 0], counts[..., 1])


def _mean(part: Part) -> Any:
    if part.tally.cases.weight is None:
        return _weighted_mean(part.counts)
    return _moments(part.tally)[0] + ratio(_deviations(part), part.size)


def _mean_outside(part: Part) -> Any:
    rest = part.tally.totals[1] - part.size
    return np.where(rest > 0, _moments(part.tally)[0] - ratio(_deviations(part), rest), np.nan)


def _variance(part: Part) -> Any:
    total = part.tally.totals[1]
    return ratio(_within(_moments(part.tally)[2], _deviations(part), part.size, total), total - 1)


def _sd_inside(part: Part) -> Any:
    own = _deviations(part, 2) - ratio(_deviations(part) ** 2, part.size)
    # Rounding leaves a trace where all values are equal.
    return np.sqrt(ratio(np.where(own > 1e-12 * _deviations(part, 2), own, 0), part.size - (part.size > 0)))


def _weighted_mean_outside(part: Part) -> Any:
    return np.where(part.size < part.tally.totals[1], _weighted_mean(part.tally.totals[0] - part.counts), np.nan)


def _weighted_variance(part: Part) -> Any:
    (summed, weight), total = part.tally.totals
    own = part[WEIGHT]
    unexplained = _within(part.tally.sum_of_squares, part.counts[..., 0] - own * summed / weight, own, weight)
    return unexplained / weight * ratio(total, total - 1)


def _of_both_sides(column: str, formula: Any, *satscan: str, outside: bool = False) -> Measure:
    """The rest of the map says nothing about one location."""
    label = "Outside" if outside else ""
    return Measure(column, formula, label, precise, SatscanNames(*satscan), "", not outside, from_sums=False)  # type: ignore[arg-type]


COUNT = replace(OBSERVATIONS, label="Observations")
INSIDE = Measure(
    "mean_inside", _mean, "Mean", precise, SatscanNames("MEAN_IN", "CLU_MEAN_I", "LOC_MEAN", "MEAN"), "mean"
)
OUTSIDE = _of_both_sides("mean_outside", _mean_outside, "MEAN_OUT", "CLU_MEAN_O", outside=True)
VARIANCE = _of_both_sides("variance", _variance, "VARIANCE")
SD = Measure("", lambda part: np.sqrt(part[VARIANCE]), satscan=SatscanNames("STD"))
SD_INSIDE = Measure("", _sd_inside, satscan=SatscanNames(of_risks="STD"))
WEIGHT = Measure("weight", lambda part: part.counts[..., 1], satscan=SatscanNames("WEIGHT_IN"))
_NAMES = SatscanNames("W_MEAN_IN", "CL_WMEAN_I", "LOC_WMEAN", "W_MEAN")
WEIGHTED_INSIDE = Measure(
    "weighted_mean_inside", lambda part: _weighted_mean(part.counts), "Weighted mean", precise, _NAMES, "weighted_mean"
)
WEIGHTED_OUTSIDE = _of_both_sides(
    "weighted_mean_outside", _weighted_mean_outside, "W_MEAN_OUT", "CL_WMEAN_O", outside=True
)
WEIGHTED_VARIANCE = _of_both_sides("weighted_variance", _weighted_variance, "W_VARIANCE")
WEIGHTED_SD = Measure("", lambda part: np.sqrt(part[WEIGHTED_VARIANCE]), satscan=SatscanNames("W_STD"))

PLAIN: tuple[Measure, ...] = (COUNT, INSIDE, OUTSIDE, VARIANCE)
_UNWEIGHTED = (replace(measure, label="", from_sums=False) for measure in PLAIN[1:])
WEIGHTED = (COUNT, *_UNWEIGHTED, WEIGHT, WEIGHTED_INSIDE, WEIGHTED_OUTSIDE, WEIGHTED_VARIANCE)
