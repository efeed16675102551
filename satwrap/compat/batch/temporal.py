"""The page that stands in for SaTScan's temporal graphs: each chosen cluster's course, inside and outside."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from satwrap.compat.writers.cluster_text import cluster_lines
from satwrap.compat.writers.described import Described
from satwrap.compat.writers.job import Job
from satwrap.core.display.templating import render
from satwrap.core.display.wording import number
from satwrap.core.message import Message
from satwrap.core.study import Ints
from satwrap.models.measures import BY_INTERVAL, ratio
from satwrap.results.figures import palette
from satwrap.results.figures.charts import Chart, Period, Series, as_svg
from satwrap.satscan.dates import date_text
from satwrap.satscan.spelling import guess_text, to_bytes

_TICKS = 7
_WIDTH = 860
_TOLD = ("Time frame", "P-value", "Recurrence interval")


def _chosen(job: Job, found: Sequence[Described]) -> Sequence[Described]:
    kind = job.prm.whole("TemporalGraphReportType")
    if kind < 2:
        return found[: max(1, job.prm.whole("TemporalGraphMostMLC")) if kind else 1]
    cutoff = job.prm.number("TemporalGraphSignificanceCutoff")
    if job.layout.prospective and cutoff >= 1:
        return [one for one in found if np.round(one.values.get("RECURR_INT", 0)) >= cutoff]
    return [one for one in found if one.values.get("P_VALUE", np.inf) <= cutoff]


def _first_days(job: Job, described: Described) -> list[str]:
    calendar = described.round.cells.calendar
    generic = job.prm.period.precision == "generic"
    texts = [date_text(calendar.days(at, at + 1)[0], generic=generic) for at in range(len(calendar))]
    return texts if job.settings.kind.dates_have_year or generic else [text.partition("/")[2] for text in texts]


def _courses(job: Job, described: Described, data_set: int, days: list[str]) -> dict[str, Any]:
    """Of one data set: a chart for each side, and the same figures as columns."""
    cells = described.round.cells
    cluster = described.cluster
    data = job.study.data_sets[data_set]
    shown, beside = cells.model.words.time_series
    steps = range(len(days))
    sides: dict[str, Ints] = {"Inside": cluster.sites, "Outside": np.setdiff1d(range(len(cells.sites)), cluster.sites)}
    every = -(-len(days) // _TICKS)
    charts = []
    columns = {"Interval from": days}
    for side, sites in ((side, sites) for side, sites in sides.items() if len(sites)):
        part = cells.part(cells.tallies[data_set], sites, axes=BY_INTERVAL)
        observed, expected, category = cells.model.time_series(part, slice(cluster.first, cluster.stop))
        what = shown if category is None else f"{shown} in category {data.categories[category]}"
        are_counts = bool((observed % 1 == 0).all())
        series = [
            Series(steps, _gaps(observed), "bars" if are_counts else "dots", palette.BLUE, "Observed"),
            Series(steps, _gaps(expected), "line", palette.INK, beside),
        ]
        chart = Chart(
            "Whole map" if cluster.centre is None else side,
            "First day of the interval",
            what,
            series,
            x_ticks=[(float(at), days[at]) for at in steps[every // 2 :: every]],
            periods=[Period(cluster.first - 0.5, cluster.stop - 0.5)] if job.settings.kind.has_periods else [],
            width=_WIDTH,
        )
        charts.append(as_svg(chart))
        figures = {what: observed, beside: expected, "Ratio": ratio(observed, expected)}
        columns |= {f"{chart.title}: {name.lower()}": list(map(_cell, _gaps(own))) for name, own in figures.items()}
    return {"name": data.name if job.layout.several_sets else "", "charts": charts, "columns": columns}


def _gaps(values: np.ndarray) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _cell(value: float | None) -> str:
    return f"{value:,.0f}" if value is not None and value.is_integer() else number(value, 2)


def _sections(job: Job, found: Sequence[Described]) -> Iterator[dict[str, Any]]:
    for described in _chosen(job, found):
        days = _first_days(job, described)
        lines = dict(cluster_lines(job, described, None))
        yield {
            "number": described.number,
            "told": {"Centre": described.values["LOC_ID"]} | {label: lines[label] for label in _TOLD if label in lines},
            "sets": [_courses(job, described, at, days) for at in range(len(job.study.data_sets))],
        }


def temporal_files(job: Job, found: Sequence[Described]) -> dict[str, str]:
    """By suffix."""
    if job.settings.time is None:
        if not job.within:
            job.warnings.append(Message("No graphs are drawn (OutputTemporalGraphHTML): the scan has no time axis."))
        return {}
    page = render(
        "batch/temporal.html.j2", sections=list(_sections(job, found)), is_shaded=job.settings.kind.has_periods
    )
    return {"temporal.html": guess_text(to_bytes(page))}  # in UTF-8, whatever the ids came in
