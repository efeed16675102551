"""The power of a Poisson scan: how often its largest statistic passes a critical value, if risks are as supposed.

As in `simulate`, the total of cases is fixed, and they fall by expected cases times risk. Only each data set's largest
statistic is needed, so they are drawn and scanned as replicates are, many side by side.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.procedures.repeat import stream
from satwrap.core.calendar import make_calendar
from satwrap.core.conventions import Conventions
from satwrap.core.errors import InputError
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, KnownRisk, Study
from satwrap.core.tally import Binning
from satwrap.engine.cells import Cells
from satwrap.engine.pvalues import TOLERANCE, gumbel_p
from satwrap.models.poisson.alternative import UnderAlternative
from satwrap.models.poisson.census import cross_sum, from_census, ratio, risks_by_cell

LEVELS = (0.05, 0.01, 0.001)
Alternative = tuple[KnownRisk, ...]


def under(study: Study, settings: Settings, cells: Cells, alternative: Alternative) -> Cells:
    """Cells whose replicates are drawn with these risks."""
    calendar = make_calendar(study.period, settings)
    folding = settings.kind.folding(calendar, settings, has_census=True)

    def in_cells(by_interval: Floats) -> Floats:
        if folding is None:
            return by_interval
        return cross_sum(folding.interval, np.zeros(1, np.int64), by_interval[:, 0], (len(folding.calendar), 1))

    def expected(data: DataSet, risks: Alternative) -> Floats:
        binning = Binning(replace(study, known_risks=risks), settings, cells.sites, calendar)
        return in_cells(from_census(data, binning)[0])

    known = risks_by_cell(alternative, cells.sites, calendar)
    tallies = []
    named = in_cells((known.first <= known.last).astype(np.float64)) > 0
    for data, tally in zip(study.data_sets, cells.tallies, strict=True):
        plain = expected(data, ())
        risks = ratio(expected(data, alternative), plain)
        if settings.kept_defects.alternative_unadjusted and not settings.adjust.weekday:
            risks = np.where(named, risks * ratio(plain, tally.size), risks)
        strata = np.broadcast_to(cells.strata if folding is None else 0, risks.shape).ravel()
        room, cases = (np.bincount(strata, amounts.ravel()) for amounts in (tally.size * risks, tally.counts))
        if (cases[room == 0] > 0).any():
            raise InputError("Its risks of 0 leave some cases nowhere to fall. Raise one of them.")
        tallies.append(replace(tally, risks=risks))
    return replace(cells, model=UnderAlternative(), tallies=tuple(tallies))


def maxima(
    study: Study, settings: Settings, cells: Cells, number: int, count: int, progress: Progress | None
) -> Floats:
    """Of `count` data sets. `cells` are `under` the alternative of this number, which has random numbers of its own."""
    seed = int(stream(settings.seed, number).integers(2**63))
    own = settings.changed(seed=seed, replicates=count, mrcs={"sizes": settings.candidate_sizes[:1]})
    stage = f"Alternative {number}"
    return pipeline.run(
        study, own, cells=cells, progress=progress and (lambda _, done: progress(stage, done))
    ).scan.null


def ranked_critical_values(null: Floats) -> list[float]:
    """A larger statistic has a Monte Carlo p-value of each level or less."""
    ordered = np.sort(null)[::-1]
    return [float(ordered[math.floor((len(null) + 1) * level + 1e-9) - 1]) for level in LEVELS]


def counted_powers(found: Floats, critical: Sequence[float]) -> list[float]:
    return [float(np.mean(found > value + TOLERANCE)) for value in critical]


def fitted_powers(found: Floats, critical: Sequence[float], null: Floats, conventions: Conventions) -> list[float]:
    fitted = np.append(null, found) if conventions.power_mixes_null else found
    return [gumbel_p(value, fitted, conventions) for value in critical]
