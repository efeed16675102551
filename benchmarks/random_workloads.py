"""Random mid-sized analyses, over models, options, sparsity and replicates. Each takes SaTScan some seconds."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from prm_workloads import CODES, ELLIPSES, Workload

_RATES = ("poisson", "bernoulli")
_COMMON = (*_RATES, "permutation")
_OF_PRM_ALONE = ("continuous-poisson", "uniform-time", "batched")
# SaTScan's time for a window, against the Poisson model's.
_MODEL_COSTS = {"ordinal": 14, "multinomial": 8, "normal": 2, "weighted": 3, "batched": 2500, "continuous-poisson": 20}
_STEPS = 9.35, 9.6  # the logarithm of the places squared, times all else that multiplies the work


class Option(NamedTuple):
    keys: dict[str, object]
    suits: Callable[[Workload], bool] = lambda load: True
    cost: float = 1.0  # roughly how it multiplies SaTScan's time
    sets: int = 1


def _is_usual(load: Workload) -> bool:
    return load.model not in _OF_PRM_ALONE


def _spatial_rates(load: Workload) -> bool:
    return load.model in _RATES and not load.days


def _is_retrospective(load: Workload) -> bool:
    return load.days > 0 and load.replicates > 0 and not load.prospective and load.model != "batched"


def _timed_poisson(load: Workload) -> bool:
    return load.model == "poisson" and load.days > 0


OPTIONS = {
    "plain": Option({}),
    "ellipses": Option(ELLIPSES, _is_usual, 47),
    "within 5 km": Option({"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": 5}, cost=0.2),
    "up to 10%": Option({"MaxSpatialSizeInPopulationAtRisk": 10}, cost=0.2),
    "roads": Option({"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "a.net"}, _is_usual),
    "two sets": Option({}, lambda load: _is_usual(load) and load.model != "weighted", 3, sets=2),
    "adjusting sets": Option({"MultipleDataSetsPurposeType": 1}, lambda load: load.model in _RATES, 4, sets=3),
    "centres apart": Option({"CriteriaForReportingSecondaryClusters": 1}, lambda load: not load.days),
    "any overlap": Option({"CriteriaForReportingSecondaryClusters": 5}, _is_usual),
    "iterative": Option(
        {"IterativeScan": "y", "IterativeScanMaxIterations": 3},
        lambda load: _is_usual(load) and not load.days and load.replicates > 0,
        2,
    ),
    "Gini": Option({"ReportGiniClusters": "y"}, _spatial_rates),
    "isotonic": Option({"IsotonicScan": 1}, _spatial_rates, 4),
    "Oliveira": Option({"CalculateOliveira": "y"}, lambda load: _spatial_rates(load) and load.model == "poisson", 12),
    "limits": Option(
        {"RiskLimitHighClusters": "y", "RiskThresholdHighClusters": 1.5, "MinimumCasesInHighRateClusters": 5},
        lambda load: load.model in (*_RATES, "permutation", "exponential") and load.keys["ScanAreas"] != 2,
    ),
    "fitted trend": Option({"TimeTrendAdjustmentType": 3}, _timed_poisson),
    "strata of time": Option({"TimeTrendAdjustmentType": 4}, _timed_poisson),
    "weekdays": Option(
        {"AdjustForWeeklyTrends": "y"},
        lambda load: load.model in ("poisson", "permutation") and load.days > 0 and load.step == 1,
    ),
    "whole map too": Option({"IncludePurelyTemporal": "y"}, lambda load: load.model in _RATES and load.days > 0),
    "drilldown": Option(
        {"PerformStandardDrilldown": "y"},
        lambda load: _is_usual(load) and load.replicates > 0 and not load.prospective,
        1.2,
    ),
    "time alone": Option({"AnalysisType": 2}, lambda load: _is_retrospective(load) and load.model != "permutation"),
    "rarer model": Option({}, lambda load: load.model not in _COMMON),
    "rarer model in time": Option({}, lambda load: _is_retrospective(load) and load.model not in _COMMON),
    "all tables": Option({f"{name}ASCII": "y" for name in ("CensusAreasReportedClusters", "SaveSimLLRs")}),
}


def _kind(random: np.random.Generator) -> Workload:
    """With no size yet. The models that most people use come up most often."""
    model = str(random.choice([*CODES, *_RATES, *_RATES, "poisson", "permutation"]))
    can_be_timed = model != "continuous-poisson"
    replicates = int(random.choice([0, 99, 999] if can_be_timed else [99, 999]))
    one_way = model in ("multinomial", "uniform-time")
    load = Workload(model, 0, 0, replicates, keys={"ScanAreas": 1 if one_way else int(random.integers(1, 4))})
    if can_be_timed and (model in ("permutation", "uniform-time") or not replicates or random.random() < 0.4):
        intervals = int(random.integers(20, 120))
        step = int(random.choice([1, 7]))
        longest = int(random.integers(3, intervals // 2))
        prospective = bool(random.random() < 0.5)
        return replace(load, days=intervals * step, step=step, longest=longest * step, prospective=prospective)
    return load


def random_workload(seed: int) -> tuple[str, Workload]:
    """With a name that says what it is. The options take turns."""
    random = np.random.default_rng(seed)
    name, option = list(OPTIONS.items())[seed % len(OPTIONS)]
    while not option.suits(load := _kind(random)):
        pass
    spans = 1 if not load.days else load.longest // load.step * (1 if load.prospective else load.days // load.step)
    work = spans * (load.replicates + 4) * option.cost * _MODEL_COSTS.get(load.model, 1)
    places = int(np.clip(np.sqrt(10 ** random.uniform(*_STEPS) / work), 12, 8000))
    cases = max(100, int(places * 10 ** random.uniform(-0.3, 1.7)))
    if name == "time alone":  # the work goes into the days
        days = min(3000, int(places * np.sqrt(spans)))
        load = replace(load, days=days, step=1, longest=days // 2)
        places = 12
        cases = cases + days
    load = replace(load, places=places, cases=cases, sets=option.sets, keys=load.keys | option.keys)
    when = "spatial" if not load.days else "prospective" if load.prospective else "retrospective"
    return f"{seed} {load.model}, {when}, {name}, {places} places, {load.replicates} replicates", load
