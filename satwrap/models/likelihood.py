"""The compiled functions that a model gives the engine.

Its functions see one data set in one window: `inside` and `size` are the window's counts and size (see `Tally`),
`whole` and `total` those of the study, and `sign` is 1 for a high cluster and -1 for a low one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, load


class Run(NamedTuple):
    """Consecutive windows of one walk, or a single one. The arrays are by channel, and hold numbers or lanes."""

    gaps: Any  # how far a count gets from its expected value in any of them
    earliest: Any  # the counts, no later than the first window
    last: Any
    first_size: float
    last_size: float


@helper
def subjects(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return size, size


@helper
def no_upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    """Right for any model, but slow: every window's ratio is worked out."""
    return load(run.gaps[0]) * 0.0 + math.inf


class Likelihood(NamedTuple):
    # (inside, size, whole, total, sign) -> the log likelihood ratio, or 0 if the window departs the other way
    llr: Callable[..., float]
    # (inside, size, whole, total) -> the observed and the expected cases that `Limits` tests
    cases: Callable[..., tuple[float, float]] = subjects
    # (run, whole, total) -> a proven upper bound of the ratio, for either sign, in every window of a `Run`
    upper_bound: Callable[..., Any] = no_upper_bound
    # Only a first count above its expected value can be high, and the bound holds given the gap on that side alone.
    one_sided: bool = False


@helper
def no_far_width(size: float, whole: Floats, total: float, excess: float) -> float:
    return 0.0


class Line(NamedTuple):
    """A cheaper screen, for models in which a replicate changes only a window's first count.

    A window's ratio can exceed `best` only if sign * (count - centre) exceeds `reach(best, total)` times its width.
    In a model of whole counts, that count must be the observed cases that `Limits` tests.
    """

    centre_and_width: Callable[..., tuple[float, float]]  # of (size, whole, total, sign)
    reach: Callable[[float, float], float]
    # (size, whole, total, excess) -> a width that holds only for counts at least this far above the centre.
    # Small counts are skewed, so there it is the wider.
    far_width: Callable[..., float] = no_far_width
