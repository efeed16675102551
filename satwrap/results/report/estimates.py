"""Adjusted risks, their intervals and conditional p-values, in the table of clusters and in words."""

from collections.abc import Iterator, Mapping

from satwrap.core.display.wording import MISSING, number, p_value
from satwrap.results.record.record import CONDITIONAL_P, ClusterRecord, Number, Record
from satwrap.results.report import standing

INTERVAL = "95% CI†"
FALLEN = "‡"


def has_risks(record: Record) -> bool:
    return any(name.startswith("adjusted_risk") for name in record.estimate_columns)


def of_reported(record: Record, cluster: ClusterRecord) -> dict[str, Number]:
    """Nothing, if it is not reported at the chosen size."""
    each = zip(record.at(record.chosen_size), record.estimates_at(record.chosen_size), strict=True)
    return next((own for other, own in each if other is cluster), {})


def _interval(found: Mapping[str, Number], between: str) -> str:
    return between.join(number(found[end]) for end in ("risk_low", "risk_high"))


def risk_cells(record: Record, found: Mapping[str, Number], missing: str) -> dict[str, str]:
    """`found` are one data set's figures. The cells are empty for the whole study."""
    if not has_risks(record):
        return {}
    texts = ["", ""] if "adjusted_risk" not in found else [missing, missing]
    if found.get("adjusted_risk") is not None:
        texts = [number(found["adjusted_risk"]), _interval(found, "–")]
    return dict(zip([f"Adjusted {record.model.ratio_name}", INTERVAL], texts, strict=True))


def risk_phrase(record: Record, found: Mapping[str, Number]) -> str:
    """Follows a cluster's outcome."""
    risk = number(found["adjusted_risk"])
    return f", an adjusted {record.model.ratio_name} of {risk} (95% CI {_interval(found, ' to ')})"


def conditional_cells(record: Record, size: float, at: int, *, has_fallen: bool) -> dict[str, str]:
    if CONDITIONAL_P not in record.estimate_columns:
        return {}
    entry = record.entry(size)
    value = entry.estimates[at][CONDITIONAL_P]
    text = MISSING if value is None else p_value(value)
    if value is not None and entry.has_withheld_estimates:
        text = f"< {max(value, 0.001):g}" if value < 1 else f"≥ {record.settings.mrcs.significance_level:g}"
    return {"Conditional p": text + FALLEN * has_fallen}


def explanations(record: Record) -> Iterator[str]:
    """Below the table of clusters."""
    if has_risks(record):
        otherwise = " (or, if that leaves nothing, in none of its direction)" * (
            CONDITIONAL_P in record.estimate_columns
        )
        yield (
            f"† The adjusted {record.model.ratio_name} sets a cluster against what is in no cluster{otherwise}, "
            "allowing for any covariates and adjustments. The scan picked the cluster for being extreme, so the "
            "estimate tends to be too far from 1; the confidence interval (CI) allows for that. It can hold 1 although "
            "the cluster has a small p-value, because a cluster that only just passed the test looks much as chance "
            "ones do when they pass."
        )
    if CONDITIONAL_P in record.estimate_columns:
        marked = f" {FALLEN} marks a cluster that does not stand by it." * any(
            standing.fallen(record, record.chosen_size)
        )
        yield (
            "A high cluster makes the rest look low, and a low one makes it look high. Conditional p is a cluster’s "
            f"p-value, or that of its strongest part, once those of the other direction are left out.{marked}"
        )


def methods(record: Record) -> Iterator[str]:
    if has_risks(record):
        yield (
            f"Adjusted {record.model.ratio_name}s compare each cluster with what was in no reported cluster, in one "
            "model with a term for each. On the side of no effect, their 95% confidence limits are conditional on the "
            "cluster’s having been significant, to allow for the search."
        )
    if CONDITIONAL_P in record.estimate_columns:
        yield "Each cluster, with the windows within it, was tested again without the clusters of the other direction."
