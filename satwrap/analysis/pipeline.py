"""The one way from a study to its clusters and their chosen size. Nothing else calls a backend."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from satwrap.analysis.backends import python
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.scan import Progress, Scan
from satwrap.core.settings import MAX_REPLICATES, Settings
from satwrap.core.study import Floats, Study
from satwrap.engine.cells import Cells, tabulate

if TYPE_CHECKING:
    from satwrap.mrcs.selection import Selection

Relisting = python.Relisting


@frozen
class Scanned:
    """A finished scan, with all that went into it."""

    study: Study
    settings: Settings
    cells: Cells
    scan: Scan
    beside: "Scanned | None" = None  # the scan that the user's keys describe, if this one was derived from it

    @cached_property
    def selection(self) -> "Selection":
        """The choice among the candidate sizes; a scan without locations has only its one list."""
        from satwrap.mrcs.selection import select

        lists = self.scan.clusters
        candidates = {size: listed for size, listed in lists.items() if size in self.settings.candidate_sizes}
        return select(self.study, self.cells, replace(self.scan, clusters=candidates or lists), self.settings)


def run(
    study: Study,
    settings: Settings,
    *,
    cells: Cells | None = None,
    also_sizes: Iterable[float] = (),
    null: Floats | None = None,
    progress: Progress | None = None,
    client: Any = None,
) -> Scanned:
    """List the clusters at the candidate sizes, and at `also_sizes`. `cells` and `null` are for those already known."""
    if client is not None and settings.engine != "python":
        raise InputError(
            Message("Only the Python engine can use a Dask cluster. Remove the cluster, or set `engine: python`.")
        )
    kind = settings.kind
    if settings.engine == "satscan" and kind.satscan is None:
        raise InputError(
            Message("The SaTScan program cannot run {scan}. Set `engine: python`.", scan=Public(kind.words.noun))
        )
    cells = cells or tabulate(study, settings)
    sizes = (*settings.candidate_sizes, *also_sizes) if kind.uses_locations else (settings.window.max_size,)
    listing = settings.changed(mrcs={"sizes": sizes})
    if not study.has_cases:
        scan = Scan(dict.fromkeys(listing.candidate_sizes, ()), np.empty(0))
    elif settings.engine == "python":
        scan = python.scan(study, cells, listing, progress=progress, null=null, client=client)
    else:
        from satwrap.analysis.backends import satscan

        scan = satscan.scan(study, cells, listing, progress=progress)
    cells, scan = kind.for_reporting(cells, scan)
    return Scanned(study, settings, cells, scan)


def run_until_decided(study: Study, settings: Settings, **options: Any) -> Scanned:
    """Like `run`. If a cluster beats every replicate and still misses `alpha`, too few were run, and more are.

    That happens where the settings counted on a Gumbel tail, and only ranks can be trusted.
    """
    scanned = run(study, settings, **options)
    alpha = settings.mrcs.alpha
    needed = math.floor(1 / alpha)
    likeliest = (listed[0] for listed in scanned.scan.clusters.values() if listed)
    is_undecided = any(cluster.rank == 1 and cluster.p_value >= alpha for cluster in likeliest)
    if is_undecided and settings.replicates < needed <= MAX_REPLICATES:
        return run(study, settings.changed(replicates=needed), **options)
    return scanned
