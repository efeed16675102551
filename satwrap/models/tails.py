"""The ordinal likelihood for channels that each hold a tail: one category and all above it.

The multinomial upper bound allows for departures in any order, so for ordered categories it screens out little. This
one uses only the tails' deviations.

Draw each tail's excess over its expected count against the tail's number of cases. Pooling replaces that path by its
concave hull, whose slopes are the pools' p - q (see `shares`). Let E be the sum over pools of cases * (p - q)^2. Of all
paths that lie on or above the points, the hull has the least E, so raising the points to their largest deviations never
lowers it. And no |p - q| is above the steepest line from either end to a point. That limits V(p), and the third bound
in `shares` then holds with E in place of cases * (p - q)^2. Summed by parts, E is each corner's height times its bend.
"""

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, larger, load, root, smaller
from satwrap.models.likelihood import Likelihood, Run
from satwrap.models.shares import ROUNDING, TINY, least_spread, term


@helper
def _tail(tails: Floats, category: int, categories: int) -> float:
    return tails[category] if category < categories else 0.0


@helper
def _llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    """As `ordinal.llr`."""
    ratio = 0.0
    start = 0
    categories = len(inside)
    while start < categories and size > 0 and size < total:
        stop = start
        pooled_count = 0.0
        pooled_cases = 0.0
        for end in range(start + 1, categories + 1):
            count = inside[start] - _tail(inside, end, categories)
            cases = whole[start] - _tail(whole, end, categories)
            if sign * (count * pooled_cases - pooled_count * cases) <= 0:
                stop = end
                pooled_count = count
                pooled_cases = cases
        if pooled_cases < total:
            ratio += term(pooled_count, pooled_cases, size, total)
        start = stop
    return ratio


@helper
def _upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    energy = swing = load(run.max_deviations[0]) * 0.0
    margin = run.last_size * ROUNDING  # the same for all points, so it changes only the slopes to the ends
    for corner in range(1, len(run.max_deviations)):
        if whole[corner] == whole[corner - 1] or whole[corner] == 0:  # an empty category makes no corner
            continue
        height = load(run.max_deviations[corner])
        rise = (height + margin) * (1 / whole[corner])
        fall = (height + margin) * (1 / (total - whole[corner]))
        swing = larger(larger(rise, fall), swing)
        for other in range(1, len(run.max_deviations)):
            apart = whole[other] - whole[corner]
            if apart and 0 < whole[other] < total:
                slope = (height - load(run.max_deviations[other])) * (1 / abs(apart))
                rise, fall = (smaller(slope, rise), fall) if apart < 0 else (rise, smaller(slope, fall))
        energy = energy + (height + margin) * larger(rise + fall, 0.0)
    first = run.first_size / max(total, TINY)
    last = run.last_size / max(total, TINY)
    spread = larger(least_spread(run.first_size, run.last_size, total) / max(total * total, TINY), TINY)
    own = larger(least_spread(first - swing, last + swing, 1.0), spread * 0.0625)
    return energy * 1.5 / (root(own * spread) * 2.0 + spread)


TAIL_LIKELIHOOD = Likelihood(_llr, upper_bound=_upper_bound, one_sided=True, starts_with_size=True)
MOST_CATEGORIES = 24  # the upper bound's work grows with their square
