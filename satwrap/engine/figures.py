"""What is reported about a window, in each model's own terms."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from satwrap.engine.adjustments import DAYS_IN_YEAR
from satwrap.engine.layer import Layer
from satwrap.settings import Time
from satwrap.study import Floats, Ints

if TYPE_CHECKING:
    from satwrap.engine.cells import Cells

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True, eq=False)
class Figures(Generic[Value]):
    """Numbers for one window, or arrays with an entry for each site. None where the model has no such figure.

    A ratio of nothing to nothing is NaN, and a relative risk is infinite if there is no case outside.
    """

    observed: Value  # cases, uncensored subjects or observations
    expected: Value | None = None
    ode: Value | None = None  # observed over expected
    relative_risk: Value | None = None  # that ratio inside over the same outside
    population: Value | None = None  # people (Poisson), cases and controls, or subjects
    # Ordinal and multinomial: the last axis is the category.
    category_observed: Floats | None = None
    category_expected: Floats | None = None
    # Normal: of the values, unweighted. Exponential: the means are time at risk for each event.
    mean_inside: Value | None = None
    mean_outside: Value | None = None
    variance: Value | None = None  # about the two means
    variance_inside: Value | None = None
    # Weighted normal.
    weight: Value | None = None
    weighted_mean_inside: Value | None = None
    weighted_mean_outside: Value | None = None
    weighted_variance: Value | None = None


def ratio(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def relative_risk(observed: Any, expected: Any, total: Any) -> Any:
    """`total` is the number of cases in all, which is also the number expected."""
    return ratio(ratio(observed, expected), ratio(total - observed, total - expected))


def recurrence_interval(time: Time, p_value: float) -> float:
    """Days (or generic units) of prospective analyses in which chance gives one cluster as strong as this."""
    unit = {"month": DAYS_IN_YEAR / 12, "year": DAYS_IN_YEAR}.get(time.unit, 1)
    return float(np.maximum(ratio(time.frequency or time.step * unit, p_value), 1))


def figures(
    cells: "Cells", layer: Layer, sites: Ints, first: int, stop: int, *, stratified: bool = False
) -> Figures[float]:
    """The figures of these sites together, over the intervals first <= t < stop.

    With `stratified` (a time-stratified scan) a window is compared only with the rest of its own intervals.
    """
    found = _compute(cells.model, layer, _Window(sites, first, stop, together=True), stratified)
    plain: dict[str, Any] = {name: float(value) if np.ndim(value) == 0 else value for name, value in found.items()}
    return Figures(**plain)


def site_figures(
    cells: "Cells",
    layer: Layer,
    sites: Ints | None = None,
    first: int = 0,
    stop: int | None = None,
    *,
    stratified: bool = False,
) -> Figures[Floats]:
    """The figures of each site as a window by itself; by default of every site, over the whole period."""
    intervals, count = layer.size.shape
    window = _Window(np.arange(count) if sites is None else sites, first, intervals if stop is None else stop, False)
    return Figures(**_compute(cells.model, layer, window, stratified))


@dataclass(frozen=True)
class _Window:
    sites: Ints
    first: int
    stop: int
    together: bool

    def sum(self, by_cell: Floats) -> Any:
        return by_cell[self.first : self.stop, self.sites].sum(axis=(0, 1) if self.together else 0)


def _compute(model: str, layer: Layer, window: _Window, stratified: bool) -> dict[str, Any]:
    counts, size = window.sum(layer.counts), window.sum(layer.size)
    totals, total_size = layer.totals
    if model in ("ordinal", "multinomial"):
        shares = ratio(totals, total_size)
        return {"observed": size, "category_observed": counts, "category_expected": np.multiply.outer(size, shares)}
    if model == "normal":
        return _normal(layer, window, counts, size)

    observed, total = counts[..., 0], totals[0]
    found: dict[str, Any] = {"observed": observed}
    if model == "exponential":
        time = counts[..., 1]
        expected = time * ratio(total, totals[1])
        found |= {"mean_inside": ratio(time, observed), "mean_outside": ratio(totals[1] - time, total - observed)}
    elif model == "bernoulli":
        expected = size * ratio(total, total_size)
    else:
        expected = size
    if model in ("exponential", "bernoulli"):
        found["population"] = size
    elif layer.population is not None:
        people = layer.population[window.sites]
        found["population"] = people.sum() if window.together else people

    if stratified:
        cases, sizes = layer.counts[..., 0].sum(axis=1), layer.size.sum(axis=1)
        cases_then, size_then = cases[window.first : window.stop].sum(), sizes[window.first : window.stop].sum()
        found["relative_risk"] = relative_risk(observed, size * ratio(cases_then, size_then), cases_then)
        if model == "bernoulli":
            expected = window.sum(layer.size * np.nan_to_num(ratio(cases, sizes))[:, None])
    elif model != "permutation":
        found["relative_risk"] = relative_risk(observed, expected, total)
    return found | {"expected": expected, "ode": ratio(observed, expected)}


_MOMENTS: WeakKeyDictionary[Layer, tuple[float, Floats, Floats]] = WeakKeyDictionary()


def _moments(layer: Layer) -> tuple[float, Floats, Floats]:
    """The unweighted mean; each cell's summed deviations from it and their squares; and those two in all."""
    if layer not in _MOMENTS:
        rows = layer.cases
        assert rows.value is not None
        mean = float(ratio(np.sum(rows.count * rows.value), rows.count.sum()))
        deviation = rows.value - mean
        sums = [np.bincount(layer.cell, rows.count * deviation**power, layer.size.size) for power in (1, 2)]
        by_cell = np.stack(sums, axis=-1).reshape(*layer.size.shape, 2).astype(np.float64)
        _MOMENTS[layer] = mean, by_cell, by_cell.sum(axis=(0, 1))
    return _MOMENTS[layer]


def _within(squares: float, excess: Any, inside: Any, total: float) -> Any:
    """What is left of a sum of squares once a group, whose deviations add up to `excess`, has its own mean."""
    between = np.nan_to_num(ratio(excess**2 * total, inside * (total - inside)), posinf=0.0, neginf=0.0)
    return np.maximum(squares - between, 0.0)


def _normal(layer: Layer, window: _Window, counts: Floats, size: Any) -> dict[str, Any]:
    (total_sum, total_weight), total = layer.totals
    mean, by_cell, (_, squares) = _moments(layer)
    moments = window.sum(by_cell)
    excess = moments[..., 0]
    own_squares = moments[..., 1] - ratio(excess**2, size)
    found = {
        "observed": size,
        "mean_inside": mean + ratio(excess, size),
        "mean_outside": np.where(size < total, mean - ratio(excess, total - size), np.nan),
        "variance": ratio(_within(squares, excess, size, total), total - 1),
        # Rounding leaves a trace where all values are equal.
        "variance_inside": ratio(np.where(own_squares > 1e-12 * moments[..., 1], own_squares, 0), size - (size > 0)),
    }
    if layer.cases.weight is None:
        return found | {"mean_inside": ratio(counts[..., 0], size)}
    summed, weight = counts[..., 0], counts[..., 1]
    unexplained = _within(layer.sum_of_squares, summed - weight * total_sum / total_weight, weight, total_weight)
    return found | {
        "weight": weight,
        "weighted_mean_inside": ratio(summed, weight),
        "weighted_mean_outside": np.where(size < total, ratio(total_sum - summed, total_weight - weight), np.nan),
        "weighted_variance": unexplained / total_weight * ratio(total, total - 1),
    }
