"""Sets the search for connected sets up for one study, and hands it data sets."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Places
from satwrap.engine.arrays import ScanArrays, make_arrays
from satwrap.engine.cells import Cells
from satwrap.engine.flexible.bounds import CONVEX, EVERY_WINDOW
from satwrap.engine.flexible.branches import SearchRules, SiteData, make_branches
from satwrap.engine.flexible.branching import BestSets, Centres, Problem
from satwrap.engine.flexible.neighbourhoods import Neighbourhoods, ReverseNeighbours, make_neighbourhoods
from satwrap.engine.flexible.restriction import thresholds
from satwrap.engine.flexible.screen import raise_bounds
from satwrap.engine.windows.caps import make_caps
from satwrap.engine.windows.index import tie_order
from satwrap.models.model import Model

_SIGNS = {"high": [1.0], "low": [-1.0], "both": [1.0, -1.0]}


@frozen
class Searcher:
    model: Model
    arrays: ScanArrays
    neighbourhoods: Neighbourhoods
    reverse_neighbours: ReverseNeighbours
    centres: Ints  # in the order of their coordinates, so that the order of the user's rows decides no tie
    sizes: Floats  # by site
    at_risk: Floats
    caps: Floats  # for each reported size, and last for the scan
    caps_base: bool
    signs: Floats
    thresholds: Floats | None  # of the restriction

    @cached_property
    def nearest(self) -> int:
        return int(self.neighbourhoods.lengths.max())

    def site_data(self, counts: Floats) -> SiteData:
        """Of counts by (data set, site, channel)."""
        columns = np.empty((*counts.shape[:2], counts.shape[2] + 2))
        columns[:, :, :-2] = counts
        columns[:, :, -2] = self.sizes
        columns[:, :, -1] = self.at_risk
        count = columns[:, :, 0]
        base = columns[:, :, 1]
        rates = np.divide(count, base, out=np.full(count.shape, self.arrays.rates[0, 0]), where=base > 0)
        eligible = np.ones((len(counts), len(self.signs), len(self.sizes)), np.bool_)
        if self.thresholds is not None:
            eligible &= count[:, None] * self.signs[:, None] >= self.thresholds
        return SiteData(columns, rates, eligible)

    def problem(self, site_data: SiteData, cap: float, nearest: int, tie_penalty: float) -> Problem:
        rules = SearchRules(self.signs, float(cap), self.caps_base, nearest, tie_penalty)
        work = make_branches(self.neighbourhoods.sites.shape[1], site_data.columns.shape[2])
        bounds = CONVEX if self.model.has_convex_ratio else EVERY_WINDOW
        return Problem(self.model.likelihood, bounds, self.arrays, self.neighbourhoods, site_data, rules, work)

    def screened(self, problem: Problem, *, likeliest_first: bool) -> Centres:
        """All the centres."""
        sites = np.tile(self.centres, (len(problem.site_data.rates), 1))
        if not self.model.has_convex_ratio:
            return unbounded(sites)
        bounds = np.zeros(sites.shape)
        rising = np.argsort(problem.site_data.rates, axis=1)
        raise_bounds(problem, self.reverse_neighbours, rising, np.zeros((len(self.centres), 3)), bounds)
        sites = np.argsort(-bounds, axis=1) if likeliest_first else sites
        return Centres(sites, np.take_along_axis(bounds, sites, axis=1))


def unbounded(sites: Ints) -> Centres:
    return Centres(sites, np.full(sites.shape, np.inf))


def blank_best_sets(data_sets: int, centres: int) -> BestSets:
    shape = data_sets, centres
    return BestSets(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(1, np.int64))


def make_searcher(places: Places, cells: Cells, settings: Settings) -> Searcher:
    model = cells.model
    (tally,) = cells.tallies
    window = settings.window
    assert cells.sites.points is not None
    # SaTScan has no such windows to agree with, and a window that is passed over would break the bound.
    arrays = make_arrays(replace(cells, conventions=cells.conventions._replace(zero_sums_skipped=False)), settings)
    signs = np.array(_SIGNS[settings.direction] if model.has_convex_ratio else [0.0])
    caps = make_caps(cells, settings)
    neighbourhoods = make_neighbourhoods(places, cells.sites, window)
    at_risk = caps.weights[:, 0]
    return Searcher(
        model=model,
        arrays=arrays,
        neighbourhoods=neighbourhoods,
        reverse_neighbours=neighbourhoods.reverse_neighbours(),
        centres=np.argsort(tie_order(cells.sites.points)),
        sizes=tally.size[0],
        at_risk=at_risk,
        caps=caps.levels[:, 0],
        caps_base=not model.paired and np.array_equal(tally.size[0], at_risk),
        signs=signs,
        thresholds=None if window.restrict is None else thresholds(model, tally, window.restrict, signs),
    )
