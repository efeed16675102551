"""A study of some of another's places."""

from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.study import DataSet, Flags, Ints, Neighbours, Places, Rows, Study


def _renumbered(places: Places, kept: Ints) -> Ints:
    number = np.full(len(places.ids), -1)
    number[kept] = np.arange(len(kept))
    return number


def of_places(study: Study, kept: Ints, centres: Flags | None, kept_spots: Ints) -> Study:
    """The places and the spots that stay are in ascending order. `centres` says which points of a grid do."""
    number = _renumbered(study.places, kept)
    places = _places(study.places, kept, number, centres)
    if (spots := places.spots) is not None:
        place = number[spots.place]
        spot_number = _renumbered(spots.on_map, kept_spots)
        on_map = _places(spots.on_map, kept_spots, spot_number, centres)
        spot = spot_number[spots.spot]
        stays = (place >= 0) & (spot >= 0)
        places = replace(places, spots=replace(spots, on_map=on_map, place=place[stays], spot=spot[stays]))
    risks = [risk for risk in study.known_risks if risk.place is None or number[risk.place] >= 0]
    return Study(
        places,
        tuple(without_empty_categories(_data_set(data, number)) for data in study.data_sets),
        study.period,
        tuple(risk if risk.place is None else replace(risk, place=int(number[risk.place])) for risk in risks),
    )


def in_order_of_ids(places: Places) -> Places:
    order = np.array(sorted(range(len(places.ids)), key=places.ids.__getitem__), np.int64)
    if (np.diff(order) > 0).all():
        return places
    whole_grid = None if places.centres is None else np.ones(len(places.centres), np.bool_)
    return _places(places, order, _renumbered(places, order), whole_grid)


def without_empty_categories(data: DataSet) -> DataSet:
    if data.cases.category is None:
        return data
    cases = data.cases.take(data.cases.count > 0)
    assert cases.category is not None
    used, category = np.unique(cases.category, return_inverse=True)
    return replace(data, cases=replace(cases, category=category), categories=tuple(data.categories[at] for at in used))


def _data_set(data: DataSet, number: Ints) -> DataSet:
    def kept(rows: Rows) -> Rows:
        return replace(rows, place=number[rows.place]).take(number[rows.place] >= 0)

    controls = data.controls and kept(data.controls)
    census = data.census and kept(data.census)
    return replace(data, cases=kept(data.cases), controls=controls, census=census)


def _places(places: Places, kept: Ints, number: Ints, centres: Flags | None) -> Places:
    def some(values: Any) -> Any:
        return (
            tuple(values[at] for at in kept) if isinstance(values, tuple) else None if values is None else values[kept]
        )

    by_place = {
        name: some(getattr(places, name)) for name in ("ids", "names", "coordinates", "shapes", "circle_population")
    }
    grid = None if places.centres is None else places.centres[centres]
    days = places.centre_days and tuple(np.array([*places.centre_days, None], object)[:-1][centres])
    touching = (
        None if places.touching is None else number[places.touching[:, (number[places.touching] >= 0).all(axis=0)]]
    )
    lists = places.neighbours and _lists(places.neighbours, number)
    return replace(places, **by_place, centres=grid, centre_days=days, neighbours=lists, touching=touching)


def _lists(lists: Neighbours, number: Ints) -> Neighbours:
    """Without the other places. Distances are from a list's first place, so where it has them, that one must stay."""
    owner = np.repeat(np.arange(len(lists.starts) - 1), np.diff(lists.starts))
    stays = number[lists.places] >= 0
    if lists.distances is not None:
        stays &= stays[lists.starts[:-1]][owner]
    starts = np.append(np.unique(owner[stays], return_index=True)[1], np.count_nonzero(stays))
    return Neighbours(starts, number[lists.places[stays]], None if lists.distances is None else lists.distances[stays])
