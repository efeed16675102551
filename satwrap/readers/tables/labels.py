"""Outcome categories, and labels that look like slips."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from satwrap.core.display.wording import listing
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Ints
from satwrap.models.registry import model_named
from satwrap.readers.cells.ids import loose_key, same_text
from satwrap.readers.cells.numbers import read_numbers
from satwrap.readers.tables.source import Source

_MISSING = {"na", "n/a", "#n/a", "nan", "null", "unknown", "missing", ".", "-", "?"}
_MISSING_CODES = {"9": "8", "99": "98", "999": "998", "-9": "-8", "-99": "-98"}  # unless the scale runs up to them


def warn_of_odd(source: Source, column: int, texts: Sequence[str]) -> None:
    title = source.table.header[column]
    if found := [text for text in texts if text.casefold() in _MISSING]:
        source.messages.warn(
            Message(
                "{file}: {found} in `{title}` is analysed as a group of its own.",
                file=Public(source.name),
                found=listing(found),
                title=Public(title),
            )
        )
    known = set(texts)
    if slips := [text for text in texts if (bare := text.rstrip(".,;:")) != text and bare and bare in known]:
        source.messages.warn(
            Message(
                "{file}: {slips} in `{title}` differs from another label only by its last mark, and is analysed as "
                "a group of its own.",
                file=Public(source.name),
                slips=listing(slips),
                title=Public(title),
            )
        )


def _warn_of_ranked_unknowns(data: Source, order: Sequence[str]) -> None:
    """Registries write 9 or 99 for "not known", which an ordinal scan would take for the gravest outcome."""
    codes = [name for name, neighbour in _MISSING_CODES.items() if name in order and neighbour not in order]
    if found := [name for name in order if name in codes or name.casefold() in _MISSING]:
        data.messages.warn(
            Message(
                '{file}: {found} in `{column}` is ranked among the other categories. If it means "not known", '
                "delete those rows.",
                file=Public(data.name),
                found=listing(found),
                column=Public(data.title("category")),
            )
        )


def _own_order(data: Source, texts: list[str], *, ordinal: bool) -> list[str]:
    """Numbers go by size and words by the alphabet, which is no order for an ordinal outcome."""
    readings = read_numbers(pa.array(texts, pa.string()))
    numbers = readings.read_with(readings.own_mark or ".")
    if not np.isnan(numbers).any():
        by_number = dict(zip(numbers.tolist()[::-1], texts[::-1], strict=True))
        return [by_number[number] for number in sorted(by_number)]
    uses = Counter(map(loose_key, texts))
    if ordinal:
        data.messages.fault(
            Message(
                "{file}: the order of the values in `{column}` is not known. List them from lowest to highest, in "
                "the form `categories: [{texts}]`.",
                file=data.name,
                column=data.title("category"),
                texts=listing(texts, 12),
            )
        )
    elif alike := [text for text in texts if uses[loose_key(text)] > 1]:
        data.messages.fault(
            Message(
                "{file}: `{column}` holds {alike}, which differ only in spelling. List the true categories in "
                "`categories`.",
                file=data.name,
                column=data.title("category"),
                alike=listing(alike),
            )
        )
    warn_of_odd(data, data.roles["category"], texts)
    return sorted(texts)


def read_categories(data: Source, settings: Settings) -> tuple[Ints, list[str]]:
    """Each row's category, and the categories, lowest first."""
    column = data.roles["category"]
    codes, texts = data.labels(column)
    in_use = [texts[code] for code in np.flatnonzero(np.bincount(codes[~data.ruled_out])) if texts[code]]
    order = list(settings.categories or data.table.given_order(column) or ())
    if twice := [name for name, uses in Counter(map(same_text, order)).items() if uses > 1]:
        data.messages.fault(Message("`categories` lists {twice} twice. Keep one.", twice=listing(twice)))
    ordinal = model_named(settings.model).is_ordered
    order = order or _own_order(data, in_use, ordinal=ordinal)
    if ordinal:
        _warn_of_ranked_unknowns(data, order)
    uses = Counter(map(loose_key, order))
    position = {loose_key(name): index for index, name in enumerate(order) if uses[loose_key(name)] == 1}
    exact = {same_text(name): index for index, name in enumerate(order)}
    category = np.array([exact.get(same_text(t), position.get(loose_key(t), -1)) if t else 0 for t in texts])[codes]
    data.reject(
        category < 0, column, Message("is not in `categories`"), f"Add it to them, or use one of {listing(order, 12)}."
    )
    return category, order
