"""Decides whether the locations are persons or homes. They are, unless something shows them to be areas."""

from typing import Any

import numpy as np
import shapely

from satwrap.core.settings import Settings
from satwrap.core.sites import on_sphere
from satwrap.core.study import Floats, Rows, Study
from satwrap.readers.geography.projection import transform
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import DEGREES, Geometries, shapes_and_crs

CROWD = 20  # more people than a home holds
_LIFETIME = 40_000  # in days: a smaller "population" could be one person's time at risk
_DAYS_A_YEAR = (365, 365.25, 366)
_MANY_CASES = 5  # more than a home is expected to have, unless the illness keeps returning
_NEXT_DOOR = 0.25  # km
_LARGEST_PLOT = 5000  # square metres
_METRES_A_DEGREE = 111_200


def _are_plots(polygons: Any, crs: str | None) -> bool:
    """Buildings and their grounds are homes, though they are polygons."""
    if crs is None:
        return False
    sample = shapely.transform(polygons[:: 1 + len(polygons) // 500], lambda xy: transform(xy, crs, DEGREES))
    narrowing = np.cos(np.radians(shapely.bounds(sample)[:, 1]))
    return bool(np.median(shapely.area(sample) * narrowing) * _METRES_A_DEGREE**2 < _LARGEST_PLOT)


def _are_close(points: Any, crs: str | None) -> bool:
    """Whether most have another so near that they could be neighbours' homes."""
    if points is None or crs is None or len(places := np.unique(shapely.get_coordinates(points), axis=0)) < 2:
        return False
    from scipy.spatial import KDTree

    in_km = on_sphere(transform(places, crs, DEGREES)[:, ::-1])
    return bool(np.median(KDTree(in_km).query(in_km[:: 1 + len(in_km) // 500], 2)[0][:, 1]) < _NEXT_DOOR)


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
    if _usual(subjects) >= CROWD or _usual(population) >= _LIFETIME:
        return False
    if 0 < _usual(population) < CROWD:  # households, however often their people fall ill
        return True
    # A smaller population could be a household's days at risk, so only the cases can speak for areas.
    is_in_whole_years = population is not None and any((population % days == 0).all() for days in _DAYS_A_YEAR)
    return _usual(expected) < _MANY_CASES or is_in_whole_years or _are_close(shapes, crs)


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
    return are_persons(settings, *shapes_and_crs(study.places), subjects, population, expected)


def in_record(record: Record) -> bool:
    """For a result that was made without its study, or by a release with a laxer rule."""
    rows = record.location_measures(0)
    has_census = record.model.has_census
    subjects = rows.get(record.subjects_column or "observed", rows["observed"])
    census = [rows.get(name) if has_census else None for name in ("population", "expected")]
    return are_persons(record.settings, Geometries(record).locations, record.frame.crs, subjects, *census)
