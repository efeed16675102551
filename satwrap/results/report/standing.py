"""Which of the listed clusters may be called findings."""

import math

from satwrap.results.record.record import CONDITIONAL_P, Record


def adjective(record: Record) -> str:
    """For a cluster whose p-value is below `alpha`."""
    mrcs = record.settings.mrcs
    return "significant" if mrcs.significance_level == mrcs.alpha else "listed"


def _is_below_level(record: Record, p_value: float, *, is_bound: bool) -> bool:
    level = record.settings.mrcs.significance_level
    return p_value <= level if is_bound else p_value < level


def significant(record: Record, size: float | None) -> list[bool]:
    """For each cluster at a size, by its own p-value."""
    return [_is_below_level(record, one.p_value, is_bound=math.isnan(one.llr)) for one in record.at(size)]


def fallen(record: Record, size: float | None) -> list[bool]:
    """For each, whether it is significant only while the clusters of the other direction are left in."""
    is_bound = size is not None and record.entry(size).has_withheld_estimates
    conditional = (own.get(CONDITIONAL_P) for own in record.estimates_at(size))
    return [
        is_significant and p_value is not None and not _is_below_level(record, p_value, is_bound=is_bound)
        for is_significant, p_value in zip(significant(record, size), conditional, strict=True)
    ]


def standing(record: Record) -> list[int]:
    """The positions of the reported clusters that make the headline."""
    return [at for at, has_fallen in enumerate(fallen(record, record.chosen_size)) if not has_fallen]


def findings(record: Record) -> set[int]:
    """Those of them that are significant, which with a large `alpha` not all are."""
    is_significant = significant(record, record.chosen_size)
    return {at for at in standing(record) if is_significant[at]}
