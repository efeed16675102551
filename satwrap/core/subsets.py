"""A study of some of another's places."""

from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.study import DataSet, Flags, Ints, Neighbours, Places, Rows, Study


def of_places(study: Study, kept: Ints, centres: Flags | None) -> Study:
    """`kept` is in ascending order. `centres` says which points of a grid stay."""
    number = np.full(len(study.places.ids), -1)
    number[kept] = np.arange(len(kept))
    risks = [risk for risk in study.known_risks if risk.place is None or number[risk.place] >= 0]
    return Study(
        _places(study.places, kept, number, centres),
        tuple(without_empty_categories(_data_set(data, number)) for data in study.data_sets),
        study.period,
        tuple(risk if risk.place is None else replace(risk, place=int(number[risk.place])) for risk in risks),
    )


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

    controls, census = data.controls and kept(data.controls), data.census and kept(data.census)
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
    touching = (
        None if places.touching is None else number[places.touching[:, (number[places.touching] >= 0).all(axis=0)]]
    )
    lists = places.neighbours and _lists(places.neighbours, number)
    return replace(places, **by_place, centres=grid, neighbours=lists, touching=touching)


def _lists(lists: Neighbours, number: Ints) -> Neighbours:
    """Without the other places. Distances are from a list's first place, so where it has them, that one must stay."""
    owner = np.repeat(np.arange(len(lists.starts) - 1), np.diff(lists.starts))
    stays = number[lists.places] >= 0
    if lists.distances is not None:
        stays &= stays[lists.starts[:-1]][owner]
    starts = np.append(np.unique(owner[stays], return_index=True)[1], np.count_nonzero(stays))
    return Neighbours(starts, number[lists.places[stays]], None if lists.distances is None else lists.distances[stays])
