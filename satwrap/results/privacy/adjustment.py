"""What may be shown of an adjustment's three tables."""

from satwrap.core.message_parts import BLANK
from satwrap.results.privacy.estimates import can_show
from satwrap.results.record.record import AdjustmentRecord, ChangeRecord, CoefficientRecord, Record

_NO_FIGURES = dict.fromkeys(("estimate", "standard_error", "with_clusters"))
_NO_EFFECTS = dict.fromkeys(("effect_before", "effect_after"))


def _coefficient(record: Record, found: CoefficientRecord, shows_clusters: bool) -> CoefficientRecord:
    """A rare label could itself be a person's."""
    if found.has_few:
        labels = {"level": BLANK, "reference": BLANK} if found.level else {}
        return found.model_copy(update=_NO_FIGURES | labels)
    if record.shown != "all":
        return found.model_copy(update=_NO_FIGURES)
    return found if shows_clusters else found.model_copy(update={"with_clusters": None})


def _change(found: ChangeRecord, shows_before: bool, shows_after: bool) -> ChangeRecord:
    if not shows_after:
        found = found.model_copy(update={"successor_effects": []})
    is_shown = shows_after if found.before is None else shows_before
    return found if is_shown else found.model_copy(update=_NO_EFFECTS)


def public_adjustment(record: Record) -> AdjustmentRecord | None:
    if (adjustment := record.adjustment) is None:
        return None
    shows_after = can_show(record, record.at(record.chosen_size))
    shows_before = can_show(
        record, [record.clusters[one.before] for one in adjustment.changes if one.before is not None]
    )
    profiles = []
    for found in adjustment.profiles:
        values = [
            value if shows_after and not few else None for value, few in zip(found.values, found.has_few, strict=True)
        ]
        if not found.level or any(values):  # else nothing shown says that the category exists
            profiles.append(found.model_copy(update={"values": values}))
    changes = [_change(one, shows_before, shows_after) for one in adjustment.changes]
    coefficients = [_coefficient(record, found, shows_after) for found in adjustment.coefficients]
    return adjustment.model_copy(update={"coefficients": coefficients, "profiles": profiles, "changes": changes})
