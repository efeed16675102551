"""Which key holds each option of Settings, and Settings as keys."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from satwrap.core.section import Section
from satwrap.core.settings import Adjust, Limits, Mrcs, PrmOnly, Settings, Time, Window, plain_unit
from satwrap.core.study import Period, Study
from satwrap.engine.pvalues import has_gumbel_tail
from satwrap.models.registry import in_satscan
from satwrap.satscan.dates import date_text
from satwrap.satscan.key_table import KEYS, TIME_ANALYSES, TRENDS, UNITS, Key
from satwrap.satscan.prm import value_text

SECTIONS: dict[str, type[Section]] = {"": Settings, "window": Window, "time": Time, "adjust": Adjust}
SECTIONS |= {"limits": Limits, "mrcs": Mrcs, "prm": PrmOnly}
# The options whose key holds just their value, or its code.
PLAIN = {
    "": ("model", "direction", "replicates", "combine"),
    "window": tuple(name for name, field in Window.declared.items() if field.prm),
    "time": ("unit", "step", "min_duration", "include_spatial", "include_temporal"),
    "adjust": ("weekday",),
    "limits": tuple(Limits.declared),
    "mrcs": ("alpha",),
    "prm": ("circle_size", "reported_circle_size", "reported_radius"),
}
P_VALUES = {0: "auto", 1: "monte_carlo", 2: "monte_carlo", 3: "gumbel"}
DAYS_BETWEEN = {1: 1.0, 2: 365.25 / 52, 3: 365.25 / 12, 4: 365.25 / 4, 5: 365.25}
LARGEST_SEED = 2 * 10**9  # SaTScan adds the number of each replicate and data set, and must stay under 2**31


def key_of(section: str, option: str) -> Key | None:
    name = SECTIONS[section].declared[option].prm
    return KEYS[name.lower()] if name else None


def plain_keys(section: str) -> Iterator[tuple[str, Key]]:
    for option in PLAIN[section]:
        key = key_of(section, option)
        assert key is not None
        yield option, key


def _code(codes: Any, meaning: Any) -> int:
    return int(next(code for code, its in codes.items() if its == meaning))


def _period(study: Study) -> Period:
    """Undated data still need a period: the one that the censuses span, if they are dated."""
    days = [data.census.day for data in study.data_sets if data.census is not None and data.census.day is not None]
    if study.period is None and days:
        return Period(min(int(each.min()) for each in days), max(int(each.max()) for each in days))
    return study.period or Period(date(2000, 1, 1).toordinal(), date(2000, 12, 31).toordinal())


def _time_values(settings: Settings, time: Time, generic: bool) -> dict[str, Any]:
    trend = settings.adjust.trend
    only = settings.prm
    named = "given" if not isinstance(trend, str) else "by interval" if only.plain_time_null else trend
    values = {
        "AnalysisType": _code(TIME_ANALYSES, (time.analysis, time.scan.removeprefix("quadratic-"))),
        "TimeTrendType": int(time.scan == "quadratic-trend"),
        "MaxTemporalSizeInterpretation": int(not isinstance(time.max_duration, str)),
        "MaxTemporalSize": value_text(time.max_duration).removesuffix("%"),
        "TimeTrendAdjustmentType": _code(TRENDS, named),
        "TimeTrendPercentage": trend if named == "given" else 0,
        "SpatialAdjustmentType": settings.adjust.place * (1 + only.plain_place_null),
        "IncludeClusters": 2 if only.start_range else int(only.alive_only),
    }
    for name, days in (("IntervalStartRange", only.start_range), ("IntervalEndRange", only.end_range)):
        if days:
            values[name] = tuple(date_text(day, generic=generic) for day in days)
    if (between := time.frequency) is not None:
        counts = {code: round(between / days) for code, days in DAYS_BETWEEN.items()}
        code = min(counts, key=lambda code: abs(between - counts[code] * DAYS_BETWEEN[code]))
        values |= {"ProspectiveFrequencyType": code, "ProspectiveFrequency": max(1, counts[code])}
    return values


def prm_values(settings: Settings, study: Study) -> dict[str, str]:
    """The keys with which SaTScan runs this scan, but for the names of files and the reported size."""
    settings = settings.changed(time=settings.time and settings.time.in_plain_units())
    known = in_satscan(settings.model, weighted=study.data_sets[0].cases.weight is not None)
    values: dict[str, Any] = {}
    for section in PLAIN:
        owner = getattr(settings, section) if section else settings
        for option, key in plain_keys(section) if owner is not None else ():
            if (value := getattr(owner, option)) is not None:
                values[key.name] = _code(key.codes, value) if key.codes else value
                values |= dict.fromkeys(key.needs, True)
    period = _period(study)
    generic = period.precision == "generic"
    sequential = settings.p_value == "monte_carlo" and settings.prm.early_stop is not None
    # SaTScan refuses Gumbel p-values for a scan in which it does not trust the fit.
    p_value = "monte_carlo" if settings.p_value == "gumbel" and not has_gumbel_tail(settings) else settings.p_value
    values |= {
        "AnalysisType": 1,
        "PrecisionCaseTimes": _code({0: None, **UNITS}, period.precision and plain_unit(period.precision)),
        "StartDate": date_text(period.start, generic=generic),
        "EndDate": date_text(period.end, generic=generic),
        "CoordinatesType": int(study.places.spherical),
        "PValueReportType": 2 if sequential else _code(P_VALUES, p_value),
        "EarlyTerminationThreshold": settings.prm.early_stop or KEYS["earlyterminationthreshold"].default,
        "CriteriaForReportingSecondaryClusters": settings.overlap_rule,
        "SpatialMaxima": settings.candidate_sizes,
        "RandomSeed": (settings.seed - 1) % LARGEST_SEED + 1,
        "NumberParallelProcesses": settings.workers or 0,
    }
    if known.swaps_minimums:
        values["MinimumCasesInLowRateClusters"] = settings.limits.min_cases
        values["MinimumCasesInHighRateClusters"] = max(settings.limits.min_cases_low, 2)
    if settings.time is not None:
        values |= _time_values(settings, settings.time, generic)
    return {name: value_text(value) for name, value in values.items()}
