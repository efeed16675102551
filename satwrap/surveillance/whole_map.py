"""`watch.whole_map`: a purely temporal scan of a group's study, for a rise that is alike everywhere."""

from dataclasses import replace

from satwrap.core.settings import Settings, Window
from satwrap.core.study import Study
from satwrap.models.registry import model_named
from satwrap.models.regression.tally import without_covariates
from satwrap.surveillance.options import replicates_needed, watch_of

_OF_COUNTS = "poisson"  # with no population, it expects as many cases on each day


def is_wanted(settings: Settings) -> bool:
    return watch_of(settings).whole_map and settings.kind.uses_locations


def temporal_settings(settings: Settings) -> Settings:
    """Of a day's scan. Unlike the comparison of places, this one would take every busy Monday for an outbreak."""
    time = settings.time
    assert time is not None
    model = model_named(_OF_COUNTS if model_named(settings.model).needs_time else settings.model)
    has_weekdays = (time.unit, time.step) == ("day", 1) and model.size_is_expected
    return settings.changed(
        model=model.name,
        time={"scan": "temporal", "include_spatial": False, "include_temporal": False},
        adjust={
            "weekday": settings.adjust.weekday or has_weekdays,
            "trend": "none" if settings.adjust.trend == "stratified" else settings.adjust.trend,
            "place": False,
        },
        window=Window(),
        mrcs={"criterion": "auto", "sizes": None},
        drilldown="none",
        replicates=max(settings.replicates, replicates_needed(settings)),  # it has no Gumbel tail
    )


def temporal_study(study: Study, settings: Settings) -> Study:
    """Without a population, strata can adjust nothing in time alone. `settings` are those of the group's own scan."""
    if not model_named(settings.model).needs_time:
        return study
    return replace(study, data_sets=tuple(map(without_covariates, study.data_sets)))
