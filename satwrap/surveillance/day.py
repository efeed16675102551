"""One day's run: a scan of each group, and a verdict on it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.fit.checks import check_fit
from satwrap.analysis.procedures.drilldown import drill
from satwrap.core.calendar import recurrence_interval, units_before
from satwrap.core.display.terminal import describe_survived
from satwrap.core.display.wording import counted
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Period, Study
from satwrap.models.registry import model_named
from satwrap.results.privacy import persons
from satwrap.settings import validation
from satwrap.surveillance.feed import ONE_GROUP, WHOLE_FEED
from satwrap.surveillance.findings import describe_cluster, inner_findings
from satwrap.surveillance.groups import Cohort, Registry
from satwrap.surveillance.history import Group, History, OwnColumns, Verdict, label
from satwrap.surveillance.rules import cautions, replicates_needed, settings_of_day, watch_of

_FEWEST_MISSED = 3  # cases; fewer may simply have aged out of the export


@dataclass(frozen=True, eq=False)
class GroupRun:
    verdict: Verdict
    rows: dict[str, OwnColumns] = field(default_factory=dict)  # of the findings' cases
    scanned: pipeline.Scanned | None = None  # kept only if there are findings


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


def _doubts(registry: Registry, cohort: Cohort, period: Period, today: int) -> Iterator[str]:
    assert period.precision is not None
    last_unit = units_before(period.end + 1, 1, period.precision)
    for name, stream in cohort.streams.items():
        whole = registry.feeds[name]
        subject = f"The data set `{name}`" if name else "The table"
        last = whole.last_day(period.end, today)
        if last is None or last < period.start:
            since = f"after {date.fromordinal(last)}" if last else f"up to {date.fromordinal(period.end)}"
            yield f"{subject} has nothing {since}. The feed may have stopped."
            continue
        doubt = whole.doubt(subject, last_unit, period.end, today, WHOLE_FEED)
        # A group that is silent for the whole period is listed as having no cases; it may be out of season.
        if doubt is None and (stream.feed.last_day(period.end, today) or 0) >= period.start:
            doubt = stream.feed.doubt(label(cohort.group), last_unit, period.end, today, ONE_GROUP)
        if doubt is not None:
            yield doubt


def _late_start(registry: Registry, cohort: Cohort, period: Period) -> Iterator[str]:
    """Against a population, days before the export begins count as days without cases."""
    gap = registry.start - period.start
    length = period.end - period.start + 1
    if gap > length / 10 and not model_named(cohort.settings.model).needs_time:
        yield (
            f"The table begins on {date.fromordinal(registry.start)}, well after the study period does. The days "
            "before count as days without cases, which can make false signals. Export more, or lower `time.period`."
        )


def run_group(registry: Registry, cohort: Cohort, day: date) -> GroupRun:
    today = day.toordinal()
    period = cohort.period(today, registry.start)
    known = [(own.feed, own.known_rows(period.end, today)) for own in cohort.streams.values()]
    verdict = Verdict(
        group=cohort.group,
        start=date.fromordinal(min(period.start, period.end)),
        end=date.fromordinal(period.end),
        threshold=watch_of(cohort.settings).recurrence,
        doubts=list(_doubts(registry, cohort, period, today)),
    )
    if not any(feed.cases[rows & (feed.days >= period.start)].any() for feed, rows in known):
        return GroupRun(verdict)
    settings = settings_of_day(cohort.settings, period)
    assert settings.time is not None
    study = cohort.study(settings, period, today)
    scanned = _scan(study, settings)
    rows: dict[str, OwnColumns] = {}
    clusters = signalling(scanned)
    listed = cohort.study(settings, period, today, listed=True).case_rows if clusters else ()
    drilled = drill(scanned, clusters)
    findings = [
        describe_cluster(scanned, cluster, listed, rows).model_copy(
            update={"within": list(inner_findings(scanned, drilled, number))}
        )
        for number, cluster in enumerate(clusters, 1)
    ]
    undrilled = {f"A {one.kind} drilldown was not run. {one.why_not}" for one in drilled if one.why_not}
    least_p = min((c.p_value for own in scanned.scan.clusters.values() for c in own), default=1.0)
    last_week = min(period.end - 6, int(scanned.cells.calendar.edges[-2]))
    warnings = (*study.warnings, *cautions(cohort.settings), *scanned.scan.cautions(settings.mrcs.alpha))
    misfits = check_fit(scanned).warnings if findings else ()  # a poor fit may be all that is behind a signal
    found = {
        "of_areas": not persons.in_study(study, settings),
        "of_subjects": not scanned.cells.model.size_is_expected,
        "cases": int(sum(data.cases.count.sum() for data in study.data_sets)),
        "recent": int(sum(d.cases.count[np.asarray(d.cases.day) >= last_week].sum() for d in study.data_sets)),
        "doubts": [*verdict.doubts, *_late_start(registry, cohort, period)],
        "strongest": recurrence_interval(settings.time, least_p),
        "findings": findings,
        "warnings": [*warnings, *misfits, *sorted(undrilled)],
    }
    return GroupRun(verdict.model_copy(update=found), rows, scanned if findings else None)


def _absent(group: Group, history: History, day: date) -> Iterator[GroupRun]:
    """A group of the last run that the export no longer holds. Once it has been seen to be quiet, it is dropped."""
    earlier = [verdict for verdict in history.before(day) if verdict.group == group]
    last = next((verdict for verdict in earlier if verdict.cases), None)
    if last and last.start and last.end and last.cases >= _FEWEST_MISSED and day - last.end <= last.end - last.start:
        doubt = (
            f"{label(group)} had {counted(last.cases, 'case')} up to {last.end}, and the table now has no row of it."
        )
        yield GroupRun(Verdict(group=group, doubts=[doubt]))
    elif earlier and (earlier[0].findings or not earlier[0].is_conclusive):
        yield GroupRun(Verdict(group=group))


def _has_begun(registry: Registry, cohort: Cohort, today: int) -> bool:
    """Later rows take no part, so a group that has only those is not yet known."""
    end = cohort.period(today, registry.start).end
    return any(stream.known_rows(end, today).any() for stream in cohort.streams.values())


def run_day(registry: Registry, history: History, day: date) -> Iterator[GroupRun]:
    done = set()
    for cohort in registry.cohorts:
        if cohort.failure is None and not _has_begun(registry, cohort, day.toordinal()):
            continue
        done.add(cohort.group)
        try:
            run = None if cohort.failure else run_group(registry, cohort, day)
            failure = cohort.failure
        except Exception as error:  # whatever it is, the other groups must still be scanned
            run = None
            failure = describe_survived(error)
        yield run or GroupRun(Verdict(group=cohort.group, failure=failure))
    for group in history.groups_up_to(date.fromordinal(day.toordinal() - 1)):
        if group and group not in done:
            yield from _absent(group, history, day)
    if not done:
        yield GroupRun(Verdict(group=(), doubts=[f"The table has no row that a scan on {day} could use."]))
