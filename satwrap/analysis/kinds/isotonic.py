"""The isotonic scan: circles in which the risk changes in steps from the centre outwards."""

from collections.abc import Iterator, Sequence

from satwrap.core.message import Message
from satwrap.core.scan import Cluster
from satwrap.core.scan_kind import RiskStep, ScanInSatscan, ScanKind, ScanWords
from satwrap.core.settings import LIMIT_KEYS, Settings
from satwrap.core.study import Study
from satwrap.engine.cells import Cells
from satwrap.engine.scanner import Scanner


class Isotonic(ScanKind):
    words = ScanWords(
        "an isotonic scan",
        "purely spatial",
        method="Within a window the risk could change in steps from the centre outwards (an isotonic scan) {}.",
        method_source="Kulldorff M. An isotonic spatial scan statistic for geographical disease surveillance. "
        "J Natl Inst Public Health. 1999;48:94–101.",
        choice_note="Choosing the reported size in an isotonic scan is satwrap's extension. "
        "Gini, MCS-P and MCHS-P take each cluster's steps together.",
    )
    satscan = ScanInSatscan(
        "Purely Spatial",
        clusters="monotone clusters",
        has_gini_clusters=False,
        has_power_evaluation=False,
        label_width=30,
        coordinate_separator=", ",
    )
    gumbel_family = "spatial"
    barred_keys = ("time", "window.shape", "adjust.overdispersion", *LIMIT_KEYS)
    tables = ("steps",)

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.window.risk == "isotonic"

    def needs_of_model(self, settings: Settings) -> tuple[str, ...]:
        return ("window.risk",)

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        if study is not None and len(study.data_sets) > 1:
            yield Message("An isotonic scan takes one data set. Scan each by itself. Remove `data_sets`.")

    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        from satwrap.engine.walked.isotonic import IsotonicStatistic
        from satwrap.engine.walked.statistic import StatisticScanner

        return StatisticScanner(study, cells, settings, IsotonicStatistic.of(cells, settings))

    def risk_steps(self, cells: Cells, cluster: Cluster) -> Sequence[RiskStep]:
        from satwrap.engine.walked.isotonic import risk_steps

        return risk_steps(cells, cluster)

    def possible_defects(self) -> tuple[str, ...]:
        return ("empty_outside_ignored",)
