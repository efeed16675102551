"""Turns a file's bytes into text. Only the standard library: satwrap-batch starts through here."""

import codecs
from contextlib import suppress
from pathlib import Path

from satwrap.core.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with its five unused bytes kept apart so that distinct ids stay distinct.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def as_western(raw: bytes) -> str:
    return "".join(_WESTERN[byte] for byte in raw)


def _western_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return as_western(error.object[error.start : error.end]), error.end


codecs.register_error("satwrap-western", _western_bytes)


def read_bytes(path: Path) -> bytes:
    """The whole of an input file."""
    try:
        if path.is_file():
            return path.read_bytes()
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
    except (OSError, ValueError) as error:
        problem = f"cannot be read ({getattr(error, 'strerror', None) or error})"
    raise InputError(f"{path} {problem}. Check the path.")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of digits and separators.
    head = raw[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(raw: bytes, name: object, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError as error:
        line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {encoding}. Save the file as UTF-8, or name its true encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{name}: {encoding!r} is not a text encoding. Use a name such as utf-8, cp1252 or cp949."
        ) from None


def read_wide(raw: bytes, name: object) -> str | None:
    """The text, if it is in UTF-16 or UTF-32."""
    wide = _wide_encoding(raw)
    return _strictly(raw, name, wide) if wide else None


def decode_or_assume(raw: bytes, name: object, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether Windows-1252 had to be assumed for some of it.

    A file that shows itself to be Unicode is read so, whatever `encoding` says: one option serves several files.
    """
    if wide := _wide_encoding(raw):
        return _strictly(raw, name, wide), False
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if encoding and raw.isascii():
        return _strictly(raw, name, encoding), False
    try:
        return raw.decode("utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            return _strictly(raw, name, encoding), False
    # Valid UTF-8 runs are kept, for a file that was edited on two systems.
    return raw.decode("utf-8", "satwrap-western"), True


def as_utf8(raw: bytes, name: object, encoding: str | None = None) -> tuple[bytes, bool]:
    """`decode_or_assume` for large files: one that is UTF-8 already is checked in pieces, and not copied."""
    if not encoding and not _wide_encoding(raw):
        with suppress(UnicodeDecodeError):
            for _ in codecs.iterdecode((raw[at : at + 2**20] for at in range(0, len(raw), 2**20)), "utf-8"):
                pass
            return raw.removeprefix(codecs.BOM_UTF8), False
    text, assumed = decode_or_assume(raw, name, encoding)
    return text.encode("utf-8", "replace"), assumed


def decode(raw: bytes, name: object, encoding: str | None = None) -> str:
    """The text of a file in Unicode, else in `encoding`, else in Windows-1252. `name` is for messages."""
    return decode_or_assume(raw, name, encoding)[0]
