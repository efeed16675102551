"""How large a window may be: to be scanned, and to be reported at each size."""

import math

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Floats
from satwrap.engine.cells import Cells
from satwrap.engine.windows.neighbours import Caps
from satwrap.models.overdispersed import unweighted

_ROUNDING = 1e-12


def _share_of(weights: Floats, percent: float | None) -> float:
    """A window may reach its cap exactly, which sums of fractions do only up to rounding."""
    if percent is None:
        return np.inf
    whole_numbers = bool((weights == np.rint(weights)).all())
    return percent / 100 * float(weights.sum()) * (1 if whole_numbers else 1 + _ROUNDING)


def _radius(cells: Cells, density: float, percent: float) -> float:
    share = (percent / 100) ** (2 if cells.conventions.size_by_radius else 1)
    return math.sqrt(share * cells.tallies[0].totals[1] / density / math.pi)


def make_caps(cells: Cells, settings: Settings) -> Caps:
    at_risk = np.sum([unweighted(tally).size.sum(axis=0) for tally in cells.tallies], axis=0)
    circle = np.zeros(len(at_risk)) if cells.sites.circle_population is None else cells.sites.circle_population
    window = settings.window
    prm = settings.prm
    scanned = [_share_of(at_risk, window.max_size), _share_of(circle, prm.circle_size), window.max_radius or np.inf]
    others = [_share_of(circle, prm.reported_circle_size), prm.reported_radius or np.inf]
    reported = [[_share_of(at_risk, size), *others] for size in settings.candidate_sizes]
    if (density := cells.tallies[0].density) is not None:
        for level, size in zip([*reported, scanned], [*settings.candidate_sizes, window.max_size], strict=True):
            level[0] = np.inf  # here a size is a share of the area, and so a cap on the radius
            level[2] = min(level[2], _radius(cells, density, size))
    return Caps(np.column_stack([at_risk, circle]), np.minimum([*reported, scanned], scanned))
