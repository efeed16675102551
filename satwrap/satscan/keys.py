"""What a parameter file means: its keys as Settings, and Settings as keys."""

import secrets
from collections.abc import Iterator
from datetime import date
from typing import Any, get_args

from pydantic import ValidationError

from satwrap.errors import InputError
from satwrap.satscan.dates import FINENESS, date_text
from satwrap.satscan.faults import USE_THE_BINARY, refuse
from satwrap.satscan.key_checks import check_keys, unswitched_sizes
from satwrap.satscan.key_table import KEYS, TRENDS, UNITS, Key
from satwrap.satscan.prm import Prm, value_text
from satwrap.settings import Adjust, Criterion, Limits, Mrcs, PrmOnly, Section, Settings, Time, Window
from satwrap.study import Period, Study

_SECTIONS: dict[str, type[Section]] = {
    "": Settings,
    "window": Window,
    "time": Time,
    "adjust": Adjust,
    "limits": Limits,
    "mrcs": Mrcs,
    "prm": PrmOnly,
}
# The options whose key holds just their value, or its code.
_PLAIN = {
    "": ("model", "direction", "replicates"),
    "window": tuple(Window.model_fields),
    "time": ("unit", "step", "min_duration", "include_spatial", "include_temporal"),
    "adjust": ("weekday",),
    "limits": tuple(Limits.model_fields),
    "mrcs": ("alpha",),
    "prm": ("combine", "circle_size", "reported_circle_size", "reported_radius"),
}
_TIME_ANALYSES = {
    2: ("retrospective", "temporal"),
    3: ("retrospective", "space-time"),
    4: ("prospective", "space-time"),
    6: ("prospective", "temporal"),
}
_P_VALUES = {0: "auto", 1: "monte_carlo", 2: "monte_carlo", 3: "gumbel"}
_DAYS_BETWEEN = {1: 1.0, 2: 365.25 / 52, 3: 365.25 / 12, 4: 365.25 / 4, 5: 365.25}
_LARGEST_SEED = 2**31 - 2
_REPORTED_SIZE = "MaxSpatialSizeInPopulationAtRisk_Reported"


def _key_of(section: str, option: str) -> Key | None:
    extra = _SECTIONS[section].model_fields[option].json_schema_extra
    return KEYS[str(extra["prm"]).lower()] if isinstance(extra, dict) else None


def _plain_keys(section: str) -> Iterator[tuple[str, Key]]:
    for option in _PLAIN[section]:
        key = _key_of(section, option)
        assert key is not None
        yield option, key


def _read(prm: Prm, section: str, leave_out: tuple[str, ...] = ()) -> dict[str, Any]:
    return {
        option: key.codes[prm.whole(key.name)] if key.codes else prm.value(key.name)
        for option, key in _plain_keys(section)
        if option not in leave_out and prm.in_force(key.name)
    }


def _time(prm: Prm, analysis: str, scan: str) -> dict[str, Any]:
    period, time = prm.period, _read(prm, "time")
    if period.precision is None:
        raise InputError(f"{prm.cite('PrecisionCaseTimes')} says that cases have no dates, but the scan is in time.")
    coarse_enough = FINENESS.get(time["unit"], 5) <= FINENESS[period.precision]
    if "TimeAggregationUnits" not in prm or not coarse_enough or (time["unit"] == "generic") != _generic(period):
        raise InputError(
            f"{prm.cite('TimeAggregationUnits')}: a scan in time needs this key, with a unit that goes with "
            f"PrecisionCaseTimes. Set it to {FINENESS[period.precision]} ({period.precision})."
        )
    longest = prm.number("MaxTemporalSize")
    time |= {
        "analysis": analysis,
        "scan": scan,
        "start": period.start if _generic(period) else date.fromordinal(period.start),
        "end": period.end if _generic(period) else date.fromordinal(period.end),
        "max_duration": longest if prm.whole("MaxTemporalSizeInterpretation") else f"{longest:.15g}%",
    }
    if analysis == "prospective" and not _generic(period) and (code := prm.whole("ProspectiveFrequencyType")):
        time["frequency"] = _DAYS_BETWEEN[code] * max(1, prm.whole("ProspectiveFrequency"))
    return time


def _generic(period: Period) -> bool:
    return period.precision == "generic"


def _time_windows(prm: Prm) -> dict[str, Any]:
    if prm.whole("IncludeClusters") < 2:
        return {"alive_only": prm.whole("IncludeClusters") == 1}
    ranges, period = {}, prm.period
    for option, name in (("start_range", "IntervalStartRange"), ("end_range", "IntervalEndRange")):
        first, _, last = (text.strip() for text in prm[name].partition(","))
        ranges[option] = prm.day(name, "first", first), prm.day(name, "last", last)
        if not period.start <= ranges[option][0] <= ranges[option][1] <= period.end:
            raise InputError(f"{prm.cite(name)} must be two days in order, from StartDate to EndDate.")
    return ranges


def _adjust(prm: Prm, options: dict[str, Any], warnings: list[str]) -> None:
    model, timed = options["model"], "time" in options
    trend, place = TRENDS[prm.whole("TimeTrendAdjustmentType")], prm.whole("SpatialAdjustmentType")
    adjust = _read(prm, "adjust") | {"place": place > 0}
    idle = {
        "TimeTrendAdjustmentType": trend != "none" and not (timed and model in ("poisson", "bernoulli")),
        "AdjustForWeeklyTrends": adjust["weekday"] and not timed,
        "UseAdjustmentsByRRFile": prm.flag("UseAdjustmentsByRRFile") and model != "poisson",
    }
    warnings += [
        f"{prm.cite(name)} has no effect on this model and scan, as in SaTScan." for name in idle if idle[name]
    ]
    if not idle["TimeTrendAdjustmentType"]:
        meanings = {"by interval": "stratified", "given": prm.number("TimeTrendPercentage")}
        adjust["trend"] = meanings.get(trend, trend)
        options["prm"]["plain_time_null"] = trend == "by interval"
    options["adjust"] = adjust | {"weekday": adjust["weekday"] and timed}
    options["prm"]["plain_place_null"] = place == 2


def _options(prm: Prm) -> tuple[dict[str, Any], list[str]]:
    """The scan that the file describes, without the choice of what is reported."""
    warnings = [*prm.warnings, *check_keys(prm)]
    options = _read(prm, "")
    idle_limits = {"high": ("min_cases_low", "max_risk"), "low": ("min_cases", "min_risk"), "both": ()}
    options |= {
        "p_value": _P_VALUES[prm.whole("PValueReportType")],
        "seed": secrets.randbelow(_LARGEST_SEED) + 1 if prm.flag("RandomlyGenerateSeed") else prm.whole("RandomSeed"),
        "workers": prm.whole("NumberParallelProcesses") or None,
        "limits": _read(prm, "limits", idle_limits[options["direction"]]),
        "mrcs": {},
        "prm": {},
    }
    analysis, scan = _TIME_ANALYSES.get(prm.whole("AnalysisType"), (None, "spatial"))
    if scan == "temporal":
        options["prm"] = _read(prm, "prm", _PLAIN["prm"][1:])
    else:
        circles = prm.whole("SpatialWindowShapeType") == 0
        options["window"] = _read(prm, "window", ("penalty", "ellipse_shapes", "ellipse_angles") if circles else ())
        options["prm"] = _read(prm, "prm")
        warnings += unswitched_sizes(prm)
    if analysis is not None:
        options["time"] = _time(prm, analysis, scan)
    if analysis == "retrospective":
        options["prm"] |= _time_windows(prm)
    _adjust(prm, options, warnings)
    return options, warnings


def _settings(prm: Prm, options: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(options)
    except ValidationError as error:
        faults = {}
        for fault in error.errors():
            path = [str(part) for part in fault["loc"]]
            key = _key_of(path[0], path[1]) if path[0] in _SECTIONS else _key_of("", path[0])
            assert key is not None
            name = "TimeTrendPercentage" if key.name == "TimeTrendAdjustmentType" else key.name
            why = (
                fault["msg"].replace("Input should", "must").replace("String should match pattern", "must be above 0,")
            )
            beyond = f" {USE_THE_BINARY}." if fault.get("ctx", {}).get("le") == 50 and fault["input"] <= 100 else ""
            if not (name in faults or "literal" in fault["type"]):
                faults[name] = f"{prm.cite(name)} {why.partition(',')[0]}.{beyond}"
        refuse(list(faults.values()))
        raise


def _largest_reported(prm: Prm, options: dict[str, Any]) -> float:
    scanning: float = options["window"]["max_size"]
    if not prm.in_force(_REPORTED_SIZE):
        return scanning
    if not 0 < prm.number(_REPORTED_SIZE) <= scanning:
        raise InputError(f"{prm.cite(_REPORTED_SIZE)} must be above 0 and at most the scanning size, {scanning:g}.")
    return prm.number(_REPORTED_SIZE)


def _candidates(prm: Prm, largest: float) -> list[float]:
    return sorted({size for size in prm.numbers("SpatialMaxima") if size <= largest})


def settings_from_prm(prm: Prm) -> tuple[Settings, tuple[str, ...]]:
    """The analysis as SaTScan would run it, and warnings. `mrcs.sizes` are the sizes at which it lists clusters."""
    options, warnings = _options(prm)
    warnings += prm.moved("ResultsFile", prm.results_file) if prm["ResultsFile"] else ()
    kind, replicates = prm.whole("PValueReportType"), options["replicates"]
    if kind in (0, 2) and replicates >= 99:
        options["prm"]["early_stop"] = prm.whole("EarlyTerminationThreshold") if kind else (replicates + 1) // 20
    if "window" in options:
        _settings(prm, options)  # a wrong scanning size is to be reported as such
        options["prm"]["overlap_rule"] = prm.whole("CriteriaForReportingSecondaryClusters")
        largest = _largest_reported(prm, options)
        options["mrcs"] = {"sizes": [largest]}
        if prm.flag("ReportGiniClusters") and "time" not in options:
            options["mrcs"] = _read(prm, "mrcs") | {"sizes": _candidates(prm, largest) or [largest]}
    return _settings(prm, options), tuple(warnings)


def analysis_from_prm(prm: Prm) -> tuple[Settings, tuple[str, ...]]:
    """The file's data, model and scan, set up for choosing the reported size; and warnings."""
    options, warnings = _options(prm)
    if prm.flag("IterativeScan"):
        raise InputError(
            f"{prm.cite('IterativeScan')}: the reported size cannot be chosen for an iterative scan. "
            "Set it to n, or run the file as it is with satwrap-batch."
        )
    options["mrcs"] = _read(prm, "mrcs")
    if criterion := prm["SatwrapCriterion"].lower():
        if criterion not in (known := ("auto", *get_args(Criterion))):
            raise InputError(f"{prm.cite('SatwrapCriterion')} must be one of {', '.join(known)}, or blank.")
        options["mrcs"]["criterion"] = criterion
    if "window" in options:
        _settings(prm, options)
        largest = _largest_reported(prm, options)
        sizes = _candidates(prm, largest)
        complete = sizes and not prm.in_force(_REPORTED_SIZE) and "time" not in options
        options["mrcs"]["sizes"] = sizes if complete else sorted({*sizes, largest})
        if prm.whole("CriteriaForReportingSecondaryClusters"):
            warnings.append(
                f"{prm.cite('CriteriaForReportingSecondaryClusters')} lets clusters overlap, but the criteria need "
                "clusters that do not. Overlap rule 0 is used."
            )
    return _settings(prm, options), tuple(warnings)


def _code(codes: Any, meaning: Any) -> int:
    return int(next(code for code, its in codes.items() if its == meaning))


def _period(study: Study) -> Period:
    """Undated data still need a period: the one that the censuses span, if they are dated."""
    days = [data.census.day for data in study.data_sets if data.census is not None and data.census.day is not None]
    if study.period is None and days:
        return Period(min(int(each.min()) for each in days), max(int(each.max()) for each in days))
    return study.period or Period(date(2000, 1, 1).toordinal(), date(2000, 12, 31).toordinal())


def _time_values(settings: Settings, time: Time, generic: bool) -> dict[str, Any]:
    trend, only = settings.adjust.trend, settings.prm
    named = "given" if not isinstance(trend, str) else "by interval" if only.plain_time_null else trend
    values = {
        "AnalysisType": _code(_TIME_ANALYSES, (time.analysis, time.scan)),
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
        code = min(
            _DAYS_BETWEEN, key=lambda code: abs(between - round(between / _DAYS_BETWEEN[code]) * _DAYS_BETWEEN[code])
        )
        values |= {
            "ProspectiveFrequencyType": code,
            "ProspectiveFrequency": max(1, round(between / _DAYS_BETWEEN[code])),
        }
    return values


def prm_values(settings: Settings, study: Study) -> dict[str, str]:
    """The keys with which SaTScan runs this scan, but for the names of files and the reported size."""
    values: dict[str, Any] = {}
    for section in _PLAIN:
        owner = getattr(settings, section) if section else settings
        for option, key in _plain_keys(section) if owner is not None else ():
            if (value := getattr(owner, option)) is not None:
                values[key.name] = _code(key.codes, value) if key.codes else value
                values |= dict.fromkeys(key.needs, True)
    period = _period(study)
    sequential = settings.p_value == "monte_carlo" and settings.prm.early_stop is not None
    values |= {
        "AnalysisType": 1,
        "PrecisionCaseTimes": _code({0: None, **UNITS}, period.precision),
        "StartDate": date_text(period.start, generic=_generic(period)),
        "EndDate": date_text(period.end, generic=_generic(period)),
        "CoordinatesType": int(study.places.spherical),
        "PValueReportType": 2 if sequential else _code(_P_VALUES, settings.p_value),
        "EarlyTerminationThreshold": settings.prm.early_stop or KEYS["earlyterminationthreshold"].default,
        "CriteriaForReportingSecondaryClusters": settings.prm.overlap_rule,
        "SpatialMaxima": settings.candidate_sizes,
        "RandomSeed": (settings.seed - 1) % _LARGEST_SEED + 1,
        "NumberParallelProcesses": settings.workers or 0,
    }
    if settings.time is not None:
        values |= _time_values(settings, settings.time, _generic(period))
    return {name: value_text(value) for name, value in values.items()}
