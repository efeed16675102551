"""Matches ids and labels across files, in spite of what spreadsheets do to them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

_NUMBER = re.compile(r"(-?)0*([0-9]+?)(?:[.,]0{1,2}|([.][0-9]*[1-9])0*)?")


def same_text(text: str) -> str:
    """Accents typed as separate marks and odd spaces do not make another id."""
    return text if text.isalnum() and text.isascii() else " ".join(unicodedata.normalize("NFC", text).split())


def loose_key(text: str) -> str:
    """The same for 1001, 1001.0 and 01001, and for texts that differ only in case."""
    text = same_text(unicodedata.normalize("NFKC", text)).casefold()
    number = _NUMBER.fullmatch(text) if len(text) < 100 else None
    return "".join(number.groups("")) if number else text


def match_labels(labels: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Each label's position in `known`. A loose match counts only if no other label on either side has that key."""
    exact = {same_text(label): index for index, label in enumerate(known)}
    found = [exact.get(same_text(label)) for label in labels]
    if None not in found:
        return found
    own_keys, known_keys = list(map(loose_key, labels)), list(map(loose_key, known))
    uses = Counter(own_keys) + Counter(known_keys)
    loose = {key: index for index, key in enumerate(known_keys)}
    return [
        loose.get(key) if index is None and uses[key] == 2 else index
        for index, key in zip(found, own_keys, strict=True)
    ]
