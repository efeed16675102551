"""The real data's clusters: each is the best of all windows that share no site with an earlier one."""

from typing import NamedTuple

import numpy as np

from satwrap.core.scan import MOST_CLUSTERS, Cluster
from satwrap.core.study import Floats, Ints
from satwrap.engine.flexible.branching import Finds, Problem, search, search_centre
from satwrap.engine.flexible.searcher import Searcher, no_finds, unbounded
from satwrap.engine.flexible.vicinities import Holders
from satwrap.engine.pvalues import TOLERANCE
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import lowest_bit

_SPOILT = -1.0  # the score of a centre whose best window has lost a site


class _Picks(NamedTuple):
    centres: Ints
    masks: Ints
    ratios: Floats


@helper
def _take(problem: Problem, holders: Holders, site: int, finds: Finds) -> None:
    for side in range(len(problem.terms.signs)):
        problem.outcomes.eligible[0, side, site] = False
    for entry in range(holders.starts[site], holders.starts[site + 1]):
        if finds.masks[0, holders.centres[entry]] >> holders.positions[entry] & 1:
            finds.scores[0, holders.centres[entry]] = _SPOILT


@kernel
def _pick(problem: Problem, holders: Holders, centres: Ints, finds: Finds, picks: _Picks, halt: Ints) -> int:
    """How many clusters there are. `finds` starts with each centre's best window."""
    for count in range(len(picks.centres)):
        best = 0.0
        turn = 0
        for centre in range(len(centres)):
            if finds.scores[0, centre] == _SPOILT:
                finds.scores[0, centre] = finds.masks[0, centre] = 0
                search_centre(problem, 0, centre, finds, halt)
            best = max(best, finds.scores[0, centre])
        if halt[0] or best <= TOLERANCE:
            return count
        while finds.scores[0, centres[turn]] < best - TOLERANCE / 2:
            turn += 1
        centre = centres[turn]
        mask = finds.masks[0, centre]
        picks.centres[count] = centre
        picks.masks[count] = mask
        picks.ratios[count] = finds.ratios[0, centre]
        while mask:
            _take(problem, holders, problem.vicinities.sites[centre, lowest_bit(int(mask))], finds)
            mask &= mask - 1
    return len(picks.centres)


class SetLister:
    """Takes the caps from the largest down. A centre's best window stays its best for as long as it is allowed."""

    def __init__(self, searcher: Searcher, counts: Floats) -> None:
        self.searcher = searcher
        self.outcomes = searcher.outcomes(counts[None])
        self.first = no_finds(1, len(counts))  # each centre's best while no site is taken
        self.listed: tuple[Cluster, ...] | None = None
        self.made: dict[frozenset[int], Cluster] = {}

    def at(self, cap: float, halt: Ints) -> tuple[Cluster, ...]:
        searcher = self.searcher
        first = self.first
        at_risk = searcher.at_risk
        sites = searcher.vicinities.sites
        stale = searcher.centres
        if self.listed is not None:
            if all(at_risk[cluster.sites].sum() <= cap for cluster in self.listed):
                return self.listed
            held = (at_risk[sites] * (first.masks.T >> np.arange(sites.shape[1]) & 1)).sum(axis=1)
            stale = np.flatnonzero(held > cap)
        outcomes = self.outcomes._replace(eligible=self.outcomes.eligible.copy())
        problem = searcher.problem(outcomes, cap, searcher.nearest, TOLERANCE)
        first.scores[0, stale] = first.masks[0, stale] = 0
        search(problem, unbounded(stale[None]), first, halt)
        picks = _Picks(np.empty(MOST_CLUSTERS, np.int64), np.empty(MOST_CLUSTERS, np.int64), np.empty(MOST_CLUSTERS))
        count = _pick(problem, searcher.holders, searcher.centres, Finds._make(map(np.copy, first)), picks, halt)
        self.listed = tuple(map(self._cluster, *(column[:count].tolist() for column in picks)))
        return self.listed

    def _cluster(self, centre: int, mask: int, ratio: float) -> Cluster:
        members = self.searcher.vicinities.members(centre, mask)
        if (key := frozenset(members)) not in self.made:
            self.made[key] = Cluster(centre, np.array(members), 0, 1, abs(ratio), abs(ratio), high=ratio > 0)
        return self.made[key]
