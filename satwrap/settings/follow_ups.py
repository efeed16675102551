"""What drilldown and Oliveira's F cannot be combined with, and what only satwrap-batch can run."""

from collections.abc import Iterator

from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import Places, Study
from satwrap.models.registry import model_named


def batch_only(settings: Settings, study: Study | None = None) -> Iterator[str]:
    """What a results folder, with its maps and its files for SaTScan, cannot show."""
    places = study.places if study else Places((), None)
    model = model_named(settings.model)
    found = {
        f"the {model.words.name} model": model.is_prm_only,
        "meta locations": places.neighbours and places.neighbours.metas,
        "several coordinates for one location": places.spots,
        "grid points with dates": places.centre_days,
        "the adjustment for earlier analyses": settings.prm.first_analysis is not None,
    }
    for what in filter(found.get, found):
        yield f"Only satwrap-batch runs a file with {what}. There, SatwrapCriterion=auto chooses the reported size."


def follow_up_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    if settings.drilldown != "none" and not settings.kind.uses_locations:
        yield Message("A scan that ignores place has no area to drill into. Remove `drilldown`.")
    elif settings.has_bernoulli_drilldown:
        if not (settings.kind.has_periods and model_named(settings.model).size_is_expected):
            yield Message(
                "`drilldown: bernoulli` is for Poisson and permutation scans in space and time. Use `standard`."
            )
        elif settings.adjust.weekday and settings.combine == "multivariate" and study and len(study.data_sets) > 1:
            yield Message(
                "`drilldown: bernoulli` cannot adjust a multivariate scan for `adjust.weekday`. Use `standard`."
            )
        if settings.adjust.overdispersion:
            yield Message("`drilldown: bernoulli` cannot allow for `adjust.overdispersion`. Use `standard`.")
    if settings.drilldown != "none" and study and study.places.neighbours and study.places.neighbours.metas:
        yield Message("As in SaTScan, there is no drilldown with meta locations. Remove `drilldown`.")
    if settings.oliveira and settings.overlap_rule:
        yield Message("`oliveira` needs clusters that do not overlap. Leave the overlap rule at its default.")
