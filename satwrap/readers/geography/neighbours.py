"""The `neighbours` table: a row for each pair of locations that touch."""

import numpy as np

from satwrap.core.display.wording import listing, shorten
from satwrap.core.message import Id, Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Ints, Places
from satwrap.readers.cells.ids import match_labels, same_text
from satwrap.readers.tables.source import Source

NEIGHBOUR_COLUMNS = {"id": "id", "neighbour": "neighbour"}  # by the role that reads each
_NOWHERE = -1


def read_neighbours(source: Source, places: Places, settings: Settings) -> Ints:
    """As `Places.touching`. A row may name no neighbour, which is how a GIS lists an island."""
    is_cut = bool(settings.where) or settings.read.unplaced == "leave_out"
    pairs = np.array([_places_in(source, source.roles[role], places, is_cut=is_cut) for role in NEIGHBOUR_COLUMNS])
    own = source.roles["id"]
    source.reject(source.table.blank(own), own, source.table.empty, "Fill it in, also under a merged cell.")
    source.messages.stop_if_faulty()
    return pairs[:, (pairs != _NOWHERE).all(axis=0)]


def _places_in(source: Source, column: int, places: Places, *, is_cut: bool) -> Ints:
    """If the study is cut from a larger map, the table may still cover all of that."""
    codes, labels = source.table.labels(column)
    found = match_labels(labels, places.ids)
    unknown = np.array([place is None and label != "" for label, place in zip(labels, found, strict=True)])
    if not is_cut or all(place is None for place in found):
        fix = f"Give one id in a cell, like {listing(places.ids[:3])}, or delete the row."
        source.reject(unknown[codes], column, "is not a location of the study", fix)
    elif unknown.any():
        source.messages.note(
            Message(
                "The pairs of {file} that reach outside the study's locations took no part.", file=Public(source.name)
            )
        )
    matched = ((label, places.ids[place]) for label, place in zip(labels, found, strict=True) if place is not None)
    if loose := next((pair for pair in matched if same_text(pair[0]) != same_text(pair[1])), None):
        source.messages.note(
            Message(
                "Ids of {file} matched the locations only without regard to zeros or case, such as '{loose}' and "
                "'{match}'.",
                file=Public(source.name),
                loose=Id(shorten(loose[0])),
                match=Id(shorten(loose[1])),
            )
        )
    return np.array([_NOWHERE if place is None else place for place in found], np.int64)[codes]
