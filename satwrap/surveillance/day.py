"""One day's run: an analysis of each group."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.fit.checks import check_fit
from satwrap.analysis.procedures.drilldown import drill
from satwrap.core.calendar import recurrence_interval, units_before
from satwrap.core.display.terminal import describe_survived
from satwrap.core.message import Count, Message, Public
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Period, Study
from satwrap.models.registry import model_named
from satwrap.results.privacy import persons
from satwrap.results.record.build import make_record
from satwrap.results.record.record import Record
from satwrap.results.record.within import drilldown_record
from satwrap.settings import validation
from satwrap.surveillance.completeness import ONE_GROUP, WHOLE_FEED
from satwrap.surveillance.export import Export, GroupData
from satwrap.surveillance.findings import findings_of
from satwrap.surveillance.history import Analysis, Finding, Group, History, OwnColumns, label
from satwrap.surveillance.options import cautions, replicates_needed, settings_of_day, watch_of

_FEWEST_MISSED = 3  # cases; fewer may simply have aged out of the export


@dataclass(frozen=True, eq=False)
class GroupRun:
    analysis: Analysis
    rows: dict[str, OwnColumns] = field(default_factory=dict)  # of the findings' cases
    record: Record | None = None  # made only if there are findings


def signalling(scanned: pipeline.Scanned) -> tuple[Cluster, ...]:
    size = scanned.selection.chosen
    return () if size is None else scanned.selection.clusters[size]


def _scan(study: Study, settings: Settings) -> pipeline.Scanned:
    """If a cluster beats every replicate and is still no signal, there were too few to tell, and more are run."""
    validation.check_scan(settings, study)
    scanned = pipeline.run(study, settings)
    needed = replicates_needed(settings)
    clusters = [cluster for listed in scanned.scan.clusters.values() for cluster in listed]
    if settings.replicates < needed and any(c.rank == 1 and c.p_value >= settings.mrcs.alpha for c in clusters):
        return pipeline.run(study, settings.changed(replicates=needed), cells=scanned.cells)
    return scanned


def _doubts(export: Export, group: GroupData, period: Period, today: int) -> Iterator[Message]:
    assert period.precision is not None
    last_unit = units_before(period.end + 1, 1, period.precision)
    for name, rows in group.data_sets.items():
        whole = export.feeds[name]
        subject = Message("The data set `{name}`", name=Public(name)) if name else "The table"
        last = whole.last_day(period.end, today)
        if last is None or last < period.start:
            since = (
                f"after {date.fromordinal(last)}"
                if last
                else Message("up to {day}", day=Public(date.fromordinal(period.end)))
            )
            yield Message(
                "{subject} has nothing {since}. The feed may have stopped.",
                subject=Public(subject),
                since=Public(since),
            )
            continue
        doubt = whole.doubt(subject, last_unit, period.end, today, WHOLE_FEED)
        # A group that is silent for the whole period is listed as having no cases; it may be out of season.
        if doubt is None and (rows.feed.last_day(period.end, today) or 0) >= period.start:
            doubt = rows.feed.doubt(label(group.key), last_unit, period.end, today, ONE_GROUP)
        if doubt is not None:
            yield doubt


def _late_start(export: Export, group: GroupData, period: Period) -> Iterator[Message]:
    """Against a population, days before the export begins count as days without cases."""
    gap = export.start - period.start
    length = period.end - period.start + 1
    if gap > length / 10 and not model_named(group.settings.model).needs_time:
        yield Message(
            "The table begins on {day}, well after the study period does. The days before count as days "
            "without cases, which can make false signals. Export more, or lower `time.period`.",
            day=Public(date.fromordinal(export.start)),
        )


def run_group(export: Export, group: GroupData, day: date) -> GroupRun:
    today = day.toordinal()
    period = group.period(today, export.start)
    known = [(own.feed, own.known_rows(period.end, today)) for own in group.data_sets.values()]
    analysis = Analysis(
        group=group.key,
        start=date.fromordinal(min(period.start, period.end)),
        end=date.fromordinal(period.end),
        threshold=watch_of(group.settings).recurrence,
        doubts=list(_doubts(export, group, period, today)),
    )
    if not any(feed.cases[rows & (feed.days >= period.start)].any() for feed, rows in known):
        return GroupRun(analysis)
    settings = settings_of_day(group.settings, period)
    assert settings.time is not None
    study = group.study(settings, period, today)
    scanned = _scan(study, settings)
    clusters = signalling(scanned)
    drilled = drill(scanned, clusters)
    record = None
    findings: list[Finding] = []
    rows: dict[str, OwnColumns] = {}
    if clusters:
        drilldowns = list(map(drilldown_record, drilled))
        record = make_record(scanned, (), (), None).model_copy(update={"drilldowns": drilldowns})
        findings, rows = findings_of(record, group.study(settings, period, today, listed=True).case_rows)
    undrilled = {
        Message("A {kind} drilldown was not run. {why_not}", kind=Public(one.kind), why_not=one.why_not)
        for one in drilled
        if one.why_not
    }
    least_p = min((c.p_value for own in scanned.scan.clusters.values() for c in own), default=1.0)
    last_week = min(period.end - 6, int(scanned.cells.calendar.edges[-2]))
    warnings = (*study.warnings, *cautions(group.settings), *scanned.scan.cautions(settings.mrcs.alpha))
    misfits = check_fit(scanned).warnings if findings else ()  # a poor fit may be all that is behind a signal
    found = {
        "of_areas": not persons.in_study(study, settings),
        "of_subjects": not scanned.cells.model.size_is_expected,
        "cases": int(sum(data.cases.count.sum() for data in study.data_sets)),
        "recent": int(sum(d.cases.count[np.asarray(d.cases.day) >= last_week].sum() for d in study.data_sets)),
        "doubts": [*analysis.doubts, *_late_start(export, group, period)],
        "strongest": recurrence_interval(settings.time, least_p),
        "findings": findings,
        "warnings": [*warnings, *misfits, *sorted(undrilled)],
    }
    return GroupRun(analysis.model_copy(update=found), rows, record)


def _absent(group: Group, history: History, day: date) -> Iterator[GroupRun]:
    """A group of the last run that the export no longer holds. Once it has been seen to be quiet, it is dropped."""
    earlier = [analysis for analysis in history.before(day) if analysis.group == group]
    last = next((analysis for analysis in earlier if analysis.cases), None)
    if last and last.start and last.end and last.cases >= _FEWEST_MISSED and day - last.end <= last.end - last.start:
        doubt = Message(
            "{label} had {cases} up to {end}, and the table now has no row of it.",
            label=Public(label(group)),
            cases=Count(last.cases, "case"),
            end=Public(last.end),
        )
        yield GroupRun(Analysis(group=group, doubts=[doubt]))
    elif earlier and (earlier[0].findings or not earlier[0].is_conclusive):
        yield GroupRun(Analysis(group=group))


def _has_begun(export: Export, group: GroupData, today: int) -> bool:
    """Later rows take no part, so a group that has only those is not yet known."""
    end = group.period(today, export.start).end
    return any(rows.known_rows(end, today).any() for rows in group.data_sets.values())


def run_day(export: Export, history: History, day: date) -> Iterator[GroupRun]:
    done = set()
    for group in export.groups:
        if group.failure is None and not _has_begun(export, group, day.toordinal()):
            continue
        done.add(group.key)
        try:
            run = None if group.failure else run_group(export, group, day)
            failure = group.failure
        except Exception as error:  # whatever it is, the other groups must still be scanned
            run = None
            failure = describe_survived(error)
        yield run or GroupRun(Analysis(group=group.key, failure=failure))
    for key in history.groups_up_to(date.fromordinal(day.toordinal() - 1)):
        if key and key not in done:
            yield from _absent(key, history, day)
    if not done:
        yield GroupRun(
            Analysis(
                group=(), doubts=[Message("The table has no row that a scan on {day} could use.", day=Public(day))]
            )
        )
