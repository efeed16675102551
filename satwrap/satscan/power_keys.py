"""What the keys under [Power Evaluation] ask for."""

from collections.abc import Iterator
from typing import NamedTuple

from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.satscan.faults import refuse
from satwrap.satscan.prm import Prm

_SWITCH = "PerformPowerEvaluation"
_GIVEN = ("CriticalValue05", "CriticalValue01", "CriticalValue001")
_FEWEST_REPLICATES = 999  # for a critical value at 0.001
_MOST = 9_999_999


class PowerPlan(NamedTuple):
    with_analysis: bool
    cases: int | None  # in each data set, if there is no case file
    critical: tuple[float, ...] | None  # if they are given
    critical_by_gumbel: bool
    power_by_gumbel: bool
    data_sets: int  # under each alternative


def power_plan(prm: Prm, settings: Settings) -> PowerPlan | None:
    if not prm.flag(_SWITCH):
        return None
    method = prm.whole("PowerEvaluationsMethod")
    source = prm.whole("CriticalValueType")
    plan = PowerPlan(
        with_analysis=method == 0,
        cases=prm.whole("PowerEvaluationTotalCases") if method == 2 else None,
        critical=tuple(map(prm.number, _GIVEN)) if source == 2 else None,
        critical_by_gumbel=source == 1,
        power_by_gumbel=prm.whole("PowerEstimationType") == 1,
        data_sets=prm.whole("NumberPowerReplications"),
    )
    refuse(list(_faults(prm, settings, plan)))
    return plan


def _faults(prm: Prm, settings: Settings, plan: PowerPlan) -> Iterator[str]:
    adjust = settings.adjust
    model = model_named(settings.model)
    kind = settings.kind
    both_margins = settings.is_time_stratified and adjust.place and not settings.prm.plain_place_null
    clashes = {
        f"the {model.words.name} model, but only for ModelType=0": not model.has_census,
        kind.words.noun: not (kind.satscan and kind.satscan.has_power_evaluation),
        "an iterative scan": prm.flag("IterativeScan"),
        "a sequential test (PValueReportType=2)": prm.whole("PValueReportType") == 2,
        "replicates that keep the totals of both places and times": both_margins
        and not settings.kept_defects.one_margin,
    }
    for what in (what for what, applies in clashes.items() if applies):
        yield f"{prm.cite(_SWITCH)}: there is no power evaluation for {what}. Set it to n, or change the scan."
    if settings.replicates < _FEWEST_REPLICATES:
        yield f"{prm.cite('MonteCarloReps')} is too few for a power evaluation. Set it to {_FEWEST_REPLICATES} or more."
    if not 100 <= plan.data_sets <= _MOST:
        yield f"{prm.cite('NumberPowerReplications')} must be from 100 to {_MOST:,}; 1000 is usual."
    for name in (name for name in _GIVEN if plan.critical and prm.number(name) < 0):
        yield f"{prm.cite(name)} must be 0 or more."
    if plan.cases is None:
        return
    if not 2 <= plan.cases < 2**31:
        yield f"{prm.cite('PowerEvaluationTotalCases')} must be from 2 to {2**31 - 1:,}."
    adjustments = {
        "TimeTrendAdjustmentType": adjust.trend != "none",
        "SpatialAdjustmentType": adjust.place,
        "AdjustForWeeklyTrends": adjust.weekday,
        "UseAdjustmentsByRRFile": prm.flag("UseAdjustmentsByRRFile"),
    }
    for name in (name for name, is_on in adjustments.items() if is_on):
        yield f"{prm.cite(name)} needs the case file. Switch it off, or set PowerEvaluationsMethod to 0 or 1."
