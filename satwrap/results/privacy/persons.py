"""Decides whether the locations are persons or homes. They are, unless something shows them to be areas."""

from typing import Any

import numpy as np
import shapely

from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Rows, Study
from satwrap.readers.geography.projection import transform
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import DEGREES, Geometries

CROWD = 20  # more people than a home holds
_LIFETIME = 40_000  # in days: a smaller "population" could be one person's time at risk
_LARGEST_PLOT = 5000  # square metres
_METRES_A_DEGREE = 111_200


def _are_plots(polygons: Any, crs: str | None) -> bool:
    """Buildings and their grounds are homes, though they are polygons."""
    if crs is None:
        return False
    sample = shapely.transform(polygons[:: 1 + len(polygons) // 500], lambda xy: transform(xy, crs, DEGREES))
    narrowing = np.cos(np.radians(shapely.bounds(sample)[:, 1]))
    return bool(np.median(shapely.area(sample) * narrowing) * _METRES_A_DEGREE**2 < _LARGEST_PLOT)


def _usual(amounts: Floats | None) -> float:
    """What three in four of the locations reach, among those that have any."""
    return 0.0 if amounts is None or not (amounts > 0).any() else float(np.quantile(amounts[amounts > 0], 0.25))


def are_persons(
    settings: Settings,
    shapes: Any,
    crs: str | None,
    subjects: Floats,
    population: Floats | None = None,
    expected: Floats | None = None,
) -> bool:
    """The arrays are by location. `expected` is given only if it comes from a census."""
    if settings.privacy.locations != "auto":
        return settings.privacy.locations == "persons"
    if shapes is not None and len(polygons := shapes[shapely.get_dimensions(shapes) == 2]):
        return _are_plots(polygons, crs)
    if population is not None and _usual(population) >= (CROWD if (subjects > 1).any() else _LIFETIME):
        return False
    if expected is not None and _usual(expected) >= 1 and (population is None or (population % 1 > 0).any()):
        return False  # expected counts were given, or a population in thousands
    return _usual(subjects) < CROWD


def in_study(study: Study, settings: Settings) -> bool:
    count = len(study.places.ids)

    def by_place(rows: Rows | None) -> Floats:
        return np.zeros(count) if rows is None else np.bincount(rows.place, rows.count, count).astype(np.float64)

    subjects = np.max([by_place(data.cases) + by_place(data.controls) for data in study.data_sets], axis=0)
    first = study.data_sets[0]
    population = None
    expected = None
    if first.census is not None and (at_risk := by_place(first.census)).any():
        expected = at_risk * by_place(first.cases).sum() / at_risk.sum()
        if not first.census_is_expected:
            population = at_risk / (1 if first.census.day is None else len(np.unique(first.census.day)))
    return are_persons(settings, study.places.shapes, study.places.user_crs, subjects, population, expected)


def in_record(record: Record) -> bool:
    """For a result that was made without its study, or by a release with a laxer rule."""
    rows = record.location_measures(0)
    has_census = record.model.has_census
    subjects = rows.get(record.subjects_column or "observed", rows["observed"])
    census = [rows.get(name) if has_census else None for name in ("population", "expected")]
    return are_persons(record.settings, Geometries(record).locations, record.frame.crs, subjects, *census)
