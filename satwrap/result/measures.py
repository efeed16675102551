"""The model's own figures for clusters and locations, under their column names."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.engine.cells import Cells, tabulate
from satwrap.engine.figures import Figures, figures, ratio, site_figures
from satwrap.engine.layer import Layer
from satwrap.errors import InputError
from satwrap.result.record import Course, Number, set_suffix
from satwrap.scan import Cluster
from satwrap.settings import ModelName, Settings
from satwrap.study import Floats, Ints, Study

_IN_ORDER = (
    *("population", "observed", "expected", "ode", "relative_risk", "mean_inside", "mean_outside", "variance"),
    *("weight", "weighted_mean_inside", "weighted_mean_outside", "weighted_variance"),
)
_SURVIVAL_NAMES = {
    "population": "subjects",
    "mean_inside": "mean_survival_inside",
    "mean_outside": "mean_survival_outside",
}


def numbers(values: Any) -> Any:
    """An array as a list, or a scalar as itself, with None for NaN."""
    array = np.asarray(values, np.float64)
    plain = array.astype(object)
    plain[np.isnan(array)] = None
    return plain.tolist()


def _named(model: ModelName, found: Figures[Any], categories: Sequence[str]) -> dict[str, Any]:
    names = _SURVIVAL_NAMES if model == "exponential" else {}
    columns = {names.get(name, name): value for name in _IN_ORDER if (value := getattr(found, name)) is not None}
    if found.category_observed is not None and found.category_expected is not None:
        observed, expected = found.category_observed.T, found.category_expected.T
        for prefix, values in (
            ("observed", observed),
            ("expected", expected),
            ("share", ratio(observed, found.observed)),
        ):
            columns |= {f"{prefix}_{category}": row for category, row in zip(categories, values, strict=True)}
    return columns


def _of_all_sets(study: Study, model: ModelName, found: Sequence[Figures[Any]]) -> dict[str, Any]:
    return {
        name + set_suffix(number, len(found)): value
        for number, data in enumerate(study.data_sets)
        for name, value in _named(model, found[number], data.categories).items()
    }


def of_cluster(study: Study, cells: Cells, settings: Settings, cluster: Cluster) -> dict[str, Number]:
    stratified = settings.adjust.trend == "stratified"
    found = [
        figures(cells, layer, cluster.sites, cluster.first, cluster.stop, stratified=stratified)
        for layer in cells.layers
    ]
    return {name: numbers(value) for name, value in _of_all_sets(study, cells.model, found).items()}


def of_study(cells: Cells, layer: Layer, categories: Sequence[str]) -> dict[str, Number]:
    whole = figures(cells, layer, np.arange(len(cells.sites)), 0, len(cells.calendar))
    named = _named(cells.model, whole, categories)
    return {name: numbers(value) for name, value in named.items() if name != "relative_risk" and "outside" not in name}


class ByLocation:
    """Figures for each location by itself, though the scan merges those that share a point."""

    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.study, self.calendar, self.stratified = study, cells.calendar, settings.adjust.trend == "stratified"
        self.cells: Cells | None = cells
        if len(cells.sites) < len(study.places.ids):
            self.cells = None
            time = settings.time and settings.time.model_copy(update={"scan": "space-time"})
            apart = replace(study, places=replace(study.places, coordinates=None, centres=None))
            if settings.model != "poisson" or all(data.census is not None for data in study.data_sets):
                with suppress(InputError):  # the population may make sense only for the merged locations
                    self.cells = tabulate(apart, settings.model_copy(update={"time": time}))

    def columns(self, places: Ints, first: int, stop: int) -> dict[str, Floats]:
        if self.cells is None:
            return _of_all_sets(self.study, "poisson", list(self._cases_alone(places, first, stop)))
        found = [
            site_figures(self.cells, layer, places, first, stop, stratified=self.stratified)
            for layer in self.cells.layers
        ]
        named = _of_all_sets(self.study, self.cells.model, found)
        # The rest of the map says nothing about one location.
        return {
            name.replace("_inside", "") if "mean" in name.split("_")[:2] else name: values
            for name, values in named.items()
            if not name.startswith(("mean_outside", "mean_survival_outside", "weighted_mean_outside"))
            and not name.startswith(("variance", "weighted_variance"))
        }

    def _cases_alone(self, places: Ints, first: int, stop: int) -> Iterator[Figures[Floats]]:
        for rows in (data.cases for data in self.study.data_sets):
            count = rows.count
            if rows.day is not None and len(self.calendar) > 1:
                count = count * ((self.calendar.edges[first] <= rows.day) & (rows.day < self.calendar.edges[stop]))
            observed = np.bincount(rows.place, count, len(self.study.places.ids)).astype(np.float64)[places]
            yield Figures(observed, expected=np.full(len(places), np.nan))

    def lone(self) -> Ints:
        """The locations with exactly one person, in a model whose rows are persons."""
        if self.cells is None or self.cells.model == "poisson":
            return np.zeros(0, np.int64)
        layers = [layer for layer in self.cells.layers if layer.cases.weight is None]
        return np.flatnonzero(np.any([np.isclose(layer.size.sum(axis=0), 1) for layer in layers], axis=0))


def courses(study: Study, cells: Cells, settings: Settings, cluster: Cluster) -> Iterator[Course]:
    """Observed and expected in each interval at a cluster's locations: cases, events or the mean value."""
    for number, (data, layer) in enumerate(zip(study.data_sets, cells.layers, strict=True)):
        counts, size = layer.counts[:, cluster.sites].sum(axis=1), layer.size[:, cluster.sites].sum(axis=1)
        totals, total_size = layer.totals
        observed, category = counts[:, 0], None
        if cells.model in ("ordinal", "multinomial"):
            during = slice(cluster.first, cluster.stop)
            most_in_excess = int(np.nan_to_num(ratio(counts[during].sum(axis=0), totals)).argmax())
            observed, category = counts[:, most_in_excess], data.categories[most_in_excess]
            expected = size * ratio(totals[most_in_excess], total_size)
        elif cells.model == "normal":  # one person's value or time stays out
            observed = np.where(size > 1, ratio(observed, counts[:, 1]), np.nan)
            expected = np.full(len(size), ratio(totals[0], totals[1]))
        elif cells.model == "exponential":
            expected = np.where(size == 1, np.nan, counts[:, 1] * ratio(totals[0], totals[1]))
        elif cells.model == "bernoulli" and settings.adjust.trend == "stratified":
            expected = size * np.nan_to_num(ratio(layer.counts[..., 0].sum(axis=1), layer.size.sum(axis=1)))
        else:
            expected = size * ratio(totals[0], total_size)
        yield Course(data_set=number, category=category, observed=numbers(observed), expected=numbers(expected))
