"""To SaTScan an id is bytes, in whatever code page. Here it is text, which can be turned back into those bytes."""

import re
from collections.abc import Iterable
from contextlib import suppress

from satwrap.core.files.text import as_western, read_wide

_WORD = re.compile(rb"[^\x00-\x20,]+")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


def file_bytes(raw: bytes, name: object) -> bytes:
    """A text file's bytes with no byte order marks. UTF-16, which SaTScan cannot read, becomes UTF-8."""
    wide = read_wide(raw, name)
    raw = raw if wide is None else wide.encode()
    return raw if raw.isascii() else raw.replace(_BYTE_ORDER_MARK, b"")


def guess_text(raw: bytes) -> str:
    """Each word as UTF-8 if it can be, else as Windows-1252. So one id gives one text, whatever file it is in."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return _WORD.sub(lambda word: _guess_word(word[0]).encode(), raw).decode()


def _guess_word(word: bytes) -> str:
    try:
        return word.decode()
    except UnicodeDecodeError:
        return as_western(word)


def to_bytes(text: str) -> bytes:
    """UTF-8, but for the bytes that `Spellings.as_given` has put in."""
    return text.encode("utf-8", "surrogateescape")


class Spellings:
    """The texts of one study's files, and the bytes in which each was first met."""

    def __init__(self) -> None:
        self._texts: dict[bytes, str] = {}
        self._bytes: dict[str, bytes] = {}
        self._declared: set[str] = set()  # the encodings that .cpg files have named

    def text(self, raw: bytes, encoding: str | None = None) -> str:
        if raw.isascii():
            return raw.decode()
        if encoding:
            self._declared.add(encoding)
        if raw not in self._texts:
            self._texts[raw] = raw.decode(encoding) if encoding else guess_text(raw)
            self._bytes.setdefault(self._texts[raw], raw)
        return self._texts[raw]

    def as_given(self, text: str) -> str:
        """A string that `to_bytes` turns into the bytes that `text` came in. Such strings sort as the bytes do."""
        raw = self._bytes.get(text)
        return text if raw is None or raw == to_bytes(text) else raw.decode("ascii", "surrogateescape")

    def encoding_of(self, texts: Iterable[str]) -> str | None:
        """In which all these come out, once `as_given`. None if they are not UTF-8, and no file has said what else."""
        given = [to_bytes(self.as_given(text)) for text in texts]
        for encoding in ("utf-8", *sorted(self._declared)):
            with suppress(UnicodeError):
                if all(raw.decode(encoding) == self._texts.get(raw, guess_text(raw)) for raw in given):
                    return encoding
        return None

    def looks_garbled(self, text: str) -> bool:
        """Western words seldom have three accented letters in a row, and words of other scripts nearly always."""
        raw = self._bytes.get(text, b"")
        return raw != text.encode() and guess_text(raw) == text and re.search(rb"[\x80-\xff]{3}", raw) is not None
