"""The scan that allows for a regression, on the usual walks."""

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Report
from satwrap.engine.observed import Candidates, of_all_batches
from satwrap.engine.score.observed import batch_candidates
from satwrap.engine.score.replicates import ScoreReplicates
from satwrap.engine.score.statistic import ScoreArrays
from satwrap.engine.walking import WalkScanner
from satwrap.engine.windows.walks import Walks
from satwrap.models.regression.fitted import Regression
from satwrap.models.regression.sampler import sampler_for
from satwrap.models.samplers.base import UNUSED


class ScoreScanner(WalkScanner):
    """For one data set."""

    def __init__(self, study: Study, cells: Cells, settings: Settings, regression: Regression) -> None:
        super().__init__(study, cells, settings)
        self.regression = regression
        self.scores = ScoreArrays.of(regression.residuals, self.search.arrays)

    def candidates(self, workers: int, report: Report) -> Candidates:
        search = self.search

        def observe(walks: Walks, halt: Ints) -> Candidates:
            return batch_candidates(search.arrays, self.scores, walks, self.settings.seeks_further_periods, halt)

        return of_all_batches(observe, search, self.settings, workers, report)

    def recounted(self, cells: Cells) -> None:
        """Other counts have another fit."""

    def replicates(self) -> ScoreReplicates:
        search = self.search.for_replicates()
        edges, sites, _ = search.arrays.sizes.shape
        edge = np.searchsorted(search.arrays.edges, np.arange(len(self.cells.calendar)), side="right") - 1
        offsets = np.where(edge < 0, UNUSED, edge * sites)
        sampler = sampler_for(self.regression, offsets, low_only=self.settings.direction == "low")
        draws = Draws(
            (sampler,),
            (edges - 1, sites, sampler.channels),
            np.float64,
            units_per_case=0,
            whole_map=search.temporal is not None,
            seed=self.settings.seed,
        )
        return ScoreReplicates(search, self.scores, draws)
