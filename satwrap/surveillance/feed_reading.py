"""Makes the Feed of a group's table: which rows have a place, when each became known, and which repeat a case."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.message import Count, Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.study import Flags, Floats, Ints, Places
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.geography.unplaced import locate
from satwrap.readers.load import Tables
from satwrap.readers.tables.source import Source
from satwrap.surveillance.feed import NEVER, Feed

_LONGEST_DELAY = 300  # days; a later date of report most likely has the wrong year
_UNKNOWN = Places(("",), None)  # stands for all the places of a table that has a fault
_MOST_HOMES = 3  # an id at more places than this is a placeholder, such as "unknown"


class ExportMap:
    """Numbers the places of all groups alike."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._points: list[Floats] = []

    def numbers(self, places: Places) -> Ints:
        points = np.full((len(places.ids), 2), np.nan) if places.coordinates is None else places.coordinates[:, :2]
        if places.spherical:
            latitude, longitude = points.T
            points = np.column_stack([latitude, longitude * np.cos(np.radians(np.round(np.median(latitude), -1)))])
        for name, point in zip(places.ids, points, strict=True):
            if name not in self._numbers:
                self._numbers[name] = len(self._points)
                self._points.append(point)
        return np.array([self._numbers[name] for name in places.ids], np.int64)

    @property
    def points(self) -> Floats:
        """On a plane, roughly: they serve only to tell which places are near. NaN if the scan ignores place."""
        return np.reshape(self._points, (-1, 2))


def _places(tables: Tables, export_map: ExportMap) -> Ints:
    """Of each row, or -1. Any fault is reported by the scan that meets it."""
    unheard = MessageLog()
    sources = tables.sources.each(lambda one: replace(one, messages=unheard))
    place = np.full(len(tables.data), -1, np.int64)
    try:
        locator = locate(sources, tables.settings.changed(read={"unplaced": "leave_out"}))
        unheard.stop_if_faulty()
        numbers = export_map.numbers(locator.places())
    except InputError:
        assert sources.data is not None
        return place if sources.data.unplaced.all() else np.full(len(place), export_map.numbers(_UNKNOWN)[0])
    data = locator.sources.data
    assert data is not None
    place[data.origin] = numbers[data.place]
    return place


def _known_days(data: Source, days: Ints) -> Ints:
    """When each row became known. One with no date of report was known on its own date."""
    known = days.copy()
    if "reported" not in data:
        return known
    given = ~data.table.blank(data.roles["reported"])
    if not given.all():
        data.messages.warn(
            Message(
                "`{column}` of {file} is empty in {rows}, taken as known on their own dates.",
                column=Public(data.title("reported")),
                file=Public(data.name),
                rows=Count((~given).sum(), "row"),
            )
        )
    if given.any():
        reports = replace(data.take(given), roles={"date": data.roles["reported"]}, dated=None)
        known[given] = reports.days(generic=False)[0]
    data.messages.stop_if_faulty()
    return known


def _repeated_cases(data: Source, counts: Flags, place: Ints) -> Iterator[Ints]:
    """The rows of each case id that several of these rows have."""
    if "case_id" not in data:
        return
    codes, texts = data.table.labels(data.roles["case_id"])
    keys, case_of_text = np.unique([loose_key(text) for text in texts], return_inverse=True)
    case = case_of_text[codes]
    counts = counts & (keys != "")[case]
    rows = np.flatnonzero(counts & (np.bincount(case, counts)[case] > 1))
    rows = rows[np.argsort(case[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(case[rows])) + 1) if len(rows) else ():
        # Some registries give aB and Ab to different people.
        are_different = len(set(place[own])) > 1 and any(map(str.isalpha, texts[codes[own[0]]]))
        yield from (own[codes[own] == code] for code in set(codes[own])) if are_different else [own]


def read_feed(tables: Tables, export_map: ExportMap) -> Feed:
    data = tables.data
    days = tables.days
    cases = np.nan_to_num(data.unchecked("cases")).clip(0) if "cases" in data else np.ones(len(data))
    known = _known_days(data, days)
    place = _places(tables, export_map)
    is_misreported = (known > days + _LONGEST_DELAY) | (known > np.maximum(days, date.today().toordinal() + 1))
    is_lost = ((place < 0) | is_misreported) & (cases > 0)
    superseded = np.full(len(data), NEVER)
    for rows in _repeated_cases(data, cases > 0, place):
        rows = rows[np.lexsort((days[rows], place[rows] < 0))]  # a case is its first row that has a place
        superseded[rows[1:]] = np.minimum.accumulate(known[rows])[:-1]
        is_lost[rows[1:]] = len(set(place[rows])) > _MOST_HOMES
    return Feed(days, known, cases, place, superseded, is_lost)
