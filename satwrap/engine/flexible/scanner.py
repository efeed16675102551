"""The scan with flexibly shaped windows."""

from satwrap.core.display.wording import counted
from satwrap.core.log import log_warning
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.engine.cells import Cells
from satwrap.engine.flexible.listing import SetLister
from satwrap.engine.flexible.replicates import SetReplicates, make_replicates
from satwrap.engine.flexible.searcher import make_searcher
from satwrap.engine.null.driver import Report
from satwrap.engine.parallel import in_threads
from satwrap.engine.pvalues import with_p_values
from satwrap.engine.scanner import Observed, Scanner

LONG_SECONDS = 600.0  # of processor time; a longer scan is announced
_WINDOW_SECONDS = 1e-7  # more than trying one window takes
_UNITS = (("year", 365 * 86_400), ("day", 86_400), ("hour", 3_600), ("minute", 60))


def _in_words(seconds: float) -> str:
    unit, length = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), _UNITS[-1])
    return counted(float(f"{seconds / length:.2g}"), unit)


class FlexibleScanner(Scanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.cells = cells
        self.settings = settings
        self.searcher = make_searcher(study.places, cells, settings)

    @property
    def size(self) -> float:
        """At most: every set that holds its centre."""
        return float((2.0 ** (self.searcher.neighbourhoods.lengths - 1)).sum())

    def observe(self, workers: int, report: Report) -> Observed:
        lister = SetLister(self.searcher, self.cells.tallies[0].counts[0])
        sizes = self.settings.candidate_sizes
        falling = []
        # One thread, because each size starts from the one before.
        for listed in in_threads(lister.at, self.searcher.caps[-2::-1].tolist(), min(workers, 1)):
            falling.append(listed)
            report(len(falling) / len(sizes))
        lists = dict(zip(sizes, reversed(falling), strict=True))
        return Observed(
            falling[0][0].statistic if falling[0] else 0.0, lambda null: with_p_values(lists, null, self.settings)
        )

    def replicates(self) -> SetReplicates:
        replicates = make_replicates(self.searcher, self.cells, self.settings.seed)
        count = self.settings.replicates
        may_be_long = self.size * count * _WINDOW_SECONDS > LONG_SECONDS
        if may_be_long and (seconds := count * replicates.seconds_each()) > LONG_SECONDS:
            may_restrict = self.settings.window.restrict is None and "window.restrict" in self.cells.model.supports
            log_warning(
                "This scan will take roughly %s of processor time, shared among the workers. Ctrl-C stops it. "
                "To shorten it, lower `window.max_locations`%s.",
                _in_words(seconds),
                " or set `window.restrict: 0.2`" if may_restrict else "",
            )
        return replicates
