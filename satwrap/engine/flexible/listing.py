"""The real data's clusters: each is the best of all windows that share no site with an earlier one."""

from typing import NamedTuple

import numpy as np

from satwrap.core.scan import MOST_CLUSTERS, Cluster
from satwrap.core.study import Floats, Ints
from satwrap.engine.flexible.branching import BestSets, Problem, search, search_centre
from satwrap.engine.flexible.neighbourhoods import ReverseNeighbours
from satwrap.engine.flexible.searcher import Searcher, blank_best_sets, unbounded
from satwrap.engine.pvalues import TOLERANCE
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import lowest_bit

_STALE = -1.0  # the score of a centre whose best window has lost a site


class _Picks(NamedTuple):
    centres: Ints
    masks: Ints
    ratios: Floats


@helper
def _take(problem: Problem, reverse_neighbours: ReverseNeighbours, site: int, best_sets: BestSets) -> None:
    for side in range(len(problem.rules.signs)):
        problem.site_data.eligible[0, side, site] = False
    for entry in range(reverse_neighbours.starts[site], reverse_neighbours.starts[site + 1]):
        if best_sets.masks[0, reverse_neighbours.centres[entry]] >> reverse_neighbours.positions[entry] & 1:
            best_sets.scores[0, reverse_neighbours.centres[entry]] = _STALE


@kernel
def _pick(
    problem: Problem,
    reverse_neighbours: ReverseNeighbours,
    centres: Ints,
    best_sets: BestSets,
    picks: _Picks,
    halt: Ints,
) -> int:
    """How many clusters there are. `best_sets` starts with each centre's best window."""
    for count in range(len(picks.centres)):
        best = 0.0
        turn = 0
        for centre in range(len(centres)):
            if best_sets.scores[0, centre] == _STALE:
                best_sets.scores[0, centre] = best_sets.masks[0, centre] = 0
                search_centre(problem, 0, centre, best_sets, halt)
            best = max(best, best_sets.scores[0, centre])
        if halt[0] or best <= TOLERANCE:
            return count
        while best_sets.scores[0, centres[turn]] < best - TOLERANCE / 2:
            turn += 1
        centre = centres[turn]
        mask = best_sets.masks[0, centre]
        picks.centres[count] = centre
        picks.masks[count] = mask
        picks.ratios[count] = best_sets.ratios[0, centre]
        while mask:
            _take(problem, reverse_neighbours, problem.neighbourhoods.sites[centre, lowest_bit(int(mask))], best_sets)
            mask &= mask - 1
    return len(picks.centres)


class SetLister:
    """Takes the caps from the largest down. A centre's best window stays its best for as long as it is allowed."""

    def __init__(self, searcher: Searcher, counts: Floats) -> None:
        self.searcher = searcher
        self.site_data = searcher.site_data(counts[None])
        self.first = blank_best_sets(1, len(counts))  # each centre's best while no site is taken
        self.listed: tuple[Cluster, ...] | None = None
        self.made: dict[frozenset[int], Cluster] = {}

    def at(self, cap: float, halt: Ints) -> tuple[Cluster, ...]:
        searcher = self.searcher
        first = self.first
        at_risk = searcher.at_risk
        sites = searcher.neighbourhoods.sites
        stale = searcher.centres
        if self.listed is not None:
            if all(at_risk[cluster.sites].sum() <= cap for cluster in self.listed):
                return self.listed
            held = (at_risk[sites] * (first.masks.T >> np.arange(sites.shape[1]) & 1)).sum(axis=1)
            stale = np.flatnonzero(held > cap)
        site_data = self.site_data._replace(eligible=self.site_data.eligible.copy())
        problem = searcher.problem(site_data, cap, searcher.nearest, TOLERANCE)
        first.scores[0, stale] = first.masks[0, stale] = 0
        search(problem, unbounded(stale[None]), first, halt)
        picks = _Picks(np.empty(MOST_CLUSTERS, np.int64), np.empty(MOST_CLUSTERS, np.int64), np.empty(MOST_CLUSTERS))
        count = _pick(
            problem, searcher.reverse_neighbours, searcher.centres, BestSets._make(map(np.copy, first)), picks, halt
        )
        self.listed = tuple(map(self._cluster, *(column[:count].tolist() for column in picks)))
        return self.listed

    def _cluster(self, centre: int, mask: int, ratio: float) -> Cluster:
        members = self.searcher.neighbourhoods.members(centre, mask)
        if (key := frozenset(members)) not in self.made:
            self.made[key] = Cluster(centre, np.array(members), 0, 1, abs(ratio), abs(ratio), high=ratio > 0)
        return self.made[key]
