"""The report's tables and words on the adjustment for covariates."""

from collections import Counter
from collections.abc import Iterator
from math import isnan

from satwrap.core.display.wording import MISSING, counted, listed, number, p_value, percent, precise, share, whole
from satwrap.core.scan_kind import Cite
from satwrap.core.settings import plain_unit
from satwrap.models.regression.season import HARMONICS
from satwrap.results.record.adjustment import coefficient_table
from satwrap.results.record.record import AdjustmentRecord, ChangeRecord, ClusterRecord, Number, Record
from satwrap.results.report.standing import adjective
from satwrap.results.report.terms import WITHHELD, has_both_directions, is_withheld, p_text, period, where

MOST_PROFILED = 8  # clusters side by side
_JUNG = (
    "Jung I. A generalized linear models approach to spatial scan statistics for covariate adjustment. "
    "Stat Med. 2009. doi:10.1002/sim.3535."
)
_FATES = {
    "explained": ("is no longer {}", "are no longer {}"),
    "partly remains": ("remains in part", "remain in part"),
    "remains": ("remains", "remain"),
}


def adjusted_for(record: Record) -> str:
    names = [*record.settings.columns.all_covariates, *["the season"] * record.settings.adjust.season]
    return listed(names or ["the covariates"])


def effect_name(record: Record) -> str:
    """What a coefficient and a cluster's effect are; empty if the model has no such figure."""
    return "difference" if record.model.compares_means else record.model.ratio_name


def _adjustments(*records: Record) -> list[AdjustmentRecord]:
    return [record.adjustment for record in records if record.adjustment is not None]


def finding(record: Record, *other_groups: Record) -> str:
    """Which clusters the adjustment explained, and which remain."""
    if record.adjustment is None:
        return ""
    verdicts = Counter(change.verdict for own in _adjustments(record, *other_groups) for change in own.changes)
    new = verdicts.pop("new", 0)
    without = f"Without adjusting for {adjusted_for(record)},"
    if not verdicts:
        return f"{without} no cluster is {adjective(record)}{'' if new else ' either'}."
    total = verdicts.total()
    fates = [
        f"{'it' if total == 1 else 'all' if count == total else count} {_FATES[verdict][count > 1]}"
        for verdict, count in sorted(verdicts.items())
    ]
    fates += [f"{new} {'is' if new == 1 else 'are'} new"] if new else []
    there = f"there {'is' if total == 1 else 'are'} {counted(total, adjective(record) + ' cluster')}"
    said = f"{without} {there}. With the adjustment, {listed(fates).format(adjective(record))}."
    remaining = total - verdicts["explained"]
    successors = sum(len(own.at(own.chosen_size)) for own in (record, *other_groups)) - new
    if remaining and successors != remaining:
        said += f" What remains is now {counted(successors, 'cluster')}."
    return said


def _effect(record: Record, value: Number, cluster: ClusterRecord) -> str:
    if value is None:
        return WITHHELD if record.has_few or is_withheld(cluster) else MISSING
    return number(value)


def _shows_successor(change: ChangeRecord) -> bool:
    """Of two windows that differ by a few people only one can be shown, and that is the adjusted cluster."""
    return change.effect_before is None and any(change.successor_effects)


def _change_row(record: Record, order: int, change: ChangeRecord) -> dict[str, str]:
    heirs = [record.at(record.chosen_size)[at - 1] for at in change.after]
    cluster = heirs[0] if change.before is None else record.clusters[change.before]
    row = {"Unadjusted cluster": "none" if change.before is None else str(order)}
    if has_both_directions(record):
        row["Kind"] = "high" if cluster.high else "low"
    if record.kind.uses_locations and not record.locations_are_persons:
        row["Where"] = where(record, cluster)
    if record.intervals:
        row["Period"] = period(record, cluster, is_bare=True)
    count = cluster.measures.get("observed")
    row[record.model.observed.label] = WITHHELD if count is None else whole(count)
    if name := effect_name(record).capitalize():
        effects = [_effect(record, value, cluster) for value in (change.effect_before, change.effect_after)]
        if _shows_successor(change):
            effects = [f"{_effect(record, value, heirs[0])}‡" for value in change.successor_effects]
        row[f"{name} before"], row[f"{name} after"] = effects
    row["p before"] = "" if change.before is None else p_text(cluster)
    row["Verdict"] = change.verdict
    return row | {"Adjusted clusters": ", ".join(map(str, change.after)) or "none"}


def change_rows(record: Record) -> list[dict[str, str]]:
    changes = record.adjustment.changes if record.adjustment else []
    return [_change_row(record, order, change) for order, change in enumerate(changes, 1)]


def key_to_changes(record: Record) -> str:
    assert record.adjustment is not None
    size = record.adjustment.size_before
    reported = f"The unadjusted scan reported clusters up to {percent(size)}. " if size and record.criterion else ""
    return reported + key_to_verdicts(record)


def key_to_verdicts(record: Record, *other_groups: Record) -> str:
    adjustments = _adjustments(record, *other_groups)
    said = [
        "“Before” allows for none of the covariates, so it does not tell which of them explains a cluster.",
        "A cluster remains if adjusted clusters cover at least half of it, and counts as explained if none touches it.",
    ]
    if name := effect_name(record):
        said.append(
            f"Both {name}s are of the same window, against what is in no cluster of its scan. Judge by them too: a "
            f"cluster can cease to be significant while its {name} hardly changes."
        )
    family = record.model.regression
    if any(own.is_regression for own in adjustments) and family is not None and not family.extends_model:
        said.append(f"Both are by {family.name}, but the unadjusted scan used the plain {record.model.name} model.")
    if any(_shows_successor(change) for own in adjustments for change in own.changes):
        said.append("‡ Of the first adjusted cluster in that row, since the unadjusted one’s figures are withheld.")
    return " ".join(filter(None, said))


def _label(covariate: str, level: str, reference: str = "") -> str:
    return f"{covariate}: {level}" + (f" against {reference}" if reference else "") if level else covariate


def coefficient_rows(record: Record) -> list[dict[str, str]]:
    table = coefficient_table(record, by_increment=True).fillna({"level": "", "reference": ""})
    name = effect_name(record).capitalize()
    increments = [one.increment for one in record.adjustment.coefficients] if record.adjustment else []
    rows = []
    for found, increment in zip(table.itertuples(), increments, strict=True):
        label = _label(found.covariate, found.level, found.reference)
        is_shown = not isnan(found.coefficient)
        # As many digits as tell the limits apart.
        digits = next(
            (at for at in range(3, 9) if number(found.effect_low, at - 1) != number(found.effect_high, at - 1)), 3
        )
        unit = "unit" if increment == 1 else f"{increment:,.10g}"
        row = {
            "Covariate": label if found.level else f"{label}, for each {unit} more",
            name: number(found.effect, digits),
            "95% CI": f"{number(found.effect_low, digits)} to {number(found.effect_high, digits)}",
            "p": p_value(found.p_value),
        }
        if record.at(record.chosen_size):
            row["With the clusters"] = number(found.effect_with_clusters, digits)
        rows.append(row if is_shown else dict.fromkeys(row, WITHHELD) | {"Covariate": row["Covariate"]})
    return rows


def key_to_coefficients(record: Record) -> str:
    family = record.model.regression
    assert family is not None
    assert record.adjustment is not None
    if record.adjustment.is_regression:
        said = [f"From the {family.name} that the scan allows for, which has no term for any cluster."]
    else:
        said = [f"From a {family.name} without clusters; the scan itself standardises by their combinations."]
    if record.at(record.chosen_size):
        said.append("The last column has a term for each cluster: if it differs, a cluster and that covariate overlap.")
    if record.settings.columns.splines:
        said.append("A curve is given at its knots, each against the middle one.")
    if record.settings.adjust.overdispersion:
        said.append("The intervals allow for overdispersion, but not for likeness between neighbours.")
    else:
        said.append("The intervals are too narrow if places differ in ways that the covariates do not capture.")
    return " ".join(said)


def profile_rows(record: Record) -> list[dict[str, str]]:
    rows = []
    for found in record.adjustment.profiles if record.adjustment else ():
        spell = share if found.level else precise
        *inside, outside = (WITHHELD if value is None else spell(value) for value in found.values)
        clusters = {f"Cluster {order}": text for order, text in enumerate(inside[:MOST_PROFILED], 1)}
        label = _label(found.covariate, found.level) if found.level else f"{found.covariate}, mean"
        rows.append({"Covariate": label, **clusters, "In no cluster": outside})
    return rows


def _season(record: Record) -> str:
    time = record.settings.time
    if time is not None and plain_unit(time.unit) == "month":
        return "the season (a term for each month of the year in which an interval is centred)"
    return f"the season (up to {HARMONICS} pairs of yearly sine and cosine waves)"


def _regression(record: Record, cite: Cite) -> Iterator[str]:
    settings = record.settings
    columns = settings.columns
    family = record.model.regression
    assert family is not None
    kinds = {
        "as categories": columns.covariates,
        "linear": columns.continuous,
        "natural cubic splines with up to five knots": columns.splines,
    }
    terms = [f"{listed(names)} ({kind})" for kind, names in kinds.items() if names]
    terms += [_season(record)] if settings.adjust.season else []
    yield f"We adjusted for {listed(terms)} by a {family.name} without clusters{family.detail}."
    if settings.conventions == "satscan":
        yield "Its fitted counts were taken as fixed expected counts."
    else:
        yield (
            f"Each window was tested as one more term of that model {cite(_JUNG)}, by a likelihood ratio scaled to "
            "the variance of its score given the covariates. Replicates were drawn from the fitted model, and the "
            "covariates' effects were estimated again in each by one Newton step."
        )


def methods(record: Record, cite: Cite) -> Iterator[str]:
    """Sentences of the methods paragraph."""
    if record.adjustment is not None and record.adjustment.is_regression:
        yield from _regression(record, cite)
    elif any(data.stratified for data in record.data_sets) or record.settings.adjust.season:
        how = "indirect standardisation" if record.model.has_census else "stratification"
        yield f"Expected counts were adjusted for {adjusted_for(record)} by {how}."
