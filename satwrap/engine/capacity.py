"""Refuses at once a scan that cannot fit in memory."""

import contextlib
import math
import os
import sys
from pathlib import Path

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.settings import Settings
from satwrap.engine.cells import Cells
from satwrap.jit.lanes import LANE_BYTES

_GIB = 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = _GIB // 4


def available_memory() -> float:
    """The least of the machine's memory, the container's and the process's own limit, where these can be known."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        limits += [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
        for name in _CONTAINER_LIMITS:
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(name).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def _needs(cells: Cells, settings: Settings, workers: int, simulating: bool) -> dict[str, float]:
    """Bytes, by what would reduce them."""
    sites = len(cells.sites) + 1
    time = settings.time
    earlier = cells.calendar.earlier
    spans = cells.calendar.spans if earlier is None else earlier
    channels = sum(tally.counts.shape[2] for tally in cells.tallies)
    # Replicates are held only from the first interval that a window can start in.
    intervals = len(cells.calendar) - (0 if time is None or time.include_spatial else int(spans[:, 0].min()))
    for_cells = 40.0 * len(cells.calendar) * sites * channels
    if simulating:
        for_cells += LANE_BYTES * sites * (intervals * (channels + 1) + workers * channels)
    shapes = 1 + (int(np.sum(settings.window.ellipse_angles)) if settings.window.shape == "ellipse" else 0)
    shorter = "Raise time.step (TimeAggregationLength), or shorten the study period"
    needs = {
        f"{shorter}." if time else "Merge locations or categories.": for_cells,
        "Use circles (window.shape), or fewer window.ellipse_angles.": 48.0 * shapes * sites,
    }
    if time is not None and time.analysis == "retrospective":
        levels = 1 if cells.sites.centres is None else len(settings.candidate_sizes) * workers
        needs[f"{shorter} or time.max_duration (MaxTemporalSize)."] = len(spans) * (64.0 + 40 * levels)
    if simulating and (cells.model.shuffles_subjects or cells.tallies[0].keeps_margins):
        subjects = sum(float(tally.cases.count.sum()) for tally in cells.tallies)
        fix = f"The {cells.model.name} model shuffles every one of {subjects:,.0f} cases: check the counts."
        needs[fix] = (56 + 4 * workers) * subjects
    return needs


def check_fits(cells: Cells, settings: Settings, workers: int, *, simulating: bool) -> None:
    needs = _needs(cells, settings, workers, simulating)
    total = sum(needs.values())
    if total > _ALWAYS_FITS and total > (available := available_memory()):
        raise InputError(
            f"This scan ({len(cells.sites):,} locations, {len(cells.calendar):,} time intervals) needs about "
            f"{total / _GIB:,.1f} GiB of memory, and {available / _GIB:,.1f} GiB is available. "
            + max(needs, key=needs.__getitem__)
        )
