"""The top of the main report: what kind of analysis it is, and the summary of the data."""

import math
from collections.abc import Callable, Iterator
from typing import get_args

import numpy as np

from satwrap.compat.writers.described import or_zero
from satwrap.compat.writers.formats import number_text
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.locations import metas_in_use
from satwrap.compat.writers.trend_text import overall_trend
from satwrap.core.settings import Direction
from satwrap.core.tally import Tally
from satwrap.models.measures import Measure, ratio

Line = tuple[str, str]  # a label and its value
ANNUAL_RATE = "Annual cases / 100000"
_GREGORIAN_YEAR = 365.2425  # days; SaTScan's rates use it, though its other measures use 365.25


def analysis_name(job: Job) -> str:
    time = job.settings.time
    return job.scan_facts.title.format(analysis=time and time.analysis.title())


def sought(job: Job) -> str:
    return job.layout.facts.sought[get_args(Direction).index(job.settings.direction)]


def description(job: Job) -> list[str]:
    """A line for each feature. Scripts pick the summary below by line number, so the count matters."""
    settings = job.settings
    time = job.settings.time
    adjust = job.settings.adjust
    combined = "multivariate scan" if settings.combine == "multivariate" else "adjustment"
    included = []
    if time is not None and settings.kind.has_periods and settings.kind.uses_locations:
        included = ["purely spatial"] * time.include_spatial + ["purely temporal"] * time.include_temporal
    trends = {
        "stratified": f"adjusting for time {_manner(settings.prm.plain_time_null)}",
        "fitted": "adjusting for a fitted log linear time trend",
        "quadratic": "adjusting for a log quadratic time trend\nthat is fitted to the data",
    }
    trend = trends.get(str(adjust.trend), f"adjusting for a time trend of {adjust.trend}% a year")
    features = [
        (job.layout.several_sets, f"with {combined} using {len(job.study.data_sets)} data sets"),
        (included, f"including {' and '.join(included)} clusters"),
        (job.iterative, "with iterative analyses for secondary clusters"),
        (adjust.trend != "none", trend),
        (adjust.place, f"adjusting for purely spatial clusters {_manner(settings.prm.plain_place_null)}"),
        (adjust.weekday, "adjusting for weekly trends nonparametrically"),
        (job.study.known_risks, "adjusting for known relative risks"),
    ]
    work = "power evaluation" if job.is_power_alone else "analysis" + " and power evaluation" * bool(job.power)
    lines = [
        f"{analysis_name(job)} {work}",
        f"scanning for {job.scan_facts.clusters} with {sought(job).lower()}",
    ]
    lines += [f"using the {job.layout.facts.name} model", *(text for present, text in features if present)]
    return [*lines[:-1], lines[-1] + "."]


def _manner(plain: bool) -> str:
    return "nonparametrically" if plain else "with stratified randomization"


def annual_rate(scanned: Round, tally: Tally, cases: float) -> float:
    assert tally.population is not None
    days = scanned.cells.calendar.study_days
    return float(or_zero(ratio(100_000 * cases, tally.population.sum() * days / _GREGORIAN_YEAR)))


def measure_text(measure: Measure, value: float) -> str:
    if math.isinf(value):
        return "infinity"
    return number_text(value, measure.satscan.digits) if measure.satscan.digits else f"{value:.0f}"


def joined(values: np.ndarray, text: Callable[[float], str] = "{:.0f}".format) -> str:
    return ", ".join(map(text, values.tolist()))


def one_decimal(value: float) -> str:
    return number_text(value, 1)


def summary(job: Job, scanned: Round) -> Iterator[Line]:
    cells = scanned.cells
    several = len(scanned.cells.tallies) > 1
    if cells.sites.spots is not None:
        yield "Number of locations", str(len(cells.sites.on_map))
        yield "Number of identifiers", str(len(job.study.places.ids))
    elif not job.layout.temporal:
        yield "Number of locations", str(np.count_nonzero(~scanned.removed) + len(metas_in_use(job)))
    by_set = [dict(_totals(job, scanned, tally)) for tally in cells.tallies]
    for label in by_set[0]:
        yield label + " per data set" * several, ", ".join(totals.get(label, "n/a") for totals in by_set)
    if job.layout.trends:
        yield overall_trend(job, cells)
    if not job.layout.categorical:
        return
    for number, (data, tally) in enumerate(zip(job.study.data_sets, cells.tallies, strict=True), 1):
        labels = ["Category values", "Total cases per category", "Percent cases per category"]
        if several:
            of_set = f", data set #{number}"
            labels = [f"Category values{of_set}", f"Total category cases{of_set} ", f"Percent cases{of_set} "]
        counts, size = tally.totals
        values = ", ".join(data.categories), joined(counts), joined(or_zero(ratio(100 * counts, size)), one_decimal)
        yield from zip(labels, values, strict=True)


def _totals(job: Job, scanned: Round, tally: Tally) -> Iterator[Line]:
    whole = scanned.cells.part(tally)
    for label, measure in job.layout.facts.summary.items():
        if (value := whole[measure]) is not None:
            yield label, measure_text(measure, or_zero(value))
    if tally.population is not None:
        yield ANNUAL_RATE, one_decimal(annual_rate(scanned, tally, tally.totals[0][0]))
