"""The space-time scan: each spatial window over each run of time intervals."""

from collections.abc import Iterator

from satwrap.analysis.kinds.spatial import allowing_for_overdispersion, walk_scanner
from satwrap.core.calendar import Calendar, with_time_windows
from satwrap.core.scan_kind import FigureName, ScanInSatscan, ScanKind, ScanWords
from satwrap.core.settings import Settings, Time
from satwrap.core.study import Period, Study
from satwrap.engine.cells import Cells
from satwrap.engine.scanner import Scanner
from satwrap.models.registry import model_named

_SOURCES = {
    "retrospective": "Kulldorff M, Athas WF, Feuer EJ, Miller BA, Key CR. Evaluating cluster alarms: a space-time scan "
    "statistic and brain cancer in Los Alamos, New Mexico. Am J Public Health. 1998;88(9):1377–80.",
    "prospective": "Kulldorff M. Prospective time periodic geographical disease surveillance using a scan statistic. "
    "J R Stat Soc Ser A. 2001;164(1):61–72.",
}


class SpaceTime(ScanKind):
    words = ScanWords("a space-time scan", "{analysis} space-time", cells="one location and interval and the next")
    satscan = ScanInSatscan("{analysis} Space-Time")
    gumbel_family = "space-time"
    has_periods = True
    takes_regression = True
    finds_ongoing_clusters = True
    chooses_size = False
    figures: tuple[FigureName, ...] = ("map", "sizes", "courses", "timeline")

    time_axis = "study period"  # what a longest duration in percent is a share of

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.time is not None and settings.time.scan == "space-time"

    def calendar(self, period: Period, time: Time, settings: Settings) -> Calendar:
        return with_time_windows(period, time, settings)

    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        cells, settings = allowing_for_overdispersion(cells, settings)
        if cells.sites.on_map.centre_days is not None:
            from satwrap.engine.focused import FocusedScanner

            return FocusedScanner(study, cells, settings)
        return walk_scanner(study, cells, settings)

    def sources(self, settings: Settings) -> tuple[str, ...]:
        assert settings.time is not None
        if model_named(settings.model).needs_time:  # the model's own paper is about this scan
            return ()
        return (_SOURCES[settings.time.analysis],)

    def describe_time(self, settings: Settings, intervals: int) -> Iterator[str]:
        time = settings.time
        assert time is not None
        shortest = -(-time.min_duration // time.step) * time.step
        length = f"a cluster could last from {in_units(shortest, time)} to {self._longest(time, intervals)}"
        if settings.is_prospective or settings.prm.alive_only:
            length += ", and had to reach the end of the period"
        yield f"Time was divided into intervals of {in_units(time.step, time)}, and {length}."
        if settings.prm.start_range or settings.prm.end_range:
            yield "Its first and last days were limited to given ranges."
        if pure := ["spatial"] * time.include_spatial + ["temporal"] * time.include_temporal:
            yield f"Purely {' and purely '.join(pure)} windows were tried as well."

    def _longest(self, time: Time, intervals: int) -> str:
        most = time.max_duration
        if isinstance(most, str):
            return f"{most} of the {self.time_axis}"
        if most < intervals * time.step:
            return in_units(most - most % time.step, time)
        return "the whole period"

    def overlap_rule(self, settings: Settings) -> str:
        if not settings.allows_repeats:
            return f"{super().overlap_rule(settings)}, whatever their periods"
        if settings.overlap == "none":
            return "did not overlap a more likely one in both place and time"
        return super().overlap_rule(settings)


def in_units(count: float, time: Time) -> str:
    unit = "time unit" if time.unit == "generic" else time.unit
    return f"{count:g} {unit}{'' if count == 1 else 's'}"
