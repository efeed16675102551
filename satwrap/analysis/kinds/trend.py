"""The scan for spatial variation in temporal trends: areas whose trend differs from that outside."""

from collections.abc import Iterator

from satwrap.analysis.kinds.space_time import in_units
from satwrap.core.calendar import Calendar, day_text, length_in_units, plural, units_before, without_time_windows
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.scan_kind import ScanInSatscan, ScanKind, ScanWords
from satwrap.core.settings import LIMIT_KEYS, Settings, Time
from satwrap.core.study import Period, Study
from satwrap.engine.cells import Cells
from satwrap.engine.scanner import Scanner
from satwrap.models.poisson.trends import Trends

_PERIOD_KEYS = (
    "time.min_duration",
    "time.max_duration",
    "time.include_spatial",
    "time.include_temporal",
    "time.repeats",
)
_CELLS = "one location and interval and the next"


class LinearTrend(ScanKind):
    words = ScanWords("a scan for trends", "linear trend", cells=_CELLS)
    satscan = ScanInSatscan("Spatial Variation in Temporal Trends", has_power_evaluation=False)
    chooses_size = False
    tests_relative_risk = False
    barred_keys = ("time.analysis", "adjust.trend", "adjust.overdispersion", *_PERIOD_KEYS, *LIMIT_KEYS)
    fit_checks = ("gaps", "variation", "large locations")  # the whole map's trend is no fault here
    figures = ("map", "sizes", "courses")

    degree = 1  # of the polynomial
    curve = "log-linear"

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.time is not None and settings.time.scan == "trend"

    def needs_of_model(self, settings: Settings) -> tuple[str, ...]:
        return ("time.scan: trend",)

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        if settings.window.shape == "flexible":
            yield Message("A scan for trends needs circles or ellipses. Change `window.shape`.")
        if study is not None and len(study.data_sets) > 1:
            yield Message("A scan for trends takes one data set. Scan each by itself. Remove `data_sets`.")

    def model(self, settings: Settings) -> Trends:
        assert settings.time is not None
        return Trends(settings.time, self.degree)

    def calendar(self, period: Period, time: Time, settings: Settings) -> Calendar:
        calendar = without_time_windows(period, time)
        units = length_in_units(period, time.unit)
        in_whole_steps = len(calendar) * time.step
        if units != in_whole_steps:
            start = day_text(units_before(period.end + 1, in_whole_steps, time.unit), time.unit)
            raise InputError(
                Message(
                    "A trend needs intervals of one length, and {units:g} {unit} are not a whole number of steps "
                    "of {step}. Start the study on {start} (time.start, StartDate), or change time.step "
                    "(TimeAggregationLength).",
                    units=Public(units),
                    unit=Public(plural(time.unit)),
                    step=Public(time.step),
                    start=Public(start),
                )
            )
        return calendar

    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        from satwrap.engine.walked.statistic import StatisticScanner
        from satwrap.engine.walked.trend import TrendStatistic

        return StatisticScanner(study, cells, settings, TrendStatistic.of(cells, settings))

    def defects(self, settings: Settings) -> Iterator[str]:
        if settings.replicates:
            yield "flat_trend_replicates"

    def possible_defects(self) -> tuple[str, ...]:
        return ("infinite_trends_spatial",)

    def describe_time(self, settings: Settings, intervals: int) -> Iterator[str]:
        time = settings.time
        assert time is not None
        yield (
            f"A {self.curve} trend over intervals of {in_units(time.step, time)} was fitted inside and outside each "
            "window, and tested against one trend for both."
        )


class QuadraticTrend(LinearTrend):
    words = ScanWords("a scan for trends", "quadratic trend", cells=_CELLS)
    degree = 2
    curve = "log-quadratic"

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.time is not None and settings.time.scan == "quadratic-trend"

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        if settings.direction != "both":
            yield Message("A curved trend is neither higher nor lower than another. Set `direction: both`.")
        yield from super().faults(settings, study)

    def defects(self, settings: Settings) -> Iterator[str]:
        yield "shifted_intercept"
        yield from super().defects(settings)

    def possible_defects(self) -> tuple[str, ...]:
        return ()
