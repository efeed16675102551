"""A quick bound on each centre's best window, so that a replicate searches few centres, and the likeliest first.

It is the bound of `bounds._beating_prefix` for the centre alone, without the cap. One sorting of a data set's sites
puts every neighbourhood in order, so each site in turn joins the prefix of every centre that holds it.
"""

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import totals_row_of
from satwrap.engine.flexible.bounds import adds_nothing, pair_upper_bound
from satwrap.engine.flexible.branching import Problem
from satwrap.engine.flexible.neighbourhoods import ReverseNeighbours
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import larger


@helper
def _prefix_upper_bound(
    problem: Problem, totals_row: int, sign: float, count: float, base: float, size: float
) -> float:
    """Below 0 if it departs the other way."""
    upper_bound = pair_upper_bound(problem.likelihood, problem.arrays, totals_row, count, base, size)
    return np.copysign(upper_bound, sign * (count - problem.arrays.rates[totals_row, 0] * base))


@kernel
def raise_bounds(
    problem: Problem, reverse_neighbours: ReverseNeighbours, rising: Ints, prefixes: Floats, bounds: Floats
) -> int:
    """`bounds` is by (data set, centre), and `rising` has each data set's sites in the order of their rates."""
    arrays = problem.arrays
    site_data = problem.site_data
    rules = problem.rules
    sites = rising.shape[1]
    for number in range(len(rising)):
        totals_row = totals_row_of(arrays, number)
        columns = site_data.columns[number]
        found = bounds[number]
        for side in range(len(rules.signs)):
            sign = rules.signs[side]
            eligible = site_data.eligible[number, side]
            for site in range(sites):
                count = columns[site, 0]
                base = columns[site, 1]
                size = columns[site, -2]
                prefixes[site, 0] = count
                prefixes[site, 1] = base
                prefixes[site, 2] = size
                if eligible[site]:
                    found[site] = larger(_prefix_upper_bound(problem, totals_row, sign, count, base, size), found[site])
            for rank in range(sites):
                site = rising[number, sites - 1 - rank if sign > 0 else rank]
                signed_rate = sign * site_data.rates[number, site]
                own = (columns[site, 0], columns[site, 1], columns[site, -2])
                for entry in range(
                    np.uint64(reverse_neighbours.starts[site]),
                    np.uint64(reverse_neighbours.starts[site + eligible[site]]),
                ):
                    centre = np.uint64(reverse_neighbours.centres[entry])
                    count = prefixes[centre, 0]
                    base = prefixes[centre, 1]
                    size = prefixes[centre, 2]
                    if adds_nothing(arrays, totals_row, sign, signed_rate, count, base):
                        continue
                    if eligible[centre] and 0 < reverse_neighbours.positions[entry] < rules.nearest:
                        count = count + own[0]
                        base = base + own[1]
                        size = size + own[2]
                        prefixes[centre, 0] = count
                        prefixes[centre, 1] = base
                        prefixes[centre, 2] = size
                        found[centre] = larger(
                            _prefix_upper_bound(problem, totals_row, sign, count, base, size), found[centre]
                        )
    return 0
