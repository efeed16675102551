"""Where a regression enters an analysis: it turns a model's tally into one that allows for the covariates."""

from dataclasses import KW_ONLY, fields, replace
from typing import TYPE_CHECKING

from satwrap.core.frozen import frozen
from satwrap.core.settings import Adjust, Settings
from satwrap.core.study import DataSet
from satwrap.core.tally import Binning, Tally
from satwrap.models.model import Model
from satwrap.models.poisson.adjustments import adjusted

if TYPE_CHECKING:
    from satwrap.models.regression.fitted import Regression


@frozen
class RegressionTally(Tally):
    _: KW_ONLY
    regression: "Regression"
    is_fixed: bool = False  # the scan takes the fitted counts as given, as SaTScan would
    adjusted: Tally | None = None  # see `Family.adjusted`


def regression_of(tally: Tally) -> "Regression | None":
    return tally.regression if isinstance(tally, RegressionTally) else None


def scanned_regression(tally: Tally) -> "Regression | None":
    """The one that the scan and its replicates allow for."""
    return tally.regression if isinstance(tally, RegressionTally) and not tally.is_fixed else None


def regression_keys(model: Model, settings: Settings, data: DataSet | None = None) -> list[str]:
    """The keys that call for a regression. With `data`, so do categories that change with the date."""
    columns = settings.columns
    are_terms = not model.has_census or (data is not None and data.exposure is not None)
    keys = {
        "columns.continuous": columns.continuous,
        "columns.splines": columns.splines,
        "adjust.season": settings.adjust.season,
        "columns.covariates": columns.covariates and are_terms,
    }
    return [key for key, is_given in keys.items() if is_given and model.regression is not None]


def keys_against_regression(model: Model, settings: Settings) -> list[str]:
    """Those that are set, and cannot go with one."""
    keys = {
        "data_sets": settings.data_sets,
        "drilldown": settings.drilldown != "none",
        "oliveira": settings.oliveira,
        "columns.weight": settings.columns.weight and model.is_binomial,
    }
    return list(filter(keys.get, keys))


def without_covariates(data: DataSet) -> DataSet:
    cases = replace(data.cases, stratum=None)
    controls, census = (rows and replace(rows, stratum=None) for rows in (data.controls, data.census))
    return replace(data, cases=cases, controls=controls, census=census, covariates=(), exposure=None)


def _with(tally: Tally, **more: object) -> RegressionTally:
    return RegressionTally(**{field.name: getattr(tally, field.name) for field in fields(Tally)}, **more)  # type: ignore[arg-type]


def _crude(model: Model, data: DataSet, binning: Binning, is_fixed: bool) -> Tally:
    """With none of the adjustments that the regression makes. A known trend is an offset, unless SaTScan adds it."""
    trend = binning.settings.adjust.trend
    known = Adjust() if isinstance(trend, str) or is_fixed else Adjust(trend=trend)
    calendar = replace(binning.calendar, stratified=False)
    plain = replace(binning, settings=binning.settings.changed(adjust=known), calendar=calendar)
    return model.tabulate(data if data.exposure is None else without_covariates(data), plain)


def tabulate_adjusted(model: Model, data: DataSet, binning: Binning) -> Tally:
    """The model's own tally, unless a regression is called for."""
    settings = binning.settings
    family = model.regression
    if family is None or not regression_keys(model, settings, data):
        return model.tabulate(data, binning)
    from satwrap.models.regression.design import predictors_of
    from satwrap.models.regression.fitted import Regression

    is_fixed = settings.conventions == "satscan"
    crude = _crude(model, data, binning, is_fixed)
    if not data.cases.count.any():
        return crude
    rows = family.observations(data, binning, crude)
    predictors = list(predictors_of(rows, data.covariates, binning))
    regression = Regression.fit(family, rows, predictors, (len(binning.calendar), len(binning.sites)))
    used = regression.rows
    left_out = crude.counts[:, :, 0] - regression.by_cell(used.outcome)  # such cases are as expected
    tally = family.reported(crude, regression.by_cell(regression.estimate.fitted) + left_out)
    if is_fixed:
        size = adjusted(tally.size, tally.counts[:, :, 0], binning.calendar, settings)
        return _with(replace(tally, size=size), regression=regression, is_fixed=True)
    for_criteria = family.adjusted(crude, used, regression.estimate)
    if settings.adjust.overdispersion:
        regression = regression.allowing_for_overdispersion()
    return _with(tally, regression=regression, adjusted=for_criteria and _with(for_criteria, regression=regression))
