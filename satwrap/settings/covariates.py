"""What covariates and `adjust.season` cannot be combined with."""

from collections import Counter
from collections.abc import Iterator

from satwrap.core.message import Message, Option, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.models.model import Model
from satwrap.models.registry import model_named, names_where
from satwrap.models.regression.tally import keys_against_regression, regression_keys


def covariate_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    model = model_named(settings.model)
    yield from _column_faults(model, settings)
    if settings.adjust.season:
        yield from _season_faults(model, settings)
    if keys := _regression_keys(settings, study):
        yield from _regression_faults(model, settings, Option(keys[0]))
    if settings.conventions == "satscan" and not satscan_can_adjust(settings, study):
        key = keys[0] if keys else "adjust.season" if settings.adjust.season else "columns.covariates"
        yield Message(
            "SaTScan has no {key} for the {model} model. Set `engine: python` and `conventions: corrected`.",
            key=Option(key),
            model=Public(settings.model),
        )


def _regression_keys(settings: Settings, study: Study | None) -> list[str]:
    model = model_named(settings.model)
    data_sets = study.data_sets if study else (None,)
    return [key for data in data_sets for key in regression_keys(model, settings, data)]


def satscan_can_adjust(settings: Settings, study: Study | None) -> bool:
    """It takes strata where a size is an expected count, and under its conventions a regression's fitted counts."""
    model = model_named(settings.model)
    if _regression_keys(settings, study):
        return model.has_census and settings.conventions == "satscan"
    return not settings.adjust.season and (model.size_is_expected or not settings.columns.covariates)


def _column_faults(model: Model, settings: Settings) -> Iterator[str]:
    columns = settings.columns
    for key in ("continuous", "splines"):
        if getattr(columns, key) and model.regression is None:
            yield Message(
                "{option} is for model {models}, not {model}. Group the numbers into bands, and name those in "
                "`columns.covariates`.",
                option=Option(f"columns.{key}"),
                models=Public(" or ".join(names_where(lambda other: other.regression))),
                model=Public(settings.model),
            )
    is_numeric = {name.casefold() for name in (*columns.continuous, *columns.splines)}
    for name, uses in Counter(name.casefold() for name in columns.all_covariates).items():
        if uses > 1 and name in is_numeric:
            yield Message(
                "`{column}` is named twice in `columns.covariates`, `columns.continuous` and `columns.splines`. Keep "
                "one.",
                column=Public(name),
            )


def _season_faults(model: Model, settings: Settings) -> Iterator[str]:
    time = settings.time
    if time is not None and time.unit in ("year", "generic"):
        yield Message("`adjust.season` needs dates within the year: a `time.unit` of day, week, month or quarter.")
    if settings.adjust.trend == "stratified":
        yield Message("`adjust.trend: stratified` allows for the seasons already. Remove `adjust.season`.")
    if model.is_prm_only or not settings.kind.takes_regression:
        yield Message("`adjust.season` does not apply to {scan}. Remove it.", scan=Public(settings.kind.words.noun))


def _regression_faults(model: Model, settings: Settings, key: Option) -> Iterator[str]:
    if not settings.kind.takes_regression and key != Option("adjust.season"):
        yield Message(
            "{key} calls for a regression, which {scan} cannot allow for. Remove one of the two.",
            key=key,
            scan=Public(settings.kind.words.noun),
        )
    for other in keys_against_regression(model, settings):
        yield Message(
            "{key} calls for a regression, which cannot go with {other}. Remove one of the two.",
            key=key,
            other=Option(other),
        )
