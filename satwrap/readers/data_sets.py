"""Makes one study of several data sets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.display.wording import shorten
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Ints, Period, Places, Rows, Study

_ONE_MAP = Message("Give all their locations in one `geography` file, and no coordinates in the data.")


def shared_period(periods: Sequence[Period], settings: Settings) -> Period:
    """From the first day of any to the last of any, unless `time.period` counts back from that."""
    last = max(periods, key=lambda period: period.end)
    counts_back = settings.time is not None and settings.time.period is not None
    precision = "day" if any(period.precision == "day" for period in periods) else last.precision
    return Period(last.start if counts_back else min(period.start for period in periods), last.end, precision)


def _all_places(each: Sequence[Places]) -> tuple[Places, list[Ints]]:
    """The places of all, and where each one's are among them."""
    first = each[0]
    numbers = dict[str, int]()
    positions = [np.array([numbers.setdefault(name, len(numbers)) for name in own.ids], np.int64) for own in each]
    if len({(own.spherical, own.crs, own.user_crs, own.shapes is None) for own in each}) > 1:
        raise InputError(f"The data sets' coordinates are not of one kind. {_ONE_MAP}")
    earliest = np.unique(np.concatenate(positions), return_index=True)[1]
    coordinates = shapes = None
    if first.coordinates is not None:
        given = np.concatenate([own.coordinates for own in each if own.coordinates is not None])
        coordinates = given[earliest]
        if (moved := ~np.isclose(given, coordinates[np.concatenate(positions)], 1e-9, 1e-9).all(axis=1)).any():
            name = [name for own in each for name in own.ids][int(np.argmax(moved))]
            raise InputError(f"The data sets give the location '{shorten(name)}' different coordinates. {_ONE_MAP}")
    if first.shapes is not None:
        shapes = np.concatenate([own.shapes for own in each if own.shapes is not None])[earliest]
    return replace(first, ids=tuple(numbers), coordinates=coordinates, shapes=shapes), positions


def _renumbered(data: DataSet, name: str, position: Ints) -> DataSet:
    rows = {key: replace(own, place=position[own.place]) for key, own in vars(data).items() if isinstance(own, Rows)}
    return replace(data, name=name, **rows)  # type: ignore[arg-type]


def _of_set(name: str, message: Message) -> Message:
    return Message("Data set `{name}`: {message}", name=Public(name), message=message)


def joined(studies: dict[str, Study], settings: Settings) -> Study:
    """One study of these, which each have one data set."""
    if not settings.data_sets:
        return studies[""]
    each = list(studies.values())
    if len({study.data_sets[0].cases.weight is None for study in each}) > 1:
        raise InputError("Only some of the data sets have weights. Give them to all, or to none.")
    places, positions = _all_places([study.places for study in each])
    periods = [study.period for study in each if study.period is not None]
    parts = list(zip(studies, each, positions, strict=True))
    empty = [name for name, study in studies.items() if not study.has_cases]
    parts = [part for part in parts if part[0] not in empty] or parts[:1]
    notes = [_of_set(name, note) for name, study in studies.items() for note in study.notes]
    warnings = [
        warning if all(warning in other.warnings for other in each) else _of_set(name, warning)
        for name, study in studies.items()
        for warning in study.warnings
    ]
    warnings += [
        Message("The data set `{name}` has no case in the study period, and takes no part.", name=Public(name))
        for name in empty
    ]
    return Study(
        places,
        tuple(_renumbered(study.data_sets[0], name, position) for name, study, position in parts),
        shared_period(periods, settings) if periods else None,
        checksums={path: checksum for study in each for path, checksum in study.checksums.items()},
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(notes),
        case_rows=tuple(
            replace(rows, place=position[rows.place], data_set=name)
            for name, study, position in parts
            for rows in study.case_rows
        ),
    )
