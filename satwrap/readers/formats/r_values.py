"""The objects in an R file. Each is decoded only when it is asked for, so an odd one harms no other."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from satwrap.core.files.text import decode_or_assume
from satwrap.core.study import Floats

TEXT_HEAD = struct.Struct(">ii")  # a stored text's flags, and its length or -1 for NA
_UTF8 = 8  # the flags with which R marks a text's encoding
_LATIN1 = 4


@dataclass
class TextDecoder:
    file: str
    encoding: str  # of the texts that are not marked
    has_assumed: bool = False

    def decode(self, text: Any) -> str | None:
        """`text` is an object of the parser's, or the bytes that the file holds."""
        if isinstance(text, bytes):
            flags, length = TEXT_HEAD.unpack_from(text)
            raw, marks = None if length < 0 else text[TEXT_HEAD.size :], flags >> 12
        else:
            raw, marks = text.value, text.info.gp
        if raw is None:
            return None
        marked = "utf-8" if marks & _UTF8 else "cp1252" if marks & _LATIN1 else None
        try:
            return str(raw.decode(marked or self.encoding))
        except (UnicodeError, LookupError):
            decoded, assumed = decode_or_assume(raw, self.file)
            self.has_assumed |= assumed
            return decoded


class RValue:
    def __init__(self, stored: Any, decoder: TextDecoder) -> None:
        """`stored` is an object of rdata's parser."""
        self._stored = stored.referenced_object or stored
        self._decoder = decoder

    @property
    def type(self) -> str:
        """R's own name for it: LGL, INT, REAL, STR, VEC for a list, LIST for a workspace's pairs, and others."""
        return str(self._stored.info.type.name)

    def _pairs(self, pair: Any) -> Iterator[tuple[str, "RValue"]]:
        while pair is not None and pair.info.type.name == "LIST":
            symbol = pair.tag and (pair.tag.referenced_object or pair.tag)
            yield (symbol and self._decoder.decode(symbol.value)) or "", RValue(pair.value[0], self._decoder)
            pair = pair.value[1]

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        """Also an S4 object's slots."""
        return dict(self._pairs(self._stored.attributes))

    def texts_of(self, attribute: str) -> list[str]:
        """Empty if there is no such attribute."""
        found = self.attributes.get(attribute)
        return [text or "" for text in found.texts] if found is not None and found.type == "STR" else []

    @cached_property
    def classes(self) -> list[str]:
        return self.texts_of("class")

    @property
    def members(self) -> list["RValue"]:
        return [RValue(member, self._decoder) for member in self._stored.value] if self.type == "VEC" else []

    @property
    def named_members(self) -> list[tuple[str, "RValue"]]:
        """Of a list or a workspace. One without a name goes by its number."""
        if self.type == "LIST":
            return list(self._pairs(self._stored))
        names = dict(enumerate(self.texts_of("names")))
        return [(names.get(at) or str(at + 1), member) for at, member in enumerate(self.members)]

    @property
    def texts(self) -> list[str | None]:
        texts = self._stored.value
        if not texts or not isinstance(texts[0], bytes):
            return list(map(self._decoder.decode, texts))
        decoded = {text: self._decoder.decode(text) for text in set(texts)}
        return list(map(decoded.__getitem__, texts))

    @property
    def values(self) -> Any:
        """Of a vector or a matrix, as a flat masked array."""
        if self.type == "STR":
            texts = np.array(self.texts, object)
            return np.ma.masked_array(texts, np.equal(texts, None))  # type: ignore[call-overload]
        if self.type not in ("LGL", "INT", "REAL"):
            raise TypeError(f"{self.type} is no vector of numbers or text")
        return np.ma.asarray(self._stored.value)

    @property
    def floats(self) -> Floats:
        return np.asarray(np.ma.filled(self.values.astype(np.float64), np.nan))
