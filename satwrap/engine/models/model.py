"""What a probability model gives the engine.

Its functions see one data set in one window: `inside` and `size` are the window's counts and size (see `Layer`),
`whole` and `total` those of the study, and `sign` is 1 for a high cluster and -1 for a low one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


class Likelihood(NamedTuple):
    # (inside, size, whole, total, sign) -> the log likelihood ratio, or 0 if the window departs the other way
    llr: Callable[..., float]
    # (inside, size, whole, total) -> the observed and the expected cases that `Limits` tests
    cases: Callable[..., tuple[float, float]]
    # (run, whole, total) -> a proven upper bound of the ratio, for either sign, in every window of a `Run`
    ceiling: Callable[..., Any]


class Run(NamedTuple):
    """Consecutive windows of one walk, or a single one. The arrays are by channel, and hold numbers or lanes."""

    gaps: Any  # how far a count gets from its expected value in any of them
    earliest: Any  # the counts, no later than the first window
    last: Any
    first_size: float
    last_size: float


class Line(NamedTuple):
    """A cheaper screen, for models in which a replicate changes only a window's first count.

    A window's ratio can exceed `best` only if sign * (count - centre) exceeds `reach(best, total)` times its width.
    """

    centre_and_width: Callable[..., tuple[float, float]]  # of (size, whole, total, sign)
    reach: Callable[[float, float], float]


@dataclass(frozen=True)
class Model:
    likelihood: Likelihood
    line: Line | None
    draw: Literal["poisson", "bernoulli", "categories", "outcomes", "dates"]  # how replicates are made
    paired: bool = False  # of two channels, the first is expected in proportion to the second, not to the size
    has_direction: bool = True
    relative_risk: bool = False  # risk thresholds compare inside with outside, not observed with expected
