"""Refuses at once a scan that cannot fit in memory."""

import contextlib
import ctypes
import math
import os
import sys
from pathlib import Path

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.engine.cells import Cells
from satwrap.jit.lanes import LANE_BYTES

_GIB = 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = _GIB // 4
_OVERDISPERSED_ARRAYS = 4  # of a block's size, which a thread holds while it draws one


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("committable", ctypes.c_uint64),  # the system's limit or the process's, whichever is less
        ("others", ctypes.c_uint64 * 4),
    )


def available_memory() -> float:
    """The least of the machine's memory, the container's and the process's own limit, where these can be known."""
    limits = [math.inf]
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            limits += [status.physical, status.committable]
    else:
        import resource

        limits += [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
        for name in _CONTAINER_LIMITS:
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(name).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def _needs(cells: Cells, settings: Settings, workers: int, simulating: bool) -> dict[Message, float]:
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
    if simulating and settings.adjust.overdispersion:
        for_cells += LANE_BYTES * sites * intervals * workers * _OVERDISPERSED_ARRAYS
    shapes = 1 + (int(np.sum(settings.window.ellipse_angles)) if settings.window.shape == "ellipse" else 0)
    shorter = Message("Raise time.step (TimeAggregationLength), or shorten the study period")
    needs = {
        Message("{shorter}.", shorter=Public(shorter))
        if time
        else Message("Merge locations or categories."): for_cells,
        Message("Use circles (window.shape), or fewer window.ellipse_angles."): 48.0 * shapes * sites,
    }
    if time is not None and time.analysis == "retrospective":
        levels = 1 if cells.sites.centres is None else len(settings.candidate_sizes) * workers
        needs[Message("{shorter} or time.max_duration (MaxTemporalSize).", shorter=Public(shorter))] = len(spans) * (
            64.0 + 40 * levels
        )
    if simulating and (cells.model.shuffles_subjects or cells.tallies[0].keeps_margins):
        subjects = sum(float(tally.cases.count.sum()) for tally in cells.tallies)
        fix = Message(
            "The {model} model shuffles every one of {subjects:,.0f} cases: check the counts.",
            model=Public(cells.model.name),
            subjects=Public(subjects),
        )
        needs[fix] = (56 + 4 * workers) * subjects
    return needs


def check_fits(cells: Cells, settings: Settings, workers: int, *, simulating: bool) -> None:
    needs = _needs(cells, settings, workers, simulating)
    total = sum(needs.values())
    if total > _ALWAYS_FITS and total > (available := available_memory()):
        raise InputError(
            Message(
                "This scan ({count:,} locations, {other_count:,} time intervals) needs about {total:,.1f} GiB of "
                "memory, and {available:,.1f} GiB is available. ",
                count=Public(len(cells.sites)),
                other_count=Public(len(cells.calendar)),
                total=Public(total / _GIB),
                available=Public(available / _GIB),
            )
            + max(needs, key=needs.__getitem__)
        )
