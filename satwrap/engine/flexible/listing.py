"""The real data's clusters: each is the best of all windows that share no site with an earlier one."""

import numpy as np

from satwrap.core.scan import MOST_CLUSTERS, Cluster
from satwrap.core.study import Floats, Ints
from satwrap.engine.flexible.branching import Finds, Outcomes
from satwrap.engine.flexible.searcher import Searcher, no_finds, unbounded
from satwrap.engine.pvalues import TOLERANCE


class SetLister:
    """Takes the caps from the largest down. A centre's best window stays its best for as long as it is allowed."""

    def __init__(self, searcher: Searcher, counts: Floats) -> None:
        self.searcher, self.outcomes = searcher, searcher.outcomes(counts[None])
        self.first = no_finds(1, len(counts))  # each centre's best while no site is taken
        self.listed: tuple[Cluster, ...] | None = None
        self.made: dict[frozenset[int], Cluster] = {}

    def at(self, cap: float, halt: Ints) -> tuple[Cluster, ...]:
        at_risk, sites = self.searcher.at_risk, self.searcher.vicinities.sites
        if self.listed is None:
            self._search(self.first, self.outcomes, self.searcher.centres, cap, halt)
        elif all(at_risk[cluster.sites].sum() <= cap for cluster in self.listed):
            return self.listed
        else:
            held = (at_risk[sites] * (self.first.masks.T >> np.arange(sites.shape[1]) & 1)).sum(axis=1)
            self._search(self.first, self.outcomes, np.flatnonzero(held > cap), cap, halt)
        self.listed = self._pick(cap, halt)
        return self.listed

    def _search(self, finds: Finds, outcomes: Outcomes, centres: Ints, cap: float, halt: Ints) -> None:
        finds.scores[0, centres] = finds.masks[0, centres] = 0
        if outcomes.eligible[0][:, centres].any():  # on a small map, calling the kernel takes longer than its search
            terms = self.searcher.terms(cap, self.searcher.nearest, TOLERANCE)
            self.searcher.raise_finds(finds, outcomes, unbounded(centres[None]), terms, halt)

    def _pick(self, cap: float, halt: Ints) -> tuple[Cluster, ...]:
        finds, centres = Finds._make(part.copy() for part in self.first), self.searcher.centres
        outcomes = self.outcomes._replace(eligible=self.outcomes.eligible.copy())
        starts, holders, positions = self.searcher.holders
        listed: list[Cluster] = []
        while len(listed) < MOST_CLUSTERS and not halt[0] and (best := finds.scores.max()) > TOLERANCE:
            centre = int(centres[np.argmax(finds.scores[0, centres] > best - TOLERANCE / 2)])
            members = self.searcher.vicinities.members(centre, finds.masks.item(centre))
            ratio = finds.ratios.item(centre)
            cluster = Cluster(centre, members, first=0, stop=1, llr=abs(ratio), statistic=abs(ratio), high=ratio > 0)
            listed.append(self.made.setdefault(frozenset(members.tolist()), cluster))
            outcomes.eligible[:, :, members] = False
            near = np.concatenate([np.arange(starts[site], starts[site + 1]) for site in members])
            overlapping = holders[near][finds.masks[0, holders[near]] >> positions[near] & 1 == 1]
            self._search(finds, outcomes, np.unique(overlapping), cap, halt)
        return tuple(listed)
