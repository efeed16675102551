"""Leaves out a survey's people who have a weight of 0, as those do who were not interviewed."""

from satwrap.core.message import Count, Message, Public
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.readers.tables.source import Source


def without_unsampled(data: Source, settings: Settings) -> Source:
    if "weight" not in data or not model_named(settings.model, weighted=True).is_survey:
        return data
    is_unsampled = data.unchecked("weight") == 0
    if is_unsampled.all() or not is_unsampled.any():
        return data
    data.messages.note(
        Message(
            "Left out, as they have a weight of 0: {rows} of {file}.",
            rows=Count(is_unsampled.sum(), "row"),
            file=Public(data.name),
        )
    )
    return data.take(~is_unsampled)
