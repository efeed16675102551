"""What the scans for trends and for seasons, the isotonic scan, drilldown and Oliveira's F cannot be combined with."""

from collections.abc import Iterator

from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Places, Study
from satwrap.models.registry import PRM_MODELS, model_named

_LIMITS = ("limits.min_cases", "limits.min_cases_low", "limits.min_risk", "limits.max_risk")


def barred_keys(settings: Settings) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each special scan that is asked for, and the keys that must stay at their defaults beside it."""
    if settings.trend_degree:
        periods = "time.min_duration", "time.max_duration", "time.include_spatial", "time.include_temporal"
        yield "a scan for trends", ("time.analysis", "adjust.trend", "adjust.overdispersion", *periods, *_LIMITS)
    if settings.is_seasonal:
        yield "a seasonal scan", ("time.analysis", "adjust.weekday", "adjust.overdispersion")
    if settings.is_isotonic:
        yield "an isotonic scan", ("time", "window.shape", "adjust.overdispersion", *_LIMITS)
    if settings.oliveira:
        yield "Oliveira's F", ("time", "adjust.overdispersion")


def batch_only(settings: Settings, study: Study | None = None) -> Iterator[str]:
    """What a results folder, with its maps and its files for SaTScan, cannot show."""
    places = study.places if study else Places((), None)
    found = {
        f"the {model_named(settings.model).words.name} model": settings.model in PRM_MODELS,
        "meta locations": places.neighbours and places.neighbours.metas,
        "several coordinates for one location": places.spots,
        "grid points with dates": places.centre_days,
        "the adjustment for earlier analyses": settings.prm.first_analysis is not None,
    }
    for what in filter(found.get, found):
        yield f"Only satwrap-batch runs a file with {what}. There, SatwrapCriterion=auto chooses the reported size."


def special_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    time = settings.time
    if settings.drilldown != "none" and settings.is_temporal:
        yield Message("A scan that ignores place has no area to drill into. Remove `drilldown`.")
    elif settings.has_bernoulli_drilldown:
        if not (settings.has_periods and model_named(settings.model).size_is_expected):
            yield Message(
                "`drilldown: bernoulli` is for Poisson and permutation scans in space and time. Use `standard`."
            )
        elif settings.adjust.weekday and settings.prm.combine == "multivariate" and study and len(study.data_sets) > 1:
            yield Message(
                "`drilldown: bernoulli` cannot adjust a multivariate scan for `adjust.weekday`. Use `standard`."
            )
        if settings.adjust.overdispersion:
            yield Message("`drilldown: bernoulli` cannot allow for `adjust.overdispersion`. Use `standard`.")
    if settings.drilldown != "none" and study and study.places.neighbours and study.places.neighbours.metas:
        yield Message("As in SaTScan, there is no drilldown with meta locations. Remove `drilldown`.")
    if settings.oliveira and settings.prm.overlap_rule:
        yield Message("`oliveira` needs clusters that do not overlap. Leave the overlap rule at its default.")
    if settings.trend_degree == 2 and settings.direction != "both":
        yield Message("A curved trend is neither higher nor lower than another. Set `direction: both`.")
    if time is not None and settings.is_seasonal and time.unit not in ("day", "month", "generic"):
        yield Message(
            "A seasonal scan needs `time.unit` day, month or generic, not {unit}. For weeks, use 7 days a step.",
            unit=Public(time.unit),
        )
    if time and settings.is_seasonal and settings.engine == "satscan" and time.unit == "month" and time.step > 2:
        yield Message(
            "SaTScan never ends a seasonal scan in steps of 3 months. Lower `time.step`, or set `engine: python`."
        )
    if settings.is_seasonal and (settings.prm.alive_only or settings.prm.start_range):
        yield "A seasonal scan tries every season. Set IncludeClusters to 0."
    if settings.trend_degree and settings.window.shape == "flexible":
        yield Message("A scan for trends needs circles or ellipses. Change `window.shape`.")
    if (settings.trend_degree or settings.is_isotonic) and study is not None and len(study.data_sets) > 1:
        scan = "An isotonic scan" if settings.is_isotonic else "A scan for trends"
        yield f"{scan} takes one data set. Scan each by itself."
