"""What the search for connected sets works on.

A branch is a window, with the sites that may still join it. There the sites are numbered by rank: the centre is 0, and
the others follow by falling signed rate, which is a site's rate times the sign. A set of them is a mask, with a bit for
each rank.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Flags, Floats, Ints


class SiteData(NamedTuple):
    """Data sets to search: the real one, or some replicates."""

    columns: Floats  # (data set, site, column): the channels, then the size, then the people at risk
    rates: Floats  # (data set, site): the count for a unit of its base; the whole map's where the base is 0
    eligible: Flags  # (data set, side, site)


class SearchRules(NamedTuple):
    signs: Floats  # of each side that is searched: 1 for high, -1 for low; a single 0 for both, without a bound
    cap: float  # on a window's people at risk
    caps_base: bool  # they are also its base
    nearest: int  # how many sites of each neighbourhood take part
    tie_penalty: float  # taken off the ratio for each member, so that a tie goes to the fewest


class Branches(NamedTuple):
    """Scratch space. A branch's depth is the number of its members beside the centre."""

    members: Ints  # by depth, the mask of the window's sites
    touched: Ints  # by depth, the mask of the sites that touch the window
    undecided: Ints  # by depth, the mask of the sites that have neither joined nor been barred
    sums: Floats  # (depth, column), of the window
    own: Floats  # (rank, column), of each site
    signed_rates: Floats  # by rank
    touching: Ints  # by rank, the mask of the sites that it touches
    positions: Ints  # by rank, in the neighbourhood
    ranks: Ints  # by position
    max_deviations: Floats  # (column,)


def make_branches(positions: int, columns: int) -> Branches:
    members, touched, undecided, touching, by_rank, ranks = np.zeros((6, positions), np.int64)
    sums, own = np.zeros((2, positions, columns))
    signed_rates = np.zeros(positions)
    max_deviations = np.zeros(columns)
    return Branches(members, touched, undecided, sums, own, signed_rates, touching, by_rank, ranks, max_deviations)
