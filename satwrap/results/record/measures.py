"""The model's own measures for clusters and locations, under their column names."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells, tabulate
from satwrap.models.measures import BY_INTERVAL, BY_SITE, Part
from satwrap.results.record.record import Course, Number, set_suffix


def numbers(values: Any) -> Any:
    """An array as a list, or a scalar as itself, with None for NaN."""
    if isinstance(values, float):
        return None if values != values else float(values)
    array = np.asarray(values, np.float64)
    plain = array.astype(object)
    plain[np.isnan(array)] = None
    return plain.tolist()


def _with_suffixes(found: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {name + set_suffix(at, len(found)): value for at, own in enumerate(found) for name, value in own.items()}


def of_all_sets(found: Sequence[dict[str, Any]]) -> dict[str, Number]:
    return {name: numbers(value) for name, value in _with_suffixes(found).items()}


def of_parts(study: Study, parts: Sequence[Part]) -> dict[str, Number]:
    """`parts` has the same cells of each data set."""
    each_set = zip(study.data_sets, parts, strict=True)
    return of_all_sets([part.columns(part.model.measures, data.categories) for data, part in each_set])


def of_cluster(study: Study, cells: Cells, cluster: Cluster) -> dict[str, Number]:
    return of_parts(study, [cells.part(tally, cluster.sites, cluster.first, cluster.stop) for tally in cells.tallies])


def of_study(cells: Cells, tally: Tally, categories: Sequence[str]) -> dict[str, Number]:
    found = cells.part(tally).columns((measure for measure in cells.model.measures if measure.of_study), categories)
    return {name: numbers(value) for name, value in found.items()}


class ByLocation:
    """Measures for each location by itself, though the scan merges those that share a point."""

    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.study = study
        self.scanned = cells
        self.cells: Cells | None = cells
        if len(cells.sites) < len(study.places.ids):
            self.cells = None
            apart = replace(study, places=replace(study.places, coordinates=None, centres=None))
            if not cells.model.has_census or all(data.census is not None for data in study.data_sets):
                with suppress(InputError):  # the population may make sense only for the merged locations
                    self.cells = tabulate(apart, settings, by_place=True)
            if self.cells is not None and cells.calendar.loop is not None:
                self.cells = self.cells.turned(cells.calendar.loop.turn)

    def columns(self, places: Ints, first: int, stop: int) -> dict[str, Floats]:
        if (cells := self.cells) is None:
            return _with_suffixes(list(self._cases_alone(places, first, stop)))
        found = [
            cells.part(tally, places, first, stop, BY_SITE).columns(cells.model.measures, data.categories, located=True)
            for data, tally in zip(self.study.data_sets, cells.tallies, strict=True)
        ]
        return _with_suffixes(found)

    def _cases_alone(self, places: Ints, first: int, stop: int) -> Iterator[dict[str, Floats]]:
        for tally in self.scanned.tallies:
            rows = tally.cases
            interval = tally.cell // len(self.scanned.sites)
            count = rows.count * ((first <= interval) & (interval < stop))
            observed = np.bincount(rows.place, count, len(self.study.places.ids)).astype(np.float64)[places]
            yield {"observed": observed, "expected": np.full(len(places), np.nan)}


def courses(study: Study, cells: Cells, cluster: Cluster) -> Iterator[Course]:
    """Observed and expected in each interval at a cluster's locations: cases, events or the mean value."""
    for number, (data, tally) in enumerate(zip(study.data_sets, cells.tallies, strict=True)):
        part = cells.part(tally, cluster.sites, axes=BY_INTERVAL)
        observed, expected, which = cells.model.time_series(part, slice(cluster.first, cluster.stop))
        category = None if which is None else data.categories[which]
        yield Course(data_set=number, category=category, observed=numbers(observed), expected=numbers(expected))
