"""What a parameter file means: its keys as Settings."""

from datetime import date
from typing import TYPE_CHECKING, Any, cast, get_args

from satwrap.core.conventions import PRESETS, Preset
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import HALF, OVERLAPS, Criterion, Limits, Mrcs, Settings
from satwrap.models.registry import in_satscan, model_named
from satwrap.satscan.dates import FINENESS
from satwrap.satscan.faults import refuse
from satwrap.satscan.inputs import has_weights
from satwrap.satscan.key_checks import check_keys, unswitched_sizes
from satwrap.satscan.key_table import KEYS, TIME_ANALYSES, TRENDS
from satwrap.satscan.key_values import DAYS_BETWEEN, LARGEST_SEED, P_VALUES, SECTIONS, key_of, plain_keys
from satwrap.satscan.prm import Prm

if TYPE_CHECKING:
    from pydantic import ValidationError

_MOST_THREADS = 1024
_REPORTED_SIZE = "MaxSpatialSizeInPopulationAtRisk_Reported"


def _read(prm: Prm, section: str, leave_out: tuple[str, ...] = ()) -> dict[str, Any]:
    return {
        option: key.codes[prm.whole(key.name)] if key.codes else prm.value(key.name)
        for option, key in plain_keys(section)
        if option not in leave_out and prm.in_force(key.name)
    }


def _time(prm: Prm, analysis: str, scan: str) -> dict[str, Any]:
    period = prm.period
    time = _read(prm, "time")
    if period.precision is None:
        raise InputError(f"{prm.cite('PrecisionCaseTimes')} says that cases have no dates, but the scan is in time.")
    generic = period.precision == "generic"
    coarse_enough = FINENESS.get(time["unit"], 5) <= FINENESS[period.precision]
    if "TimeAggregationUnits" not in prm or not coarse_enough or (time["unit"] == "generic") != generic:
        raise InputError(
            f"{prm.cite('TimeAggregationUnits')}: a scan in time needs this key, with a unit that goes with "
            f"PrecisionCaseTimes. Set it to {FINENESS[period.precision]} ({period.precision})."
        )
    longest = prm.number("MaxTemporalSize")
    time |= {
        "analysis": analysis,
        "scan": scan,
        "start": period.start if generic else date.fromordinal(period.start),
        "end": period.end if generic else date.fromordinal(period.end),
        "max_duration": longest if prm.whole("MaxTemporalSizeInterpretation") else f"{longest:.15g}%",
    }
    if scan == "trend":  # its clusters last the whole study
        del time["min_duration"], time["max_duration"]
        time["scan"] = "quadratic-trend" if prm.whole("TimeTrendType") else scan
    if analysis == "prospective" and not generic and (code := prm.whole("ProspectiveFrequencyType")):
        time["frequency"] = DAYS_BETWEEN[code] * max(1, prm.whole("ProspectiveFrequency"))
    return time


def _time_windows(prm: Prm) -> dict[str, Any]:
    if prm.whole("IncludeClusters") < 2:
        return {"alive_only": prm.whole("IncludeClusters") == 1}
    ranges = {}
    period = prm.period
    for option, name in (("start_range", "IntervalStartRange"), ("end_range", "IntervalEndRange")):
        first, _, last = (text.strip() for text in prm[name].partition(","))
        ranges[option] = prm.day(name, "first", first), prm.day(name, "last", last)
        if not period.start <= ranges[option][0] <= ranges[option][1] <= period.end:
            raise InputError(f"{prm.cite(name)} must be two days in order, from StartDate to EndDate.")
    return ranges


def _earlier_analyses(prm: Prm, options: dict[str, Any], warnings: list[Message]) -> None:
    first = prm.day("ProspectiveStartDate", "first")
    period = prm.period
    cited = prm.cite("AdjustForEarlierAnalyses")
    if not period.start <= first <= period.end:
        raise InputError(f"{prm.cite('ProspectiveStartDate')} must be a day from StartDate to EndDate.")
    options["prm"]["first_analysis"] = first
    if (window := options.get("window")) is None:
        return
    if not (window.get("max_radius") or options["prm"].get("circle_size")):
        raise InputError(
            f"{cited} needs windows that are the same in every analysis, whatever the population. Cap them with "
            "UseDistanceFromCenterOption=y or UseMaxCirclePopulationFileOption=y."
        )
    sizes = ["MaxSpatialSizeInPopulationAtRisk", *[_REPORTED_SIZE] * prm.in_force(_REPORTED_SIZE)]
    if idle := [name for name in sizes if prm.number(name) != HALF]:
        warnings.append(
            Message(
                "{cited} takes no notice of {idle}, as in SaTScan.",
                cited=Public(cited),
                idle=Public(" and ".join(idle)),
            )
        )
    window["max_size"] = 100.0


def _adjust(prm: Prm, options: dict[str, Any], warnings: list[Message]) -> None:
    model = model_named(options["model"])
    timed = "time" in options
    trend = TRENDS[prm.whole("TimeTrendAdjustmentType")]
    place = prm.whole("SpatialAdjustmentType")
    adjust = _read(prm, "adjust")
    idle = {
        "TimeTrendAdjustmentType": trend != "none" and not (timed and "adjust.trend: stratified" in model.supports),
        "AdjustForWeeklyTrends": adjust["weekday"] and not timed,
        "SpatialAdjustmentType": place == 2 and ("adjust.place" not in model.supports or "window" not in options),
        "UseAdjustmentsByRRFile": prm.flag("UseAdjustmentsByRRFile") and not model.has_census,
    }
    warnings += [
        Message("{key} has no effect on this model and scan.", key=prm.cite(name)) for name in idle if idle[name]
    ]
    if not idle["TimeTrendAdjustmentType"]:
        meanings = {"by interval": "stratified", "given": prm.number("TimeTrendPercentage")}
        adjust["trend"] = meanings.get(trend, trend)
        options["prm"]["plain_time_null"] = trend == "by interval"
        if trend == "stratified" and "pools" in model.roles:
            length = options["prm"]["stratum_length"] = prm.whole("TimeStratifiedAdjLength")
            if length % max(options["time"]["step"], 1):
                raise InputError(f"{prm.cite('TimeStratifiedAdjLength')} must be a multiple of TimeAggregationLength.")
    place = 0 if idle["SpatialAdjustmentType"] else place
    options["adjust"] = adjust | {"weekday": adjust["weekday"] and timed, "place": place > 0}
    options["prm"]["plain_place_null"] = place == 2


def _drilldown(prm: Prm, options: dict[str, Any]) -> None:
    kinds = [kind for kind in ("standard", "bernoulli") if prm.flag(f"Perform{kind.title()}Drilldown")]
    if not kinds:
        return
    options["drilldown"] = "both" if len(kinds) > 1 else kinds[0]
    older = "DrilldownClusterPvalueCutoff" in prm and "DrilldownClusterCutoff" not in prm
    options["prm"] |= {
        "drill_locations": prm.whole("DrilldownMinimumClusterLocations"),
        "drill_cases": prm.whole("DrilldownMinimumClusterCases"),
        "drill_cutoff": prm.number("DrilldownClusterPvalueCutoff" if older else "DrilldownClusterCutoff"),
    }


def _limits(prm: Prm, model: str, direction: str, warnings: list[Message]) -> dict[str, Any]:
    limits = _read(prm, "limits")
    if in_satscan(model).swaps_minimums and not has_weights(prm):
        high = limits["min_cases_low"]
        low = limits["min_cases"]
        limits |= {"min_cases": max(high, 1 if direction == "high" else 2), "min_cases_low": low}
        if low != high and max(low, high) > 2:
            warnings.append(
                Message(
                    "In the normal model without weights, as in SaTScan, MinimumCasesInLowRateClusters limits "
                    "clusters of high values, and MinimumCasesInHighRateClusters those of low values."
                )
            )
    has_risk_limit = "min_risk" in limits or "max_risk" in limits
    could = (direction == "low" or has_risk_limit) and not prm["CaseFile2"]
    if could and in_satscan(model).low_takes_high_minimum and PRESETS[_conventions(prm)].low_takes_high_minimum:
        limits["min_cases_low"] = limits["min_cases"]
    idle = {"high": ("min_cases_low", "max_risk"), "low": ("min_cases", "min_risk"), "both": ()}[direction]
    if (
        prm["CaseFile2"]
        and in_satscan(model).sets_without_direction
        and PRESETS[_conventions(prm)].sets_without_direction
    ):
        idle = idle[1:]
    return {option: value for option, value in limits.items() if option not in idle}


def _conventions(prm: Prm) -> Preset:
    name = prm["SatwrapConventions"].lower() or "satscan"
    if name not in PRESETS:
        raise InputError(f"{prm.cite('SatwrapConventions')} must be {' or '.join(PRESETS)}, or blank.")
    return name


def _random_seed() -> int:
    from secrets import randbelow

    return 1 + randbelow(LARGEST_SEED)


def _options(prm: Prm) -> tuple[dict[str, Any], list[Message]]:
    """The scan that the file describes, without the choice of what is reported."""
    warnings = [*prm.warnings, *check_keys(prm)]
    options = _read(prm, "")
    draws_seed = prm.flag("RandomlyGenerateSeed")
    options |= {
        "p_value": P_VALUES[prm.whole("PValueReportType")],
        "conventions": _conventions(prm),
        "seed": _random_seed() if draws_seed else prm.whole("RandomSeed"),
        "workers": min(prm.whole("NumberParallelProcesses"), _MOST_THREADS) or None,
        "limits": _limits(prm, options["model"], options["direction"], warnings),
        "mrcs": {},
        "prm": {},
    }
    analysis, scan = TIME_ANALYSES.get(prm.whole("AnalysisType"), (None, "spatial"))
    if scan not in ("temporal", "seasonal"):
        circles = prm.whole("SpatialWindowShapeType") == 0
        options["window"] = _read(prm, "window", ("penalty", "ellipse_shapes", "ellipse_angles") if circles else ())
        if not circles:
            angles = options["window"]["ellipse_angles"]
            options["window"]["ellipse_angles"] = [int(count) if count.is_integer() else count for count in angles]
        if not circles and not prm.values.get("EllipseAngles"):
            options["window"] |= {"ellipse_shapes": (), "ellipse_angles": ()}
            warnings.append(
                Message(
                    "{key} tries only circles, as in SaTScan, because the file has no EllipseAngles. Under "
                    "[Elliptic Scan], add EllipseShapes={prm} and EllipseAngles={default}.",
                    key=prm.cite("SpatialWindowShapeType"),
                    prm=Public(prm["EllipseShapes"]),
                    default=Public(KEYS["ellipseangles"].default),
                )
            )
        options["prm"] = _read(prm, "prm")
        warnings += unswitched_sizes(prm)
    if analysis is not None:
        options["time"] = _time(prm, analysis, scan)
    if scan == "trend" or options.get("window", {}).get("risk") == "isotonic":
        limits = Limits.unchecked(options.pop("limits"))
        if idle := [
            key.name for option, key in plain_keys("limits") if getattr(limits, option) != getattr(Limits(), option)
        ]:
            warnings.append(
                Message("As in SaTScan, this kind of scan takes no notice of {idle}.", idle=Public(", ".join(idle)))
            )
    if analysis == "retrospective" and scan != "trend":
        options["prm"] |= _time_windows(prm)
    if analysis == "prospective" and prm.flag("AdjustForEarlierAnalyses"):
        _earlier_analyses(prm, options, warnings)
    _adjust(prm, options, warnings)
    _drilldown(prm, options)
    if prm.flag("CalculateOliveira"):
        options["oliveira"] = prm.whole("NumBootstrapReplications")
        if options["oliveira"] < 1:
            raise InputError(f"{prm.cite('NumBootstrapReplications')} must be 1 or more; 1000 is usual.")
    options["prm"]["is_given"] = True
    return options, warnings


def _settings(prm: Prm, options: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(options)
    except ValueError as error:  # pydantic's ValidationError; a sound file is read without importing it
        faults = {}
        for fault in cast("ValidationError", error).errors():
            path = [str(part) for part in fault["loc"]]
            key = key_of(path[0], path[1]) if path[0] in SECTIONS else key_of("", path[0])
            assert key is not None
            name = "TimeTrendPercentage" if key.name == "TimeTrendAdjustmentType" else key.name
            why = fault["msg"].replace("Input should", "must")
            why = why.replace("String should match pattern", "must be above 0,")
            if not (name in faults or "literal" in fault["type"]):
                faults[name] = f"{prm.cite(name)} {why.partition(',')[0]}."
        refuse(list(faults.values()))
        raise


def _largest_reported(prm: Prm, options: dict[str, Any]) -> float:
    scanning: float = options["window"]["max_size"]
    if not prm.in_force(_REPORTED_SIZE) or "first_analysis" in options["prm"]:
        return scanning
    if not 0 < prm.number(_REPORTED_SIZE) <= scanning:
        raise InputError(f"{prm.cite(_REPORTED_SIZE)} must be above 0 and at most the scanning size, {scanning:g}.")
    return prm.number(_REPORTED_SIZE)


def _candidates(prm: Prm, largest: float) -> list[float]:
    return sorted({size for size in prm.numbers("SpatialMaxima") if 0 < size <= largest})


def settings_from_prm(prm: Prm) -> tuple[Settings, tuple[Message, ...]]:
    """The analysis as SaTScan would run it, and warnings. `mrcs.sizes` are the sizes at which it lists clusters."""
    options, warnings = _options(prm)
    warnings += prm.moved("ResultsFile", prm.results_file) if prm["ResultsFile"] else ()
    kind = prm.whole("PValueReportType")
    replicates = options["replicates"]
    if kind in (0, 2) and replicates >= 99 and not prm.flag("PerformPowerEvaluation"):
        options["prm"]["early_stop"] = prm.whole("EarlyTerminationThreshold") if kind else (replicates + 1) // 20
    if "window" in options:
        _settings(prm, options)  # a wrong scanning size is to be reported as such
        options["overlap"] = OVERLAPS[prm.whole("CriteriaForReportingSecondaryClusters")]
        largest = _largest_reported(prm, options)
        options["mrcs"] = {"sizes": [largest]}
        if prm.flag("ReportGiniClusters") and "time" not in options:
            options["mrcs"] = _read(prm, "mrcs") | {"sizes": _candidates(prm, largest) or [largest]}
    return _settings(prm, options), tuple(warnings)


def analysis_from_prm(prm: Prm) -> tuple[Settings, tuple[Message, ...]]:
    """The file's data, model and scan, set up for choosing the reported size; and warnings."""
    options, warnings = _options(prm)
    if prm.flag("IterativeScan"):
        raise InputError(
            f"{prm.cite('IterativeScan')}: the reported size cannot be chosen for an iterative scan. "
            "Set it to n, or run the file as it is with satwrap-batch."
        )
    options["mrcs"] = _read(prm, "mrcs")
    if not 0 < options["mrcs"]["alpha"] <= 1 and not prm.flag("ReportGiniClusters"):  # so SaTScan does not use it
        options["mrcs"]["alpha"] = usual = Mrcs().alpha
        warnings.append(
            Message(
                "{key} is no cut-off, so {usual} chooses the size.",
                key=prm.cite("GiniIndexClustersPValueCutOff"),
                usual=Public(usual),
            )
        )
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
                Message(
                    "{key} lets clusters overlap, but the criteria need clusters that do not. Overlap rule 0 is used.",
                    key=prm.cite("CriteriaForReportingSecondaryClusters"),
                )
            )
    return _settings(prm, options), tuple(warnings)
