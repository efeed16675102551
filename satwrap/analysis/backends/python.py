"""The scan on satwrap's own engine."""

import math
from contextlib import closing
from typing import Any

import numpy as np

from satwrap.core.scan import Cluster, Progress, Scan
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Study
from satwrap.engine.capacity import check_fits
from satwrap.engine.cells import Cells
from satwrap.engine.null.driver import Replicates, Report, gather, in_rounds
from satwrap.engine.parallel import core_count
from satwrap.engine.scanner import Scanner

_WORTH_THREADS = 20_000  # windows; fewer take less time than starting threads does
_CELLS_A_WINDOW = 20  # drawing a cell takes about as long as this many windows


def scan(
    study: Study,
    cells: Cells,
    settings: Settings,
    *,
    progress: Progress | None = None,
    null: Floats | None = None,
    client: Any = None,
) -> Scan:
    """`null` gives maxima that are already known. `client` is a Dask client, which then runs the replicates."""

    def stage(name: str) -> Report:
        return lambda share: progress(name, share) if progress else None

    cells = cells.for_likelihood
    workers = settings.workers or core_count()
    simulating = null is None and settings.replicates > 0
    check_fits(cells, settings, workers, simulating=simulating)
    scanner = settings.kind.scanner(study, cells, settings)
    replicates = scanner.replicates() if simulating else None
    observed = scanner.observe(workers if scanner.size > _WORTH_THREADS else 0, stage("Scanning the data"))
    if replicates:
        report = stage("Running the replicates")
        null = _simulate(replicates, scanner.size, cells, settings, observed.top, workers, client, report)
    elif null is None:
        null = np.empty(0)
    return Scan(observed.lists(null), null, warnings=observed.warnings)


def _simulate(
    replicates: Replicates[Any],
    windows: float,
    cells: Cells,
    settings: Settings,
    top: float,
    workers: int,
    client: Any,
    report: Report,
) -> Floats:
    count = settings.replicates
    early_stop = settings.prm.early_stop
    if client is not None:
        from satwrap.engine.null.on_dask import on_cluster

        rounds = on_cluster(replicates, count, client, report)
    else:
        # This affects only the time: by Bonferroni's bound, few replicates reach a statistic above ln(windows).
        expect = 2 * early_stop if early_stop is not None and top < math.log(windows) else count
        subjects = sum(tally.size.size + len(tally.cell) for tally in cells.tallies)
        work = (windows + _CELLS_A_WINDOW * subjects) * count / replicates.draws.lanes
        rounds = in_rounds(replicates, count, expect, workers if work > 10 * _WORTH_THREADS else 0, report)
    with closing(rounds):
        null = gather(rounds, count, top, early_stop)
    report(1.0)
    return null


class Relisting:
    """Lists the clusters of many sets of counts over the same sizes and totals, without replicates."""

    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self._study = study
        self._settings = settings
        self._first = settings.kind.scanner(study, cells, settings)

    def clusters(self, cells: Cells) -> tuple[Cluster, ...]:
        """At the largest candidate size."""
        scanner: Scanner = self._first.recounted(cells) or self._settings.kind.scanner(
            self._study, cells, self._settings
        )
        return scanner.observe(0, lambda share: None).lists(np.empty(0))[self._settings.candidate_sizes[-1]]
