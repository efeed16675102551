"""The `known_risks` file: relative risks to adjust for, such as that of an outbreak that is already known."""

from datetime import date

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import Ints, KnownRisk, Study
from satwrap.readers.cells.dates import last_day
from satwrap.readers.cells.ids import loose_key, match_labels
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.where import matching

RISK_COLUMNS = {"id": "id", "value": "risk", "start": "start", "end": "end"}  # by the role that reads each


def _days(source: Source, role: str, settings: Settings) -> Ints:
    """The first or the last day of each risk. An empty cell leaves that side open."""
    generic = settings.time is not None and settings.time.unit == "generic"
    days = np.full(len(source), date.max.toordinal() * (1 if role == "end" else -1) * (1000 if generic else 1))
    if role not in source or not (given := ~source.table.blank(source.roles[role])).any():
        return days
    if settings.time is None:
        source.reject(
            given, source.roles[role], "is a date, but the scan has no time axis", Message("Remove it, or add `time`.")
        )
        return days
    dated = source.take(given)
    dated.roles = {"date": source.roles[role]}
    found, precision = dated.days(generic=generic)
    days[given] = [last_day(day, precision) if role == "end" else day for day in found.tolist()]
    return days


def read_risks(source: Source, study: Study, settings: Settings) -> tuple[KnownRisk, ...]:
    """Those that touch the study period. `where` applies to any of its columns that this file has too."""
    for name, values in settings.where.items():
        if (column := source.table.find(name)) is not None and column not in source.roles.values():
            source = source.take(matching(source, column, [*values, ""])[0])
        if not len(source):
            return ()
    codes, labels = source.table.labels(source.roles["id"])
    places = match_labels(labels, study.places.ids)
    unknown = [place is None and loose_key(name) != "all" for name, place in zip(labels, places, strict=True)]
    fix = f"Give an id like {listing(study.places.ids, 3)}, or `all` for the whole map."
    source.reject(np.array(unknown)[codes], source.roles["id"], "is no location", fix)
    risks = source.numbers("value")
    start = _days(source, "start", settings)
    end = _days(source, "end", settings)
    source.reject(risks < 0, source.roles["value"], "is negative", "Give a relative risk, such as 2 for twice as high.")
    source.messages.stop_if_faulty()
    source.reject(end < start, source.roles.get("end"), "is before the start", "Swap the two.")
    source.messages.stop_if_faulty()
    first, last = (0, 0) if study.period is None else (study.period.start, study.period.end)
    rows = zip(codes.tolist(), risks.tolist(), start.clip(first).tolist(), end.clip(max=last).tolist(), strict=True)
    return tuple(KnownRisk(places[code], risk, since, until) for code, risk, since, until in rows if since <= until)
