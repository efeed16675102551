"""The purely spatial scan: circles, ellipses or walks along a network."""

from satwrap.core.scan_kind import ScanInSatscan, ScanKind, ScanWords
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.engine.cells import Cells
from satwrap.engine.scanner import Scanner
from satwrap.engine.walking import WalkScanner
from satwrap.engine.weighting import as_scanned, for_weighted_counts
from satwrap.models.regression.tally import scanned_regression


class Spatial(ScanKind):
    words = ScanWords("a purely spatial scan", "purely spatial")
    satscan = ScanInSatscan("Purely Spatial")
    gumbel_family = "spatial"
    takes_regression = True

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.time is None

    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        if study.places.region is not None:
            from satwrap.engine.points import PointScanner

            return PointScanner(study, cells, settings)
        if cells.model.is_survey:
            from satwrap.engine.walked.survey import SurveyScanner

            return SurveyScanner(study, cells, settings)
        return walk_scanner(study, *allowing_for_overdispersion(cells, settings))


def walk_scanner(study: Study, cells: Cells, settings: Settings) -> Scanner:
    if (regression := scanned_regression(cells.tallies[0])) is None:
        return WalkScanner(study, cells, settings)
    from satwrap.engine.score.scanner import ScoreScanner

    return ScoreScanner(study, cells, settings, regression)


def allowing_for_overdispersion(cells: Cells, settings: Settings) -> tuple[Cells, Settings]:
    """What a scanner is to be given: weighted counts under `adjust.overdispersion`, and else the same."""
    weighted = as_scanned(cells, settings)
    if weighted is cells:
        return cells, settings
    return weighted, for_weighted_counts(settings)
