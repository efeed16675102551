"""Matches ids and labels across files, in spite of what spreadsheets do to them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

_NUMBER = re.compile(r"(-?)0*([0-9]+?)(?:[.,]0{1,2}|([.][0-9]*[1-9])0*)?")
# The pieces of a longer text that may be the id.
_PIECES = (
    r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$",  # Adams (42001)
    r"^(.+?)\s*[(\[,]",  # the same, by its name
    r"([0-9]+)[^0-9]*$",  # 0500000US42001
    r"^[^0-9]*([0-9]+)",  # 42001 Adams
    r"(?i)^(.+) (?:county|parish|borough|district|municipality|province|region)$",  # New Hanover County
    r"(\w+)\W*$",  # US-PA
    r"^\W*(\w+)",  # E06000001: Hartlepool
    r"^\w*[0-9]\w*\W+(.+)",  # the same, by its name
)


def same_text(text: str) -> str:
    """Accents typed as separate marks and odd spaces do not make another id."""
    return text if text.isalnum() and text.isascii() else " ".join(unicodedata.normalize("NFC", text).split())


def loose_key(text: str) -> str:
    """The same for 1001, 1001.0 and 01001, and for texts that differ only in case."""
    text = same_text(unicodedata.normalize("NFKC", text)).casefold()
    number = _NUMBER.fullmatch(text) if len(text) < 100 else None
    return "".join(number.groups("")) if number else text


def spelling_key(text: str) -> str:
    """The same also for texts that differ only in accents, spaces or marks between their words."""
    key = loose_key(text)
    if not any(map(str.isalpha, key)):
        return key
    return re.sub(r"[\u0300-\u036f]|(?<![0-9])[\s.,'’_-]+|[\s.,'’_-]+(?![0-9])", "", unicodedata.normalize("NFD", key))


def _by_key(labels: Sequence[str], known: Sequence[str], key: Callable[[str], str]) -> list[int | None]:
    """A key counts if one known label has it. Several labels may then share it only if it is a name, not a number."""
    own_keys = list(map(key, labels))
    known_keys = list(map(key, known))
    own_uses = Counter(own_keys)
    uses = Counter(known_keys)
    position = {one: index for index, one in enumerate(known_keys) if one and uses[one] == 1}
    return [position.get(one) if own_uses[one] == 1 or sum(map(str.isalpha, one)) > 2 else None for one in own_keys]


def _pieces(texts: Sequence[str], pattern: str) -> list[str]:
    return [found[1] if (found := re.search(pattern, text[:200])) else "" for text in texts]


def _by_piece(labels: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """For ids that one file writes within a longer text. One rule must fit most of them, and no other do as well."""
    readings = [_by_key(_pieces(labels, pattern), known, loose_key) for pattern in _PIECES]
    readings += [_by_key(labels, _pieces(known, pattern), loose_key) for pattern in _PIECES]
    counts = [len(set(found) - {None}) for found in readings]
    best = {tuple(found) for found, count in zip(readings, counts, strict=True) if count == max(counts)}
    found = list(best.pop())
    one_each = max(counts) == len(found) - found.count(None)
    return found if not best and one_each and 2 * max(counts) > min(len(labels), len(known)) else [None] * len(labels)


def match_labels(labels: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Each label's position in `known`: by its text, else by ever looser keys, else by a piece of either."""
    exact = {same_text(label): index for index, label in enumerate(known)}
    found = [exact.get(same_text(label)) for label in labels]
    for key in (loose_key, spelling_key):
        if None in found:
            looser = _by_key(labels, known, key)
            found = [loose if index is None else index for index, loose in zip(found, looser, strict=True)]
    return _by_piece(labels, known) if found.count(None) == len(found) else found
