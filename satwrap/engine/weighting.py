"""What a scan sees under `adjust.overdispersion`. All that is reported of a cluster comes from the real cells."""

from dataclasses import replace

from satwrap.core.settings import Settings
from satwrap.engine.cells import Cells
from satwrap.models.overdispersed import OF_WEIGHTED_COUNTS, WeightedTally, margins_of, weighted
from satwrap.models.regression.tally import scanned_regression


def as_scanned(cells: Cells, settings: Settings) -> Cells:
    """The same cells, unless there is overdispersion to allow for."""
    if not settings.adjust.overdispersion or scanned_regression(cells.tallies[0]):  # a regression weights its own
        return cells
    margins = margins_of(settings, cells.calendar)
    pairs = zip(cells.tallies, cells.dispersions or [None] * len(cells.tallies), strict=True)
    tallies = tuple(weighted(cells.model, tally, margins, settings.direction == "low", known) for tally, known in pairs)
    if tallies == cells.tallies:
        return cells
    return replace(cells, model=OF_WEIGHTED_COUNTS[cells.model.name], tallies=tallies)


def dispersions(cells: Cells, settings: Settings) -> tuple[float, ...]:
    """What the scan allows for, in each data set."""
    return tuple(
        one.dispersion if isinstance(one, WeightedTally) else 0.0 for one in as_scanned(cells, settings).tallies
    )


def for_weighted_counts(settings: Settings) -> Settings:
    """A weighted case counts for a little less than one, so the fewest cases of a cluster are taken to the nearest."""
    return settings.changed(limits={"min_cases": settings.limits.min_cases - 0.5})
