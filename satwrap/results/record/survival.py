"""Kaplan–Meier curves, read off at round times so that no step is one person's."""

from collections.abc import Iterator, Sequence

import numpy as np

from satwrap.core.display.wording import round_step
from satwrap.core.scan import Cluster
from satwrap.core.study import Floats, Rows
from satwrap.engine.cells import Cells
from satwrap.results.record.record import Curve

MOST_CURVES = 6
_MOST_STEPS = 40


def kaplan_meier(rows: Rows, times: Floats, least: int) -> list[tuple[float, float]]:
    """The share without an event, at those of the times by which `least` more events were seen and as many remain."""
    assert rows.value is not None
    seen, which = np.unique(rows.value, return_inverse=True)
    events = np.bincount(which, rows.count if rows.censored is None else rows.count * ~rows.censored, len(seen))
    gone = np.r_[0, np.cumsum(np.bincount(which, rows.count, len(seen)))]
    share = np.r_[1, np.cumprod(1 - events / (gone[-1] - gone[:-1]))]
    so_far = np.r_[0, np.cumsum(events)]
    points = [(0.0, 1.0)]
    told = 0.0
    for time, at in zip(times.tolist(), np.searchsorted(seen, times, "right"), strict=True):
        if so_far[at] - told >= least and gone[-1] - gone[at] >= least and not 0 < so_far[-1] - so_far[at] < least:
            points.append((time, round(float(share[at]), 3)))
            told = so_far[at]
    return points


def curves(cells: Cells, chosen: Sequence[Cluster], least: int) -> Iterator[Curve]:
    """For the first clusters, and for the subjects who are in none."""
    if "survival" not in cells.model.figures or not chosen:
        return
    for index, tally in enumerate(cells.tallies):
        assert tally.cases.value is not None
        if not len(tally.cases.value):
            continue
        step = round_step(float(np.quantile(tally.cases.value, 0.95)) / _MOST_STEPS)
        times = step * np.arange(1, 2 * _MOST_STEPS, dtype=np.float64)
        interval, site = np.divmod(tally.cell, len(cells.sites))
        outside = np.ones(len(site), np.bool_)
        for number, cluster in enumerate(chosen, 1):
            inside = np.isin(site, cluster.sites) & (cluster.first <= interval) & (interval < cluster.stop)
            # Curves of groups that overlap could be subtracted from each other.
            if number <= MOST_CURVES and outside[inside].all():
                yield Curve(cluster=number, data_set=index, points=kaplan_meier(tally.cases.take(inside), times, least))
            outside &= ~inside
        yield Curve(cluster=None, data_set=index, points=kaplan_meier(tally.cases.take(outside), times, least))
