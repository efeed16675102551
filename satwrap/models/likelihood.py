"""The compiled functions that a model gives the engine.

They see one data set in one window, and all name their arguments alike (`Tally` explains counts and size):

    inside, size    the window's counts, by channel, and its size
    whole, total    the same for the whole study
    sign            1 for a high cluster, -1 for a low one

docs/develop/engine.md derives the two bounds for the Poisson model.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, load


class Run(NamedTuple):
    """Consecutive windows of one walk, or a single one. The arrays are by channel, and hold numbers or lanes."""

    max_deviations: Any  # the furthest that a count is from its expected value in any of the windows
    earliest: Any  # the counts of the first window, or of one before it
    last: Any  # the counts of the last window
    first_size: float
    last_size: float


@helper
def subjects(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return size, size


@helper
def no_upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    """Right for any model, but slow: every window's ratio is worked out."""
    return load(run.max_deviations[0]) * 0.0 + math.inf


class Likelihood(NamedTuple):
    # (inside, size, whole, total, sign) -> the log likelihood ratio, or 0 if the window departs the other way
    llr: Callable[..., float]
    # (inside, size, whole, total) -> the observed and the expected cases that `Limits` tests
    cases: Callable[..., tuple[float, float]] = subjects
    # (run, whole, total) -> a proven upper bound of the ratio, for either sign, in every window of a `Run`
    upper_bound: Callable[..., Any] = no_upper_bound
    # Only a first count above its expected value can be high, and the bound holds given that side's deviation alone.
    one_sided: bool = False
    starts_with_size: bool = False  # the first channel counts every subject, so it never deviates


@helper
def no_tail_scale(size: float, whole: Floats, total: float, excess: float) -> float:
    return 0.0


class CountThreshold(NamedTuple):
    """A cheaper screen than the upper bound, for models in which a replicate changes only a window's first count.

    A window's ratio can exceed `best` only if

        sign * (count - mean) > critical_value(best, total) * scale.

    The mean and the scale depend on the window's size alone, so they are worked out once for all replicates.
    The mean must be in proportion to the size. In a model of whole counts, the count must be the observed cases that
    `Limits` tests.
    """

    mean_and_scale: Callable[..., tuple[float, float]]  # of (size, whole, total, sign)
    critical_value: Callable[[float, float], float]  # of (best, total); at most the root of `shares.THRESHOLD_LIMIT`
    # (size, whole, total, excess) -> a scale that holds only for counts at least this far above the mean.
    # Small counts are skewed, so there it is the larger of the two scales, and screens out more.
    tail_scale: Callable[..., float] = no_tail_scale
