"""The names by which the report calls the locations."""

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.readers.tables.roles import Inputs, missing


def read_names(sources: Inputs, settings: Settings, ids: tuple[str, ...]) -> tuple[str, ...] | None:
    """From the geography, or else the first table that has the column. A location without a name keeps its id."""
    title = settings.columns.name
    if title is None:
        return None
    ranked = sorted(sources, key=lambda source: source is not sources.geography)
    holders = [(source, column) for source in ranked if (column := source.table.find(title)) is not None]
    if not holders:
        missing("name", *ranked, name=title)
        return None
    names: dict[int, str] = {}
    for source, column in holders:
        codes, texts = source.table.labels(column)
        usable = (source.place >= 0) & np.array([bool(text) for text in texts], np.bool_)[codes]
        usable &= ~np.isin(source.place, list(names))
        places, first = np.unique(source.place[usable], return_index=True)
        names |= zip(places.tolist(), (texts[code] for code in codes[usable][first]), strict=True)
        if len(np.unique(source.place[usable] * len(texts) + codes[usable])) > len(places):
            source.messages.note(
                Message(
                    "{file}: some ids have more than one `{title}`. The first was used.",
                    file=Public(source.name),
                    title=Public(title),
                )
            )
    return tuple(names.get(place, label) for place, label in enumerate(ids))
