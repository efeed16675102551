"""Overdispersion, in words."""

from satwrap.core.display.wording import listed
from satwrap.results.record.record import Record

_ALLOWED = (
    " The scan allows for such variation as far as it is independent, but not for a risk that varies smoothly, "
    "which can still give clusters."
)


def _between(record: Record) -> str:
    return f"between {record.kind.words.cells}"


def _amounts(values: list[float | None]) -> str:
    each = listed("an unknown share" if value is None else f"{value:.0%}" for value in values)
    return each + (" (by data set)" if len(values) > 1 else "")


def measured(record: Record) -> list[str]:
    outside = [found.outside for found in record.variation]
    if record.chosen_size is None and record.settings.adjust.overdispersion:  # the figure of the methods paragraph
        outside = [found.allowed_for for found in record.variation]
    if all(value is None for value in outside):
        return []
    opening = "Outside the clusters, the" if record.chosen_size is not None else "The"
    if not any(outside):
        return [f"{opening} counts vary no more than chance would make them."]
    allowed = _ALLOWED if record.settings.adjust.overdispersion else ""
    return [f"{opening} risk varies by an estimated {_amounts(outside)} {_between(record)}, beyond chance.{allowed}"]


def method(record: Record) -> list[str]:
    allowed_for = [found.allowed_for for found in record.variation]
    if not record.settings.adjust.overdispersion or not allowed_for:
        return []
    if not any(allowed_for):
        return ["Overdispersion was estimated to be zero, so the counts were scanned without weights."]
    plain = "Poisson" if record.model.size_is_expected else "binomial"
    shape = "gamma" if record.settings.direction == "low" else "lognormal"
    return [
        f"To allow for overdispersion, estimated as a variation in risk of {_amounts(allowed_for)} {_between(record)}, "
        f"each count was weighted by the ratio of its {plain} to its estimated variance. "
        f"Each replicate had independent {shape} risks, and was standardised by its own estimate. "
        "Variation that neighbours share was not allowed for. Observed and expected cases are reported without weights."
    ]
