"""Reads and writes dBase III tables, without the start-up time of a GIS library."""

import codecs
import math
import struct
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from satwrap.core.errors import InputError
from satwrap.satscan.spelling import Spellings, to_bytes

_HEADER = struct.Struct("<4BIHH20x")  # version, date, records, header length, record length
_FIELD = struct.Struct("<11sc4xBB14x")
_END_OF_FIELDS = b"\r"
_END_OF_FILE = b"\x1a"
_DELETED = b"*"


class Field(NamedTuple):
    name: str
    kind: str  # C text, N or F number, L logical, D date (YYYYMMDD)
    width: int  # in bytes
    decimals: int = 0


class Dbase(NamedTuple):
    fields: list[Field]
    rows: list[list[str]]  # each cell's text without its padding; "" where it is blank


def read_dbase(path: str | Path, spellings: Spellings | None = None) -> Dbase:
    """Cells stay text, so that an id keeps its leading zeros. Records marked as deleted are left out."""
    path = Path(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name and its permissions.") from error

    def damaged(why: str) -> InputError:
        return InputError(f"{path} is not a whole dBase table: {why}. Export it again, or save it as CSV.")

    if len(raw) < _HEADER.size:
        raise damaged("it is too short to hold a header")
    count, start, width = _HEADER.unpack_from(raw)[4:]
    if start + count * width > len(raw):
        raise damaged(f"its header announces {count} records, which the file is too short to hold")
    described = []
    for at in range(_HEADER.size, start - _FIELD.size + 1, _FIELD.size):
        if raw[at : at + 1] == _END_OF_FIELDS:
            break
        described.append(_FIELD.unpack_from(raw, at))
    if not described or 1 + sum(size for _, _, size, _ in described) > width:
        raise damaged("its columns do not fit its records")

    encoding = _declared_encoding(path)
    text = (spellings or Spellings()).text
    fields = []
    parts = []
    offset = 1
    for name, kind, size, decimals in described:
        title = name.split(b"\0")[0].decode(encoding or "utf-8", "replace").strip()
        field = Field(title, kind.decode("latin-1"), size, decimals)
        if field.kind not in "CNFLD":
            raise InputError(f"{path}: column {field.name} has the dBase type {field.kind!r}. Save the table as CSV.")
        fields.append(field)
        parts.append((offset, offset + size, b" \0" if field.kind == "C" else b" \0*?"))
        offset += size
    records = (raw[at : at + width] for at in range(start, start + count * width, width))
    try:
        rows = [
            [text(record[left:right].strip(padding), encoding) for left, right, padding in parts]
            for record in records
            if record[:1] != _DELETED
        ]
    except UnicodeError as error:
        raise InputError(f"{path} is not in the encoding {encoding}. Name the right one in its .cpg file.") from error
    return Dbase(fields, rows)


def _declared_encoding(path: Path) -> str | None:
    """The one that a .cpg file beside the table names."""
    declared = path.with_suffix(".cpg")
    if declared.is_file():
        name = declared.read_text(encoding="latin-1").strip().removeprefix("ANSI ")
        try:
            found = codecs.lookup(f"iso8859-{name[4:].lstrip('-')}" if name.startswith("8859") else name).name
            b" ".decode(found, "ignore")  # some codecs are not for text
        except (LookupError, ValueError) as error:
            raise InputError(f"{declared} names the unknown encoding {name!r}. Put the right one there.") from error
        return found
    return None


def code_page(encoding: str) -> bytes:
    """What a .cpg file holds for Python's name of an encoding, as GIS programs spell it."""
    name = encoding.removeprefix("cp").replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return name.upper().encode()


def fit_text(text: str, width: int) -> str:
    """Text cut or padded to take `width` bytes."""
    if not text.isascii():
        while len(to_bytes(text := text[:width])) > width:
            text = text[:-1]
        return text + " " * (width - len(to_bytes(text)))
    return text[:width].ljust(width)


def cell_text(field: Field, value: str | float | bool | None) -> str:
    """A value as its record holds it. None, NaN and the infinities are blank."""
    if isinstance(value, str):
        return fit_text(value, field.width)
    if value is None or not math.isfinite(value):
        return " " * field.width
    if field.kind == "L":
        return "T" if value else "F"
    text = f"{value:{field.width}.{field.decimals}f}"
    if (excess := len(text) - field.width) <= 0:
        return text
    if excess < field.decimals:
        return f"{value:{field.width}.{field.decimals - excess}f}"[: field.width]
    return f"{value:{field.width}.{max(0, field.width - 8)}e}"


def dbase_bytes(fields: Sequence[Field], records: Sequence[str]) -> bytes:
    """A whole file. Each record is its cells' `cell_text`, joined."""
    today = date.today()
    start = _HEADER.size + _FIELD.size * len(fields) + 1
    width = 1 + sum(field.width for field in fields)
    head = _HEADER.pack(3, today.year - 1900, today.month, today.day, len(records), start, width)
    described = b"".join(_FIELD.pack(name.encode(), kind.encode(), size, places) for name, kind, size, places in fields)
    return head + described + _END_OF_FIELDS + to_bytes(" ".join(["", *records])) + _END_OF_FILE
