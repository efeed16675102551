"""Sums a study into cells of one time interval at one site: what the scan works on."""

from dataclasses import dataclass, fields, replace

import numpy as np

from satwrap.engine.adjustments import adjusted
from satwrap.engine.calendar import Calendar, day_text, make_calendar
from satwrap.engine.expected import from_census, from_margins, scaled_to, strata_of
from satwrap.engine.layer import Layer
from satwrap.engine.sites import Sites, locate
from satwrap.errors import InputError
from satwrap.scan import Cluster
from satwrap.settings import ModelName, Settings
from satwrap.study import DataSet, Flags, Floats, Ints, Rows, Study

MAX_CELLS = 250_000_000  # 2 GB for each array of them
_FAULTS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Cells:
    model: ModelName
    sites: Sites
    calendar: Calendar
    layers: tuple[Layer, ...]  # one for each data set

    def without(self, cluster: Cluster) -> "Cells":
        """What is left for the next round of an iterative scan."""
        gone = np.zeros((len(self.calendar), len(self.sites)), np.bool_)
        # The margins of the permutation model would put expected cases back into a hole, so whole sites go.
        when = slice(None) if self.model == "permutation" else slice(cluster.first, cluster.stop)
        gone[when, slice(None) if cluster.centre is None else cluster.sites] = True
        layers, sites = tuple(_without(self.model, layer, gone, cluster) for layer in self.layers), self.sites
        if sites.circle_population is not None:
            sites = replace(sites, circle_population=np.where(gone.any(axis=0), 0.0, sites.circle_population))
        return replace(self, sites=sites, layers=layers)


def take(rows: Rows, keep: Flags) -> Rows:
    columns = {field.name: getattr(rows, field.name) for field in fields(rows)}
    return replace(rows, **{name: column[keep] for name, column in columns.items() if column is not None})


def _without(model: ModelName, layer: Layer, gone: Flags, cluster: Cluster) -> Layer:
    keep = ~gone.ravel()[layer.cell]
    cases, cell = take(layer.cases, keep), layer.cell[keep]
    size, counts = np.where(gone, 0.0, layer.size), np.where(gone[:, :, None], 0.0, layer.counts)
    if model == "poisson":
        size = scaled_to(size, counts.sum())
    elif model == "permutation":
        size = from_margins(cases, cell, (gone.shape[0], gone.shape[1]))
    population = layer.population
    if population is not None and cluster.centre is not None:
        population = np.where(gone.any(axis=0), 0.0, population)
    return Layer(size, counts, cases, cell, population)


def tabulate(study: Study, settings: Settings) -> Cells:
    sites = locate(study.places, ignore_place=settings.time is not None and settings.time.scan == "temporal")
    calendar = make_calendar(study.period, settings)
    cells = len(calendar) * len(sites) * sum(max(1, len(data.categories)) for data in study.data_sets)
    if cells > MAX_CELLS:
        raise InputError(
            f"{len(sites):,} locations by {len(calendar):,} time intervals need about {cells * 24 / 2**30:.0f} GiB. "
            "Raise time.step (TimeAggregationLength), shorten the study period, or merge categories."
        )
    layers = tuple(_layer(study, data, settings, sites, calendar) for data in study.data_sets)
    return Cells(settings.model, sites, calendar, layers)


def _cell_of(rows: Rows, sites: Sites, calendar: Calendar) -> Ints:
    site = sites.of_place[rows.place]
    if len(calendar) == 1:
        return site
    if rows.day is None:
        raise InputError("A scan with a time axis needs a date for every case and control. Add the dates.")
    interval = calendar.interval_of(rows.day)
    if len(interval) and not 0 <= interval.min() <= interval.max() < len(calendar):
        raise InputError("Some rows are dated outside the study period. Widen the period, or remove them.")
    return interval * len(sites) + site


def _layer(study: Study, data: DataSet, settings: Settings, sites: Sites, calendar: Calendar) -> Layer:
    model, shape = settings.model, (len(calendar), len(sites))
    cases = data.cases if data.cases.count.all() else take(data.cases, data.cases.count > 0)
    cell = _cell_of(cases, sites, calendar)

    def summed(weights: Floats, index: Ints = cell, depth: int = 1) -> Floats:
        sums = np.bincount(index, weights, shape[0] * shape[1] * depth)
        return sums.astype(np.float64, copy=False).reshape(*shape, depth)

    counts = summed(cases.count)
    size, population = counts[:, :, 0], None
    if model == "poisson":
        expected, population = from_census(data, sites, calendar, study.known_risks, dated=study.period is not None)
        _check_possible(size, expected, study, sites, calendar)
        size = adjusted(expected, size, calendar, settings)
    elif model == "permutation":
        if settings.adjust.weekday and cases.day is not None:
            cases = replace(cases, stratum=np.unique(strata_of(cases) * 7 + cases.day % 7, return_inverse=True)[1])
        size = from_margins(cases, cell, shape)
    elif model == "bernoulli":
        assert data.controls is not None
        size = size + summed(data.controls.count, _cell_of(data.controls, sites, calendar))[:, :, 0]
    elif model in ("ordinal", "multinomial"):
        assert cases.category is not None
        counts = summed(cases.count, cell * len(data.categories) + cases.category, len(data.categories))
    else:
        counts = np.concatenate([summed(channel) for channel in measured(model, cases)], axis=2)
    return Layer(size, counts, cases, cell, population)


def measured(model: ModelName, cases: Rows) -> tuple[Floats, Floats]:
    """What each row adds to the two channels of an exponential or a normal layer."""
    assert cases.value is not None
    if model == "exponential":
        return cases.count if cases.censored is None else cases.count * ~cases.censored, cases.count * cases.value
    weight = cases.count if cases.weight is None else cases.count * cases.weight
    return weight * cases.value, weight


def _check_possible(observed: Floats, expected: Floats, study: Study, sites: Sites, calendar: Calendar) -> None:
    """Cases where none are expected would give an infinite ratio."""
    faults = np.argwhere((observed > 0) & (expected <= 0))
    if not len(faults):
        return
    lines = []
    for interval, site in faults[:_FAULTS_SHOWN]:
        when = ""
        if len(calendar) > 1 and study.period is not None:
            when = f" in the interval from {day_text(int(calendar.edges[interval]), study.period.precision)}"
        lines.append(f"  location {study.places.ids[sites.first_place[site]]!r}{when}: {observed[interval, site]:g}")
    raise InputError(
        f"There are cases where none can be expected, in {len(faults):,} place(s):\n" + "\n".join(lines) + "\n"
        "The population there (or the expected count, or a known relative risk) is zero. Correct it, or the cases."
    )
