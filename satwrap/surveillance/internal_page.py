"""The daily `internal.html`: the cases of each open signal, on a map and in a list."""

import numpy as np

from satwrap.core.display.wording import counted, number
from satwrap.core.settings import Settings
from satwrap.results.report import internal, places
from satwrap.results.report.internal import CaseList, OpenScan
from satwrap.surveillance.day import Found, Records
from satwrap.surveillance.folder import SIGNAL_CASES
from satwrap.surveillance.history import label
from satwrap.surveillance.signals import Signal, SignalDay
from satwrap.surveillance.summary import DaySummary, recurrence_of
from satwrap.surveillance.tables import signal_case_table


def as_html(summary: DaySummary, settings: Settings, records: Records) -> str:
    scans = {key: OpenScan(found.on_map) for key, found in records.items()}
    lists = []
    for signal, signal_day in [*summary.found, *((signal, signal.last_found) for signal in summary.unsettled)]:
        key = signal.group, signal_day.findings[0].of_whole_map
        is_drawn = signal_day.day == summary.day and key in records
        lists.append(_case_list(summary, signal, signal_day, *((records[key], scans[key]) if is_drawn else ())))
    notices = [f"{label(own.group)} was not scanned: {own.failure}" for own in summary.failed]
    notices += dict.fromkeys(str(check) for own in summary.attempts for check in own.checks)
    title = f"{settings.title or 'Signals'}, {summary.day}"
    return internal.as_html(title, summary.headline, lists, SIGNAL_CASES, notices)


def _case_list(
    summary: DaySummary, signal: Signal, signal_day: SignalDay, found: Found | None = None, scan: OpenScan | None = None
) -> CaseList:
    """All that have been in it, the new ones first."""
    keys = list(signal.first_seen)
    new = _new_rows(signal, signal_day) if signal_day.day == summary.day else set()
    is_new = np.array([key in new for key in keys], np.bool_)
    order = np.argsort(~is_new, kind="stable")
    table = signal_case_table(summary.history, [signal]).drop(columns="signal").iloc[order]
    locations = np.array([found.case_locations.get(key, -1) if found else -1 for key in keys], np.int64)
    numbers = []
    where = "on the whole map" * signal_day.findings[0].of_whole_map
    if scan and not where:
        analysis = summary.history.analysis(signal_day.day, signal.group)
        assert analysis is not None
        numbers = [1 + analysis.findings.index(finding) for finding in signal_day.findings]
        clusters = scan.record.at(scan.record.chosen_size)
        where = places.in_areas(*(clusters[number - 1] for number in numbers))
    heading = ": ".join(filter(None, [label(signal.group), where]))
    sentences = _sentences(summary, signal, signal_day, is_drawn=scan is not None)
    return CaseList(heading, sentences, table, locations[order], scan, numbers, is_new[order])


def _new_rows(signal: Signal, signal_day: SignalDay) -> set[str]:
    """Those that hold more cases than on any earlier day: a row of counts may grow."""
    most: dict[str, int] = {}
    for finding in (finding for own in signal.days if own.day < signal_day.day for finding in own.findings):
        most |= {key: max(count, most.get(key, 0)) for key, count in finding.cases.items()}
    return {key for finding in signal_day.findings for key, count in finding.cases.items() if count > most.get(key, 0)}


def _sentences(summary: DaySummary, signal: Signal, signal_day: SignalDay, *, is_drawn: bool) -> list[str]:
    expected = "" if signal_day.expected is None else f" where {number(signal_day.expected, 2)} were expected"
    counts = f"{counted(signal_day.observed, 'case')} since {signal_day.start}{expected}"
    strength = f"Its recurrence interval is {recurrence_of(signal_day.findings[0])}."
    if signal_day.day != summary.day:
        return [f"Signal {signal.id} could not be checked today. On {signal_day.day} it had {counts}. {strength}"]
    said = [f"Signal {signal.id} ({signal_day.kind}) has {counts}, {signal_day.new_cases:,} of them new. {strength}"]
    if any(day < summary.day for day in signal.last_seen.values()):
        said.append("A case whose last_seen is an earlier day was in the signal then, and is not today.")
    if not is_drawn:
        said.append(f"For its map, run with --on {summary.day} again.")
    return said
