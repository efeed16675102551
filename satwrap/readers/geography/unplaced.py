"""Leaves out the rows that have no known place, where that is allowed."""

from dataclasses import replace

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.message import Count, Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Flags
from satwrap.readers.checks.totals import named_totals
from satwrap.readers.geography.places import Locator
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import Source

_NO_PLACE = Message("they have no known place")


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
            _tell_of(source, lost, studied[source])
    messages.stop_if_faulty()
    data = sources.data
    inside = None if data is None else studied[data][~data.unplaced]
    return locate(sources.each(lambda source: source.take(~source.unplaced)), settings, inside)


def _tell_of(source: Source, lost: Flags, studied: Flags) -> None:
    """The cases in a row of totals are not lost: the other rows have them."""
    totals = lost & named_totals(source)
    if totals.any():
        rows = Count(totals.sum(), "row")
        source.messages.note(Message("Left out: {rows} of totals in {file}.", rows=rows, file=Public(source.name)))
    if (lost & ~totals).any():
        source.warn_of_left_out(lost & ~totals, _NO_PLACE, studied & ~totals)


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
        data.warn_of_left_out(lost, _NO_PLACE)
    return data.take(~lost)
