"""The top of the main report: what kind of analysis it is, and the summary of the data."""

from collections.abc import Callable, Iterator

import numpy as np

from satwrap.batch.findings import normal_values, or_zero
from satwrap.batch.formats import number_text
from satwrap.batch.job import Job
from satwrap.batch.listing import Round
from satwrap.engine.figures import figures, ratio
from satwrap.engine.layer import Layer

Line = tuple[str, str]  # a label and its value
ANNUAL_RATE = "Annual cases / 100000"
_GREGORIAN_YEAR = 365.2425  # days; SaTScan's rates use it, though its other figures use 365.25
_MODELS = {"poisson": "Discrete Poisson", "permutation": "Space-Time Permutation"}


def analysis_name(job: Job) -> str:
    time = job.settings.time
    if time is None:
        return "Purely Spatial"
    return f"{time.analysis.title()} {'Purely Temporal' if job.layout.temporal else 'Space-Time'}"


def model_name(job: Job) -> str:
    return _MODELS.get(job.settings.model, job.settings.model.title())


def sought(job: Job) -> str:
    model, direction = job.settings.model, job.settings.direction
    if model == "multinomial":
        return "All Values"
    if model == "exponential":
        return {"high": "Short", "low": "Long", "both": "Short or Long"}[direction] + " Survival"
    way = "High or Low" if direction == "both" else direction.title()
    return f"{way} {'Values' if model in ('ordinal', 'normal') else 'Rates'}"


def description(job: Job) -> list[str]:
    """A line for each feature. Scripts pick the summary below by line number, so the count matters."""
    settings, time, adjust = job.settings, job.settings.time, job.settings.adjust
    combined = "multivariate scan" if settings.prm.combine == "multivariate" else "adjustment"
    included = []
    if time is not None and time.scan == "space-time":
        included = ["purely spatial"] * time.include_spatial + ["purely temporal"] * time.include_temporal
    trends = {
        "stratified": f"adjusting for time {_manner(settings.prm.plain_time_null)}",
        "fitted": "adjusting for a fitted log linear time trend",
        "quadratic": "adjusting for a log quadratic time trend\nthat is fitted to the data",
    }
    features = [
        (job.layout.several_sets, f"with {combined} using {len(job.study.data_sets)} data sets"),
        (included, f"including {' and '.join(included)} clusters"),
        (job.iterative, "with iterative analyses for secondary clusters"),
        (
            adjust.trend != "none",
            trends.get(str(adjust.trend), f"adjusting for a time trend of {adjust.trend}% a year"),
        ),
        (adjust.place, f"adjusting for purely spatial clusters {_manner(settings.prm.plain_place_null)}"),
        (adjust.weekday, "adjusting for weekly trends nonparametrically"),
        (job.study.known_risks, "adjusting for known relative risks"),
    ]
    lines = [f"{analysis_name(job)} analysis", f"scanning for clusters with {sought(job).lower()}"]
    lines += [f"using the {model_name(job)} model", *(text for present, text in features if present)]
    return [*lines[:-1], lines[-1] + "."]


def _manner(plain: bool) -> str:
    return "nonparametrically" if plain else "with stratified randomization"


def annual_rate(scanned: Round, layer: Layer, cases: float) -> float:
    assert layer.population is not None
    edges = scanned.cells.calendar.edges
    return float(or_zero(ratio(100_000 * cases, layer.population.sum() * (edges[-1] - edges[0]) / _GREGORIAN_YEAR)))


def has_census(job: Job, layer: Layer) -> bool:
    return job.settings.model == "poisson" and layer.population is not None


def joined(values: np.ndarray, text: Callable[[float], str] = "{:.0f}".format) -> str:
    return ", ".join(map(text, values.tolist()))


def one_decimal(value: float) -> str:
    return number_text(value, 1)


def summary(job: Job, scanned: Round) -> Iterator[Line]:
    cells, several = scanned.cells, len(scanned.cells.layers) > 1
    if not job.layout.temporal:
        yield "Number of locations", str(np.count_nonzero(~scanned.removed))
    by_set = [dict(_totals(job, scanned, layer)) for layer in cells.layers]
    for label in by_set[0]:
        yield label + " per data set" * several, ", ".join(totals.get(label, "n/a") for totals in by_set)
    if not job.layout.categorical:
        return
    for number, (data, layer) in enumerate(zip(job.study.data_sets, cells.layers, strict=True), 1):
        labels = ["Category values", "Total cases per category", "Percent cases per category"]
        if several:
            labels = [
                f"{label}, data set #{number}" for label in ("Category values", "Total category cases", "Percent cases")
            ]
            labels[1:] = [label + " " for label in labels[1:]]
        counts, size = layer.totals
        values = ", ".join(data.categories), joined(counts), joined(or_zero(ratio(100 * counts, size)), one_decimal)
        yield from zip(labels, values, strict=True)


def _totals(job: Job, scanned: Round, layer: Layer) -> Iterator[Line]:
    model, cells, (counts, size) = job.settings.model, scanned.cells, layer.totals
    cases = size if model == "normal" or job.layout.categorical else counts[0]
    if has_census(job, layer) and layer.population is not None:
        yield "Population, averaged over time", f"{layer.population.sum():.0f}"
    elif model in ("bernoulli", "exponential"):
        yield "Total population" if model == "bernoulli" else "Total individuals", f"{size:.0f}"
    yield "Total number of cases", f"{cases:.0f}"
    if has_census(job, layer):
        yield ANNUAL_RATE, one_decimal(annual_rate(scanned, layer, cases))
    elif model == "bernoulli":
        yield "Percent cases", one_decimal(or_zero(ratio(100 * cases, size)))
    elif model == "exponential":
        yield "Total censored", f"{size - cases:.0f}"
    elif model == "normal":
        whole = normal_values(figures(cells, layer, np.arange(len(cells.sites)), 0, len(cells.calendar)))
        labels = {"WEIGHT_IN": "Total weights", "MEAN_IN": "Mean", "VARIANCE": "Variance", "STD": "Standard deviation"}
        labels |= {"W_MEAN_IN": "Weighted Mean", "W_VARIANCE": "Weighted Variance", "W_STD": "Weighted Std deviation"}
        yield from ((label, number_text(whole[name])) for name, label in labels.items() if name in whole)
