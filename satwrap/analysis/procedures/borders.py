"""Oliveira's F: how often each place is in the likeliest clusters, when the cases are resampled."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.procedures.bootstrap import resample
from satwrap.analysis.procedures.repeat import each, stream
from satwrap.core.frozen import frozen
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Ints, Study
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells


@frozen
class _Resampling:
    relisting: pipeline.Relisting
    cells: Cells
    count: int
    seed: int


def _sites_listed(shared: _Resampling, number: int, progress: Progress | None) -> Ints:
    """In one resample, which keeps the expected counts."""
    cells = shared.cells
    random = stream(shared.seed, number)

    def resampled(tally: Tally) -> Tally:
        cases = resample(cells.model, DataSet(tally.cases), random).cases
        counts = np.bincount(tally.cell, cases.count, tally.size.size).reshape(tally.counts.shape)
        return replace(tally, cases=cases, counts=counts.astype(np.float64))

    listed = shared.relisting.clusters(replace(cells, tallies=tuple(map(resampled, cells.tallies))))[: shared.count]
    return np.concatenate([np.zeros(0, np.int64), *(cluster.sites for cluster in listed)])


def oliveira_f(
    study: Study,
    settings: Settings,
    cells: Cells,
    size: float,
    count: int,
    *,
    progress: Progress | None = None,
    client: Any = None,
) -> Floats:
    """By site: the share of `settings.oliveira` resamples in which it is in one of the `count` best clusters.

    They are listed up to the reported `size`, by the Python engine.
    """
    times = np.zeros(len(cells.sites))
    listing = settings.changed(mrcs={"sizes": (size,)}, prm={"early_stop": None})
    shared = _Resampling(pipeline.Relisting(study, cells, listing), cells, count, settings.seed)
    with closing(
        each(_sites_listed, shared, range(settings.oliveira if count else 0), settings.workers, client)
    ) as lists:
        for number, sites in lists:
            times[sites] += 1
            if progress:
                progress("Resampling for Oliveira's F", (number + 1) / settings.oliveira)
    return times / settings.oliveira
