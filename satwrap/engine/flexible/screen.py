"""A quick bound on each centre's best window, so that a replicate searches few centres, and the likeliest first.

It is the bound of `branching._may_beat` for the centre alone, without the cap. One sorting of a data set's sites puts
every vicinity in order, so each site in turn joins the prefix of every centre that holds it.
"""

from satwrap.core.study import Floats, Ints
from satwrap.engine.flexible.branching import Outcomes, Terms, adds_nothing, window_ceiling
from satwrap.engine.flexible.vicinities import Holders
from satwrap.engine.stack import Stack, frame_of
from satwrap.jit.kernels import helper, kernel
from satwrap.models.likelihood import Likelihood


@helper
def _prefix_ceiling(likelihood: Likelihood, stack: Stack, frame: int, sign: float, sums: Floats, gaps: Floats) -> float:
    departs = sign * (sums[0] - stack.rates[frame, 0] * sums[1]) > 0
    return window_ceiling(likelihood, stack, frame, sums, gaps) if departs else 0.0


@kernel
def raise_bounds(
    likelihood: Likelihood,
    stack: Stack,
    holders: Holders,
    outcomes: Outcomes,
    rising: Ints,
    terms: Terms,
    prefixes: Floats,
    gaps: Floats,
    bounds: Floats,
) -> int:
    """`bounds` is by (data set, centre), and `rising` has each data set's sites in the order of their rates."""
    sites = rising.shape[1]
    for number in range(len(rising)):
        frame, columns, found = frame_of(stack, number), outcomes.columns[number], bounds[number]
        for side in range(len(terms.signs)):
            sign, eligible = terms.signs[side], outcomes.eligible[number, side]
            for centre in range(sites):
                for column in range(columns.shape[1]):
                    prefixes[centre, column] = columns[centre, column]
                if eligible[centre]:
                    found[centre] = max(
                        found[centre], _prefix_ceiling(likelihood, stack, frame, sign, prefixes[centre], gaps)
                    )
            for rank in range(sites):
                site = rising[number, sites - 1 - rank if sign > 0 else rank]
                key = sign * outcomes.rates[number, site]
                for entry in range(holders.starts[site], holders.starts[site + eligible[site]]):
                    centre = holders.centres[entry]
                    prefix, joins = prefixes[centre], eligible[centre] and 0 < holders.positions[entry] < terms.nearest
                    if joins and not adds_nothing(stack, frame, sign, key, prefix):
                        for column in range(len(prefix)):
                            prefix[column] += columns[site, column]
                        found[centre] = max(
                            found[centre], _prefix_ceiling(likelihood, stack, frame, sign, prefix, gaps)
                        )
    return 0
