"""Strata that leave little or no comparison between places, as a measurement does if it is taken for categories."""

from collections.abc import Sequence

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.message import Message, Option, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Covariate, DataSet, Floats, Ints
from satwrap.models.model import Model
from satwrap.models.regression.tally import keys_against_regression, regression_keys
from satwrap.readers.cells.groups import group_rows

# Shares of the information on differences between places.
_REFUSED_UNDER = 0.25
_WARNED_UNDER = 0.5
_FEWEST_SUBJECTS = 30  # fewer may each be alone in a stratum by chance


def _mixing(place: Ints, group: Ints, amount: Floats, groups: int) -> Floats:
    """For each group, the chance that two of its people are at different places."""
    pair, first = group_rows(group, place)
    whole = np.bincount(group, amount, groups)
    squares = np.bincount(group[first], np.bincount(pair, amount) ** 2, groups)
    return 1 - np.divide(squares, whole**2, out=np.ones(groups), where=whole > 0)


def _information_left(data: DataSet, group: Ints) -> float:
    """If places are compared only within groups of strata."""
    parts = [data.cases] if data.controls is None else [data.cases, data.controls]
    if (at_risk := data.exposure or data.census) is not None:
        parts = [at_risk]
    elif sum(rows.count.sum() for rows in parts) < _FEWEST_SUBJECTS:
        return 1.0
    place = np.concatenate([rows.place for rows in parts])
    amount = np.concatenate([rows.count for rows in parts])
    own = group[np.concatenate([rows.strata for rows in parts])]
    overall = _mixing(place, np.zeros_like(own), amount, 1)[0]
    within = _mixing(place, own, amount, group.max() + 1)[group[data.cases.strata]]
    return float(np.average(within, weights=data.cases.count) / overall) if overall > 1e-9 else 1.0


def _what_bars_regression(model: Model, settings: Settings) -> Message | Public | None:
    if model.regression is None:
        return Public(f"the {model.name} model")
    if not settings.kind.takes_regression:
        return Public(settings.kind.words.noun)
    keys = keys_against_regression(model, settings)
    return Message("a scan with {key}", key=Option(keys[0])) if keys else None


def _advice(model: Model, settings: Settings, column: Covariate) -> Message:
    if what := _what_bars_regression(model, settings):
        return Message(
            "Group `{column}` into a few bands, or remove it: {what} takes no `columns.continuous`.",
            column=Public(column.name),
            what=what,
        )
    return Message(
        "If `{column}` is a measurement, name it in `columns.continuous`. If not, merge its categories or remove it.",
        column=Public(column.name),
    )


def check_comparable(data: DataSet, model: Model, settings: Settings, messages: MessageLog) -> None:
    """A regression has an effect for each category, and otherwise each combination of them is a stratum."""
    categories = [covariate for covariate in data.covariates if covariate.kind == "category"]
    if not categories or not len(data.cases.count):
        return
    is_regression = bool(regression_keys(model, settings, data))
    sets: Sequence[Sequence[Covariate]] = [[one] for one in categories] if is_regression else [categories]
    for own in sets:
        left = _information_left(data, group_rows(*(one.values.astype(np.int64) for one in own))[0])
        advice = _advice(model, settings, max(own, key=lambda one: len(one.labels)))
        if left < _REFUSED_UNDER:
            raise InputError(
                Message(
                    "The strata of `columns.covariates` leave next to no comparison between places: most hold a "
                    "single place, so no cluster could be found. {advice}",
                    advice=advice,
                )
            )
        if left < _WARNED_UNDER:
            messages.warn(
                Message(
                    "The strata of `columns.covariates` are so fine that they hide {lost:.0%} of the differences "
                    "between places. {advice}",
                    lost=Public(1 - left),
                    advice=advice,
                )
            )
