"""The rows that a regression is fitted to."""

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Flags, Floats, Ints, Rows
from satwrap.core.tally import Binning


@frozen
class Observations:
    """Each is some subjects who are alike in place, time interval and covariates."""

    place: Ints
    cell: Ints
    stratum: Ints  # indexes `Covariate.values`
    size: Floats  # subjects; in a Poisson regression, the cases expected if no covariate mattered
    outcome: Floats  # their cases or events, or the measurement of each
    time: Floats | None = None  # survived
    weight: Floats | None = None  # of each measurement

    @classmethod
    def of(cls, rows: Rows, binning: Binning, outcome: Floats, **more: Floats | None) -> "Observations":
        return cls(rows.place, binning.cell_of(rows), rows.strata, rows.count, outcome, **more)

    @classmethod
    def merged(cls, *parts: "Observations") -> "Observations":
        """Like rows of counts as one."""
        place, cell, stratum, size, outcome = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("place", "cell", "stratum", "size", "outcome")
        )
        order = np.lexsort((place, stratum, cell))
        starts = np.flatnonzero(np.diff([cell[order], stratum[order], place[order]], prepend=-1).any(axis=0))
        first = order[starts]
        sums = (np.add.reduceat(amounts[order], starts) for amounts in (size, outcome))
        return cls(place[first], cell[first], stratum[first], *sums)

    def take(self, chosen: Flags | Ints) -> "Observations":
        return Observations(**{name: column[chosen] for name, column in vars(self).items() if column is not None})

    def in_order(self) -> "Observations":
        """By cell, and then so that no result depends on the order of the user's rows."""
        keys = (self.size, self.weight, self.time, self.outcome, self.stratum, self.cell)
        return self.take(np.lexsort([key for key in keys if key is not None]))

    def __len__(self) -> int:
        return len(self.cell)
