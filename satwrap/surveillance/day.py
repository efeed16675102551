"""One day's run: an analysis of each group."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple

from satwrap.analysis import pipeline
from satwrap.analysis.fit.checks import check_fit
from satwrap.analysis.procedures.drilldown import drill
from satwrap.core.calendar import recurrence_interval, units_before
from satwrap.core.display.terminal import describe_survived
from satwrap.core.errors import InputError
from satwrap.core.message import Count, Message, Public
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Boundaries, Period, Study
from satwrap.readers.geography.boundaries import with_boundaries
from satwrap.results.privacy import persons
from satwrap.results.record.build import make_record
from satwrap.results.record.record import Record
from satwrap.results.record.within import drilldown_record
from satwrap.settings import validation
from satwrap.surveillance import losses, whole_map
from satwrap.surveillance.blind_spots import blind_spot
from satwrap.surveillance.completeness import FEWEST_MISSED, Night
from satwrap.surveillance.doubts import Doubts, against_history
from satwrap.surveillance.export import Export, GroupData
from satwrap.surveillance.findings import case_locations, findings_of
from satwrap.surveillance.history import Analysis, Finding, Group, History, OwnColumns, label
from satwrap.surveillance.options import cautions, settings_of_day, watch_of


class Found(NamedTuple):
    """A scan that had findings, as the pages need it."""

    record: Record
    on_map: Record  # the same; but for an internal page, that of the whole map has its group's spatial scan here
    case_locations: dict[str, int]  # for an internal page: indexes into the ids of `on_map`, by each row's key


Records = dict[tuple[Group, bool], Found]  # of the scans that had findings, by group and `Finding.of_whole_map`


@dataclass(frozen=True, eq=False)
class GroupRun:
    analysis: Analysis
    records: Records = field(default_factory=dict)


def signalling(scanned: pipeline.Scanned) -> tuple[Cluster, ...]:
    size = scanned.selection.chosen
    return () if size is None else scanned.selection.clusters[size]


def _scan(study: Study, settings: Settings) -> pipeline.Scanned:
    validation.check_scan(settings, study)
    return pipeline.run_until_decided(study, settings)


def _on_boundaries(scanned: pipeline.Scanned, boundaries: Boundaries | None) -> tuple[pipeline.Scanned, list[Message]]:
    """And what is wrong with them. Borders that miss the cases must not cost a signal."""
    try:
        study = with_boundaries(replace(scanned.study, warnings=()), scanned.settings, boundaries)
    except InputError as error:
        return scanned, [error.whole]
    return replace(scanned, study=study), list(study.warnings)


def _record(scanned: pipeline.Scanned) -> tuple[Record | None, list[Message]]:
    """If there are findings; and the scan's warnings."""
    clusters = signalling(scanned)
    warnings = list(scanned.scan.cautions(scanned.settings.mrcs.alpha))
    if not clusters:
        return None, warnings
    drilled = drill(scanned, clusters)
    warnings += check_fit(scanned).warnings  # a poor fit may be all that is behind a signal
    warnings += sorted(
        Message("A {kind} drilldown was not run. {why_not}", kind=Public(one.kind), why_not=one.why_not)
        for one in drilled
        if one.why_not
    )
    drilldowns = list(map(drilldown_record, drilled))
    return make_record(scanned, (), (), None).model_copy(update={"drilldowns": drilldowns}), warnings


def _night(period: Period, today: int) -> Night:
    assert period.precision is not None
    return Night(today, period.start, period.end, units_before(period.end + 1, 1, period.precision))


def scan_group(export: Export, group: GroupData, day: date) -> tuple[GroupRun, losses.Seen]:
    """With no doubts as yet."""
    today = day.toordinal()
    period = group.period(today, export.start)
    analysis = Analysis(
        group=group.key,
        start=date.fromordinal(min(period.start, period.end)),
        end=date.fromordinal(period.end),
        unread=group.unread,
        threshold=watch_of(group.settings).recurrence,
        growth=watch_of(group.settings).growth,
    )
    placed, unplaced = group.count_rows(period, today)
    # A rare disease's only case may have no place. If no group's has one, the reader says what is wrong.
    may_leave_out = group.settings.read.unplaced == "leave_out" and len(export.points) > 0
    if not placed and (may_leave_out or not unplaced):
        if left_out := unplaced + group.unread:
            warning = Message("Left out, as they lack a place, a date or a value: {rows}.", rows=Count(left_out, "row"))
            analysis.warnings.append(warning)
        return GroupRun(analysis), losses.Seen.in_study(None)
    settings = settings_of_day(group.settings, period)
    assert settings.time is not None
    study = group.study(settings, period, today)
    seen = losses.Seen.in_study(study)
    scans = {False: (scanned := _scan(study, settings))}
    if whole_map.is_wanted(settings):
        in_time = _scan(whole_map.temporal_study(study, settings), whole_map.temporal_settings(settings))
        scans[True] = replace(in_time, beside=scanned)

    records: Records = {}
    findings: list[Finding] = []
    rows: dict[str, OwnColumns] = {}
    warnings = [*study.warnings, *cautions(group.settings)]
    if export.boundaries is not None:
        scans[False], misfits = _on_boundaries(scanned, export.boundaries)
        warnings += misfits
    for of_whole_map, own in scans.items():
        record, own_warnings = _record(own)
        warnings += own_warnings
        if record:
            case_rows = group.study(settings, period, today, listed=True).case_rows
            on_map = make_record(scans[False], (), (), None) if of_whole_map and settings.privacy.internal else record
            located = case_locations(case_rows) if settings.privacy.internal else {}
            records[group.key, of_whole_map] = Found(record, on_map, located)
            own_findings, own_rows = findings_of(record, case_rows, of_whole_map=of_whole_map)
            findings += own_findings
            rows |= own_rows

    why = surge = None
    if not signalling(scanned):
        why, surge = blind_spot(scanned, seen, label(group.key), _night(period, today), export.start)
    p_values = (c.p_value for own in scans.values() for listed in own.scan.clusters.values() for c in listed)
    found = {
        "of_areas": not persons.in_study(study, settings),
        "of_subjects": not scanned.cells.model.size_is_expected,
        "cases": seen.between(period.start, period.end),
        "recent": seen.between(min(period.end - 6, int(scanned.cells.calendar.edges[-2])), period.end),
        "weekly": seen.weekly(period.end),
        "strongest": recurrence_interval(settings.time, min(p_values, default=1.0)),
        "findings": findings,
        "rows": rows,
        "blind_spot": why,
        "surge": surge,
        "warnings": list(dict.fromkeys(warnings)),
    }
    return GroupRun(analysis.model_copy(update=found), records), seen


def _run_group(export: Export, doubts: Doubts, group: GroupData, history: History, day: date) -> GroupRun:
    run, seen = scan_group(export, group, day)
    night = _night(group.period(day.toordinal(), export.start), day.toordinal())
    found = [
        *doubts.of_feeds(group, night),
        *against_history(run.analysis, group, seen, night, losses.remembered(history, group.key, day)),
    ]
    if run.analysis.was_scanned and (late := doubts.late_start(group, night)):
        found.append(late)
    return GroupRun(run.analysis.model_copy(update={"doubts": list(dict.fromkeys(found))}), run.records)


def _is_missed(scans: list[Analysis], day: date) -> bool:
    """Whether a group with these scans, the latest first, should still have rows."""
    last = scans[0]
    if not (last.start and last.end):
        return False
    # A few cases may have aged out of the export, and blank names are meant to be filled in.
    if not last.findings and (last.cases < FEWEST_MISSED or "" in last.group):
        return False
    period = last.end - last.start
    is_established = len(scans) > losses.REMEMBERED.days  # and so no slip of the pen that has been corrected
    return day - last.end <= (period if is_established else min(period, losses.REMEMBERED + timedelta(1)))


def _absent(group: Group, history: History, day: date) -> Iterator[GroupRun]:
    """A group of the last run that the export no longer holds. Once it has been seen to be quiet, it is dropped."""
    earlier = [analysis for _, analysis in history.of_group(group, day)]
    scans = [analysis for analysis in earlier if analysis.was_scanned]
    if scans and _is_missed(scans, day):
        last = scans[0]
        doubt = Message(
            "{label} had {cases} up to {end}, and the table now has no row of it that a scan can use. If it has a "
            "new name, give that in `watch.rename`.",
            label=Public(label(group)),
            cases=Count(last.cases, "case"),
            end=Public(last.end),
        )
        yield GroupRun(Analysis(group=group, doubts=[doubt]))
    elif earlier and (earlier[0].findings or not earlier[0].is_conclusive or history.analysis(day, group)):
        yield GroupRun(Analysis(group=group))


def run_day(export: Export, history: History, day: date) -> Iterator[GroupRun]:
    doubts = Doubts(export)
    done = set()
    for group in export.groups:
        if group.failure is None and not group.has_begun(day.toordinal(), export.start):
            continue
        done.add(group.key)
        try:
            run = None if group.failure else _run_group(export, doubts, group, history, day)
            failure = group.failure
        except Exception as error:  # whatever it is, the other groups must still be scanned
            run = None
            failure = describe_survived(error)
        yield run or GroupRun(Analysis(group=group.key, failure=failure))
    for key in dict.fromkeys([*history.groups_up_to(day - timedelta(1)), *history.groups_up_to(day)]):
        if key and key not in done:
            yield from _absent(key, history, day)
    if not done:
        doubt = Message("The table has no row that a scan on {day} could use.", day=Public(day))
        yield GroupRun(Analysis(group=(), doubts=[doubt]))
