"""Leaves out the rows that have no known place, where that is allowed."""

from dataclasses import replace

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Count, Message, Public, Row
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Flags
from satwrap.readers.geography.places import Locator
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import Source

_ROWS_LISTED = 20


def _warn_of(source: Source, rows: Flags, among: Flags) -> None:
    """Rows go by their numbers, since an id may be a person's."""
    table = source.table
    cases = ""
    if source.is_data:
        counts = np.nan_to_num(source.unchecked("cases")) if "cases" in source else np.ones(len(source))
        cases = Message(", with {cases}", cases=Count(counts[rows].sum(), "case", of=counts[among].sum()))
    numbers = listing(np.asarray(table.rows)[rows].tolist(), _ROWS_LISTED, quote="", kind=Row)
    source.messages.warn(
        Message(
            "Left out, as they have no known place: {rows} of {file}{cases} ({row_word} {numbers}).",
            rows=Count(rows.sum(), "row"),
            file=Public(source.name),
            cases=cases,
            row_word=Public(table.row_word),
            numbers=numbers,
        )
    )


def locate(sources: Inputs, settings: Settings, inside: Flags | None = None) -> Locator:
    """The places, with `sources` in it cut to the rows that have one. Only data `inside` the study period need one."""
    messages = next(iter(sources)).messages
    leave_out = settings.read.unplaced == "leave_out"
    studied = {one: inside if one.is_data and inside is not None else np.ones(len(one), bool) for one in sources}
    for source in sources:
        source.needs_place = studied[source] & (not leave_out)
    earlier = list(messages.warnings)
    locator = Locator(sources, settings, messages)
    if messages.faults or not any(source.unplaced.any() for source in sources):
        return locator
    messages.warnings[:] = earlier  # they are said again below, of the rows that stay
    for source in sources:
        if source.unplaced.all():
            messages.fault(f"No row of {source.name} has a known place. Check its ids and coordinates.")
        elif (lost := source.unplaced & studied[source]).any():
            _warn_of(source, lost, studied[source])
    messages.stop_if_faulty()
    data = sources.data
    inside = None if data is None else studied[data][~data.unplaced]
    return locate(sources.each(lambda source: source.take(~source.unplaced)), settings, inside)


def placed_quietly(sources: Inputs, settings: Settings) -> Inputs:
    """Copies, cut to the rows that have a place. Nothing is said: that comes when the study is made."""
    unheard = MessageLog()
    try:
        return locate(sources.each(lambda one: replace(one, messages=unheard)), settings).sources
    except InputError:
        return sources


def without_lost_rows(sources: Inputs, settings: Settings) -> Source:
    """The data. Where rows with no place are left out, they need no date either."""
    data = sources.data
    assert data is not None
    if settings.read.unplaced != "leave_out" or settings.time is None or "date" not in data:
        return data
    if (lost := data.table.blank(data.roles["date"])).any():
        placed = placed_quietly(sources, settings).data
        assert placed is not None
        lost = lost & ~np.isin(data.origin, placed.origin)
    if lost.any():
        _warn_of(data, lost, np.ones(len(data), bool))
    return data.take(~lost)
