"""The Poisson model with replicates that are drawn under an alternative hypothesis, for a power evaluation."""

from dataclasses import replace

from satwrap.core.tally import Tally
from satwrap.models.poisson.model import Poisson
from satwrap.models.samplers.base import Placement, Sampler


class UnderAlternative(Poisson):
    # A count threshold suits the small ratios of the null, and its 16-bit lanes need counts near their expectation.
    threshold = None  # type: ignore[assignment]

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        assert tally.risks is not None
        return super().sampler(replace(tally, size=tally.size * tally.risks), placement)
