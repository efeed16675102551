"""Stretches of time for which a table has no rows, though it is otherwise complete."""

from collections.abc import Iterator

import numpy as np

from satwrap.analysis.fit.advice import accepts
from satwrap.analysis.pipeline import Scanned
from satwrap.core.calendar import day_text
from satwrap.core.display.wording import counted
from satwrap.core.message import Message, Public
from satwrap.core.study import DataSet, Flags, Ints

_NEARLY_ALL = 0.9
_NEIGHBOURS = 3  # intervals on either side of a gap, that tell what it should have held
_SURELY_SOME = 20  # rows; so many are not missing by chance
_OR_STRATIFY = Message("or set `adjust.trend: stratified`, ")


def _gaps(filled: Flags) -> Ints:
    """The first and the stop of each run of empty intervals between filled ones. The reader reports empty ends."""
    at = np.flatnonzero(filled)
    return np.column_stack([at[:-1] + 1, at[1:]])[np.diff(at) > 1]


def _suspect_gaps(scanned: Scanned, data: DataSet) -> Ints:
    calendar = scanned.cells.calendar
    parts = [rows for rows in (data.cases, data.controls) if rows is not None]
    interval = calendar.interval_of(np.concatenate([rows.day for rows in parts]))
    filled = np.bincount(interval, minlength=len(calendar)) > 0
    gaps = _gaps(filled)
    if data.zero_days is not None and len(gaps):  # a count of zero is a row
        zeros = np.cumsum(np.bincount(calendar.interval_of(data.zero_days), minlength=len(calendar)) > 0)
        gaps = gaps[zeros[gaps[:, 1] - 1] == zeros[gaps[:, 0] - 1]]
    if scanned.settings.adjust.weekday:  # it allows for weekdays that never have rows
        weekday = calendar.edges[:-1] % 7
        missed = np.cumsum(~filled & np.isin(weekday, weekday[filled]))
        gaps = gaps[missed[gaps[:, 1] - 1] > missed[gaps[:, 0] - 1]]
    if not len(gaps):
        return gaps
    place = np.concatenate([rows.place for rows in parts])
    places = np.bincount(np.unique(np.column_stack([interval, place]), axis=0)[:, 0])[np.flatnonzero(filled)]
    # A table that lists counts of zero would have listed these too.
    if (data.cases.count == 0).any() and np.median(places) >= _NEARLY_ALL * len(np.unique(place)):
        return gaps
    subjects = np.bincount(interval, np.concatenate([rows.count for rows in parts]), len(calendar))[filled]
    after = np.cumsum(filled)[gaps[:, 0]]
    usual = [
        min(np.median(subjects[max(at - _NEIGHBOURS, 0) : at]), np.median(subjects[at : at + _NEIGHBOURS]))
        for at in after
    ]
    return gaps[(np.array(usual) - 1) * (gaps[:, 1] - gaps[:, 0]) >= _SURELY_SOME]


def days_without_rows(scanned: Scanned) -> Iterator[Message]:
    time = scanned.settings.time
    edges = scanned.cells.calendar.edges
    model = scanned.cells.model
    if time is None:
        return
    for data, tally in zip(scanned.study.data_sets, scanned.cells.tallies, strict=True):
        if data.cases.day is None or not len(gaps := _suspect_gaps(scanned, data)):
            continue
        first, stop = gaps[np.argmax(gaps[:, 1] - gaps[:, 0])]
        start = day_text(int(edges[first]), time.unit)
        end = day_text(int(edges[stop]) - 1, time.unit)
        when = (
            f"for {start}" if start == end else Message("from {start} to {end}", start=Public(start), end=Public(end))
        )
        others = (
            Message(", nor in {stretchs}", stretchs=Public(counted(len(gaps) - 1, "other stretch", "other stretches")))
            if len(gaps) > 1
            else ""
        )
        effect = Message("No cluster can be seen there. Add the rows, or move `time.start` past the gap.")
        if model.has_census and tally.size[first:stop].any():
            effect = Message(
                "That counts as time without cases, and makes all other times look high. Add the rows, "
                "{stratify}or move `time.start` past the gap.",
                stratify=_OR_STRATIFY if accepts(scanned, adjust={"trend": "stratified"}) else Public(""),
            )
        yield Message(
            "The data have no rows {when}{others}, though they do before and after. {effect}",
            when=Public(when),
            others=Public(others),
            effect=Public(effect),
        )
