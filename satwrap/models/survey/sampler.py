"""Replicates of a survey: each point draws a prevalence of its own about the overall one, and its people theirs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Ints
from satwrap.models.samplers.base import block_by_block
from satwrap.models.samplers.stream import Stream
from satwrap.models.survey.design import Design

_LEAST_CORRELATION = 1e-9


@frozen
class BetaBinomialCases:
    """It fills a row for each point with its weighted cases, and then one for each with their number."""

    design: Design
    prevalence: float
    correlation: float

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        design = self.design
        # Unlike NumPy's newer samplers, these are promised to give the same numbers in every version.
        random = np.random.RandomState(np.random.PCG64(int(stream[0])))
        concentration = 1 / max(self.correlation, _LEAST_CORRELATION) - 1
        for lane in range(out.shape[-1]):
            risk = random.beta(self.prevalence * concentration, (1 - self.prevalence) * concentration, design.points)
            cases = np.asarray(random.binomial(design.people, risk[design.point]), np.float64)
            out[: design.points, 0, lane] = design.by_point(cases * design.each_weight)
            out[design.points :, 0, lane] = design.by_point(cases)
