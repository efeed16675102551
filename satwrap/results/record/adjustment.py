"""What an adjustment for covariates did: as a record, and as the three tables that users get."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from satwrap.analysis.estimates.intervals import Z
from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.regression import comparison
from satwrap.analysis.regression.coefficients import Coefficient, coefficients
from satwrap.analysis.regression.profiles import profiles
from satwrap.core.scan import Progress
from satwrap.models.regression.tally import regression_of
from satwrap.results.privacy import disclosure
from satwrap.results.record.build import cluster_record
from satwrap.results.record.measures import numbers
from satwrap.results.record.record import AdjustmentRecord, ChangeRecord, CoefficientRecord, ProfileRecord, Record
from satwrap.results.record.tables import period_columns


def _with_few_cases(found: Sequence[Coefficient], least: int) -> set[Coefficient]:
    """The other categories' figures would tell a rare one's cases by subtraction, so the next rarest joins it."""
    withheld = set()
    hidden: dict[str, float] = {}  # cases, by covariate
    for one in sorted(found, key=lambda one: one.fewest_cases):
        if one.fewest_cases < least or 0 < hidden.get(one.covariate, 0) < least:
            withheld.add(one)
            hidden[one.covariate] = hidden.get(one.covariate, 0) + one.fewest_cases
    return withheld


def _coefficients(record: Record, scanned: Scanned) -> Iterator[CoefficientRecord]:
    suppression = record.suppression
    terms = list(coefficients(scanned, scanned.selection.reported))
    with_few_cases = _with_few_cases(terms, suppression.least_count)
    for found in terms:
        yield CoefficientRecord(
            covariate=found.covariate,
            level=found.level,
            reference=found.reference,
            estimate=numbers(found.estimate),
            standard_error=numbers(found.standard_error),
            with_clusters=numbers(found.with_clusters),
            increment=found.increment,
            has_few=found in with_few_cases or found.fewest_subjects < suppression.least_subjects,
        )


def _profiles(record: Record, scanned: Scanned) -> Iterator[ProfileRecord]:
    """A census counts no persons of the study, unless its locations are persons."""
    clusters = scanned.selection.reported
    of_persons = scanned.cells.model.has_census and record.locations_are_persons
    least = 0 if scanned.cells.model.has_census and not of_persons else record.least_count
    for found in profiles(scanned, clusters, places_are_people=of_persons):
        has_few = [fewest < least - 0.5 for fewest in found.fewest]
        yield ProfileRecord(covariate=found.covariate, level=found.level, values=numbers(found.values), has_few=has_few)


def with_adjustment(record: Record, scanned: Scanned, progress: Progress | None, client: Any) -> Record:
    """The unadjusted scan's clusters join the record's own, so that one audit decides what may be shown of both."""
    if not comparison.is_adjusted(scanned):
        return record
    before = comparison.unadjusted(scanned, progress, client)
    old = [cluster_record(before.study, before.cells, before.settings, one, False) for one in before.selection.reported]
    changes = [
        ChangeRecord(
            verdict=change.verdict,
            before=None if change.before is None else len(record.clusters) + change.before - 1,
            after=change.after,
            effect_before=numbers(change.effect_before),
            effect_after=numbers(change.effect_after),
            successor_effects=[numbers(effect) for effect in change.successor_effects or ()],
        )
        for change in comparison.changes(before, scanned)
    ]
    regression = regression_of(scanned.cells.tallies[0])
    adjustment = AdjustmentRecord(
        is_regression=regression is not None,
        coefficients=list(_coefficients(record, scanned)),
        profiles=list(_profiles(record, scanned)),
        changes=changes,
        size_before=before.selection.chosen,
    )
    record = record.model_copy(update={"adjustment": adjustment, "clusters": [*record.clusters, *old]})
    return disclosure.from_cells(record, scanned.cells) if old else record


def _column(entries: list[Any], name: str, kind: str = "float64") -> Any:
    values = [getattr(entry, name) for entry in entries]
    return np.array(values, np.float64) if kind == "float64" else pd.array([text or None for text in values], kind)


def coefficient_table(record: Record, *, by_increment: bool = False) -> pd.DataFrame:
    """A straight effect is that of one unit more, or of the increment that reads best."""
    from scipy.special import ndtr

    found = record.adjustment.coefficients if record.adjustment else []
    estimate = _column(found, "estimate")
    error = _column(found, "standard_error")
    columns = {name: _column(found, name, "string") for name in ("covariate", "level", "reference")}
    columns |= {"coefficient": estimate, "standard_error": error, "p_value": 2 * ndtr(-np.abs(estimate / error))}
    effects = {
        "effect": estimate,
        "effect_low": estimate - Z * error,
        "effect_high": estimate + Z * error,
        "effect_with_clusters": _column(found, "with_clusters"),
    }
    if by_increment:
        effects = {name: own * _column(found, "increment") for name, own in effects.items()}
    with np.errstate(over="ignore"):
        columns |= {name: own if record.model.compares_means else np.exp(own) for name, own in effects.items()}
    return pd.DataFrame(columns)


def profile_table(record: Record) -> pd.DataFrame:
    found = record.adjustment.profiles if record.adjustment else []
    count = len(found[0].values) - 1 if found else 0
    values = np.array([one.values for one in found], np.float64).reshape(len(found), count + 1)
    return pd.DataFrame(
        {
            "cluster": np.arange(1, count + 1).repeat(len(found)),
            **{name: _column(found * count, name, "string") for name in ("covariate", "level")},
            "inside": values[:, :-1].T.ravel(),
            "outside": np.tile(values[:, -1], count),
        }
    )


def change_table(record: Record) -> pd.DataFrame:
    """A row describes the unadjusted cluster, or the adjusted one if it is new."""
    found = record.adjustment.changes if record.adjustment else []
    current = record.at(record.chosen_size)
    before = [None if one.before is None else record.clusters[one.before] for one in found]
    windows = [old or current[one.after[0] - 1] for old, one in zip(before, found, strict=True)]
    after = [min((current[at - 1].p_value for at in one.after), default=np.nan) for one in found]
    return pd.DataFrame(
        {
            "before": pd.array([old and number for number, old in enumerate(before, 1)], "Int64"),
            "after": pd.array([" ".join(map(str, one.after)) or None for one in found], "string"),
            "verdict": _column(found, "verdict", "string"),
            "direction": pd.array(["high" if one.high else "low" for one in windows], "string"),
            "center": pd.array([None if one.center is None else record.ids[one.center] for one in windows], "string"),
            "n_locations": np.array([len(one.members) for one in windows], np.int64),
            **period_columns(record, [record.days(one) for one in windows] if record.intervals else []),
            "effect_before": _column(found, "effect_before"),
            "effect_after": _column(found, "effect_after"),
            "p_before": np.array([old.p_value if old else np.nan for old in before], np.float64),
            "p_after": np.array(after, np.float64),
        }
    )


ADJUSTMENT_TABLES = {
    "coefficients.csv": coefficient_table,
    "cluster_covariates.csv": profile_table,
    "before_after.csv": change_table,
}
