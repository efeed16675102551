"""The iterative scan: each round keeps its best cluster, and the next scans without that cluster's data."""

from collections.abc import Iterator

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import Flags, Study
from satwrap.engine.cells import Cells


def iterate(
    study: Study, settings: Settings, cells: Cells, progress: Progress | None
) -> Iterator[tuple[pipeline.Scanned, Flags]]:
    """Each round with the sites that earlier ones took out, for as long as there is something to scan."""
    removed = np.zeros(len(cells.sites), np.bool_)
    while True:
        scanned = pipeline.run(study, settings, cells=cells, progress=progress)
        yield scanned, removed
        if not (clusters := scanned.scan.clusters[max(scanned.scan.clusters)]):
            return
        cells = scanned.cells.without(clusters[0])
        removed = removed.copy()
        if clusters[0].centre is not None:
            removed[clusters[0].sites] = True
        if (settings.kind.uses_locations and np.count_nonzero(~removed) < 2) or not _has_enough_cases(cells):
            return


def _has_enough_cases(cells: Cells) -> bool:
    most = max(cells.part(tally)[cells.model.observed] for tally in cells.tallies)
    if not all(map(cells.model.can_scan, cells.tallies)):
        return False
    if cells.model.is_categorical:
        return bool(most >= 4 and np.count_nonzero(cells.tallies[0].totals[0]) >= 2)
    return bool(most >= 2)
