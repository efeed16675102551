"""What the groups of one report may tell together."""

from collections.abc import Sequence

from satwrap.core.message import Audience, Message
from satwrap.core.message_parts import BLANK
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.results.groups.outcome import Index, Outcome
from satwrap.results.privacy import persons
from satwrap.results.privacy.suppression import USUAL_LEAST_COUNT

_TOO_FEW = "It has very few rows, so its label and its error are left out here. The command printed them."


def shared_kind_of_locations(loaded: Sequence[tuple[Study, Settings]]) -> str | None:
    """The `privacy.locations` for all groups, if by themselves they would differ: one map would name another's homes.

    A location is an area if any group shows it to be one. A rare disease has too few cases to show that.
    """
    are_persons = [persons.in_study(study, settings) for study, settings in loaded]
    if len(set(are_persons)) < 2:
        return None
    found: dict[bool, set[object]] = {True: set(), False: set()}
    for (study, _), is_of_persons in zip(loaded, are_persons, strict=True):
        places = study.places
        shapes = places.shapes if places.shapes is not None else places.coordinates
        spots = [""] * len(places.ids) if shapes is None else map(str, shapes)
        found[is_of_persons].update(zip(places.ids, spots, strict=True))
    return "areas" if found[True] <= found[False] else "persons"


def least_rows(settings: Settings) -> int:
    return max(USUAL_LEAST_COUNT, settings.privacy.least_count or 0)


def public_index(index: Index, least_count: int) -> Index:
    audience = Audience(set(), least_count)

    def public(message: str) -> Message:
        text = Message.of(message).text_for(audience)
        return Message.stored(text, text)

    def cut(group: Outcome) -> Outcome:
        if group.is_small:
            labels = (BLANK,) * len(group.labels)
            return group.model_copy(update={"labels": labels, "error": Message.stored(_TOO_FEW, _TOO_FEW)})
        return group.model_copy(update={"error": group.error and public(group.error)})

    return index.model_copy(update={"groups": list(map(cut, index.groups)), "notes": list(map(public, index.notes))})
