"""The term of which every model but the normal is made: `count` of `cases` fall in a part `size` of `total`.

With p = count / cases, q = size / total and V(r) = r(1 - r), the term is cases * KL(p, q), and

    KL(p, q) = integral from q to p of (p - r) / V(r) dr.

Two bounds follow. 1 / V is convex, so it lies under its chord, and KL <= (p - q)^2 * (2 / V(q) + 1 / V(p)) / 6.
And ln x <= x - 1 gives KL <= (p - q)^2 / V(q), which is the first with V(q) / 4 in place of V(p). So the first holds
with the larger of the two.

A third is tighter where counts are small. V is concave, so it lies over its chord. With the chord in its place the
integral is (p - q)^2 / V(q) * (x ln x - x + 1) / (x - 1)^2, where x = V(p) / V(q). That last factor is at most
3 / (2 + 4y), y = sqrt(x): the claim is that (y^2 - 1)(3y^2 + 4y - 1) / (4y^2 (1 + 2y)) - ln y is never negative, and
this is 0 at y = 1 with a derivative of the sign of y - 1. So KL <= (p - q)^2 * 1.5 / (V(q) + 2 sqrt(V(p) V(q))), and
by the second bound V(p) may be raised to V(q) / 16.
"""

import math

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, larger, load, root, smaller
from satwrap.models.likelihood import CountThreshold, Likelihood, Run

# A count threshold holds for ratios up to this. Higher would loosen it; replicates seldom get here.
THRESHOLD_LIMIT = 32.0
ROUNDING = 2.0**-21  # a few units in the last place of a 32-bit lane
TINY = 1e-30


@helper
def term(count: float, cases: float, size: float, total: float) -> float:
    rate = cases / total
    inside = count * math.log(count / (size * rate)) if count > 0 else 0.0
    rest = cases - count
    return inside + (rest * math.log(rest / ((total - size) * rate)) if rest > 0 else 0.0)


@helper
def departs(count: float, cases: float, size: float, total: float, sign: float) -> bool:
    return size > 0 and size < total and sign * (count * total - size * cases) > 0


@helper
def least_spread(earliest: Lanes, last: Lanes, whole: float) -> Lanes:
    """The least x * (whole - x) between two values: it is concave, so that is at one end."""
    return smaller(earliest * (whole - earliest), last * (whole - last))


@helper
def term_upper_bound(
    deviation: Lanes, counts: tuple[Lanes, Lanes], cases: float, sizes: tuple[Lanes, Lanes], total: float
) -> Lanes:
    """Over a run of windows, given its first and last count and size."""
    rate = cases / max(total, TINY)
    deviation = deviation + sizes[1] * (rate * ROUNDING)
    # V(q) and V(p), each times cases^2
    spread = larger(least_spread(sizes[0], sizes[1], total) * (rate * rate), TINY)
    own = larger(least_spread(counts[0], counts[1], cases), spread * 0.0625)
    return deviation * deviation * (cases * 1.5) / (spread + root(spread * own) * 2.0)


@helper
def term_slope(cases: float, share: float, sign: float) -> tuple[float, float]:
    """The numerator and the denominator of a k such that the term is at most k * (count - expected)^2.

    That holds as long as the product is within THRESHOLD_LIMIT.
    k is at least 1 / (2 * cases * V(q)), which limits how far p can then be from q. V is concave, so up to there it is
    least at one end.
    """
    spread = larger(share * (1 - share), TINY)
    step = math.sqrt(spread * (2 * THRESHOLD_LIMIT / max(cases, 1.0)))
    least = larger(smaller(spread, spread + step * (sign * (1 - 2 * share) - step)), spread / 4)
    return 2 * least + spread, 6 * cases * spread * least


@helper
def tail_scale(cases: float, share: float, excess: float, other_slope: float) -> float:
    """See `CountThreshold`. `other_slope` is the k of any second term.

    By the third bound, the k at this excess holds further out too, until p passes its mirror image about 1/2 and V(p)
    is lower again. The scale is cut so that no threshold gets there.
    """
    spread = larger(share * (1 - share), TINY)
    far = smaller(share + excess / max(cases, 1.0), 1.0)
    denominator = cases * (spread + 2 * math.sqrt(spread * far * (1 - far)))
    return smaller(
        math.sqrt(denominator / (1.5 + other_slope * denominator)),
        (1 - far - share) * (cases / math.sqrt(THRESHOLD_LIMIT)),
    )


@helper
def critical_value(best: float, total: float) -> float:
    return math.sqrt(min(best, THRESHOLD_LIMIT))


@helper
def count_llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    return term(inside[0], whole[0], size, total) if departs(inside[0], whole[0], size, total, sign) else 0.0


@helper
def count_cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return inside[0], size * (whole[0] / total)


@helper
def channel_upper_bound(run: Run, channel: int, cases: float, total: float) -> Lanes:
    counts = load(run.earliest[channel]), load(run.last[channel])
    return term_upper_bound(load(run.max_deviations[channel]), counts, cases, (run.first_size, run.last_size), total)


@helper
def _upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    return channel_upper_bound(run, 0, whole[0], total)


@helper
def _mean_and_scale(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    share = size * (1 / max(total, TINY))
    numerator, denominator = term_slope(whole[0], share, sign)
    return share * whole[0], math.sqrt(denominator / numerator)


@helper
def _tail_scale(size: float, whole: Floats, total: float, excess: float) -> float:
    return tail_scale(whole[0], size * (1 / max(total, TINY)), excess, 0.0)


# Of one count against the size.
COUNT_LIKELIHOOD = Likelihood(count_llr, count_cases, _upper_bound, one_sided=True)
COUNT_THRESHOLD = CountThreshold(_mean_and_scale, critical_value, _tail_scale)
