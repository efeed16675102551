"""The seasonal scan: a purely temporal one that pools the years, so that time is a loop."""

from collections.abc import Iterator
from dataclasses import replace

from satwrap.analysis.kinds.temporal import Temporal
from satwrap.core.calendar import Calendar, without_time_windows
from satwrap.core.message import Message, Public
from satwrap.core.scan import Scan
from satwrap.core.scan_kind import ScanInSatscan, ScanWords
from satwrap.core.seasons import Folding, season_text
from satwrap.core.settings import Settings, Time
from satwrap.core.study import Period, Study
from satwrap.engine.cells import Cells
from satwrap.engine.scanner import Scanner
from satwrap.engine.seasonal import SeasonalScanner, in_one_piece


class Seasonal(Temporal):
    words = ScanWords(
        "a seasonal scan",
        "seasonal",
        cells="time intervals",
        reported="The scan was seasonal, and the likeliest season is reported because it has {level}.",
    )
    satscan = ScanInSatscan("Seasonal Temporal")
    dates_have_year = False
    takes_regression = False
    finds_secondary_clusters = False
    finds_ongoing_clusters = False
    barred_keys = ("time.analysis", "time.repeats", "adjust.weekday", "adjust.overdispersion")
    time_axis = "loop"

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.time is not None and settings.time.scan == "seasonal"

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        time = settings.time
        assert time is not None
        if time.unit not in ("day", "month", "generic"):
            yield Message(
                "A seasonal scan needs `time.unit` day, month or generic, not {unit}. For weeks, use 7 days a step.",
                unit=Public(time.unit),
            )
        if settings.engine == "satscan" and time.unit == "month" and time.step > 2:
            yield Message(
                "SaTScan never ends a seasonal scan in steps of 3 months. Lower `time.step`, or set `engine: python`."
            )
        if settings.prm.alive_only or settings.prm.start_range:
            yield "A seasonal scan tries every season. Set IncludeClusters to 0."

    def calendar(self, period: Period, time: Time, settings: Settings) -> Calendar:
        """Of single units. `folding` makes the steps and the time windows."""
        return without_time_windows(period, time.changed(step=1))

    def folding(self, calendar: Calendar, settings: Settings, *, has_census: bool) -> Folding:
        return Folding.of(calendar, settings, has_census=has_census)

    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        return SeasonalScanner(study, cells, settings)

    def for_reporting(self, cells: Cells, scan: Scan) -> tuple[Cells, Scan]:
        """The loop is turned, so that the season does not run over its end."""
        [(size, listed)] = scan.clusters.items()
        if not listed:
            return cells, scan
        cells, season = in_one_piece(cells, listed[0])
        return cells, replace(scan, clusters={size: (season,)})

    def defects(self, settings: Settings) -> Iterator[str]:
        if settings.time is not None and settings.time.step > 1:
            yield "seasons_by_midpoints"

    def day_label(self, day: str) -> str:
        return season_text(day, in_words=True)

    def sources(self, settings: Settings) -> tuple[str, ...]:
        return ()

    def describe_time(self, settings: Settings, intervals: int) -> Iterator[str]:
        yield "Time was taken as a loop, on which a cluster could run over the end into the beginning."
        yield from super().describe_time(settings, intervals)

    def describe_reporting(self, settings: Settings) -> str:
        return f"The likeliest season was reported if it had p < {settings.mrcs.alpha:g}."
