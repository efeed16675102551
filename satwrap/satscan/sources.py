"""Opens the files that a parameter file names: text, dBase or shapefile, through their field maps."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.core.files.text import read_bytes
from satwrap.core.message import Count, Message, Public, Row
from satwrap.core.study import Flags
from satwrap.satscan.dbase import read_dbase
from satwrap.satscan.prm import Prm
from satwrap.satscan.records import Records, from_rows, from_text
from satwrap.satscan.spelling import Spellings, file_bytes

UNSPECIFIED = "unspecified"
_FIXED = {"oneCount": "1", "unspecifiedPopDate": UNSPECIFIED, "": ""}
_SHAPE_FIELDS = ("shapeX", "shapeY")
_NOT_TEXT = {b"PK\x03\x04": "a workbook or a zip file", b"\xd0\xcf\x11\xe0": "a workbook", b"\x1f\x8b": "a gzip file"}
_NO_VALUE = ("na", "nan", "null", "none", "inf")
# A no-break space that stands for a plain one. Elsewhere its bytes may be part of an id, or of one of its letters.
_NO_BREAK = re.compile(rb"(?:\xc2\xa0|(?<![\x80-\xff])\xa0)+(?=[\s\d.+-]|\Z)")


@dataclass
class Sources:
    """The reading of one study's files, with all that it has to tell."""

    prm: Prm
    faults: list[str] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)

    def open(
        self, key: str, *, numeric: tuple[int, ...] = (), ids: tuple[str, ...] = (), may_be_empty: bool = False
    ) -> Records:
        """The file's rows. A first row with none of the `ids`, and words in the `numeric` columns, is a header."""
        path = self.prm.input_path(key)
        self.warnings += self.prm.moved(key, path)
        raw = read_bytes(path)
        self.checksums[str(path.resolve())] = hashlib.sha256(raw).hexdigest()
        kind = self._option(key, "Type", "0")
        if kind not in ("0", "1", "2"):
            raise InputError(f"{self.prm.cite(key + '-SourceType')} must be 0 (text), 1 (dBase) or 2 (shapefile).")
        words = [word.strip(' "') for word in self._option(key, "FieldMap").split(",")]
        added: dict[str, int] = {}
        if kind == "0":
            records = self._text(key, path, raw)
        else:
            shapes = kind == "2" and any(word in _SHAPE_FIELDS for word in words)
            records, added = _table(path, shapes, self.prm.spellings)
        records = replace(records, spellings=self.prm.spellings)
        if "generatedId" in words:
            records = _with_generated_ids(records)
            added = {name: at + 1 for name, at in added.items()}
        records = replace(records, faults=self.faults, layout=self._layout(key, words, added) if any(words) else None)
        if numeric and len(records) and _is_header(records, numeric, ids):
            self.warnings.append(
                Message(
                    "{file}, line {line} is taken for a header, and left out.",
                    file=Public(path.name),
                    line=Row(records.line[0]),
                )
            )
            records = records.where(slice(1, None))
        if not len(records) and not may_be_empty:
            raise InputError(f"{path.name} ({key}) holds no data. Check that it is the right file.")
        if numeric and len(records) and kind == "0":
            _check_delimiter(key, records)
        return records

    def leave_out(self, records: Records, rows: Flags, why: str) -> None:
        if rows.any():
            first = records.line[rows.argmax()]
            self.warnings.append(
                Message(
                    "{file}: {rows} {why} are left out, first on line {first}.",
                    file=Public(records.name),
                    rows=Count(rows.sum(), "row(s)"),
                    why=Public(why),
                    first=Row(first),
                )
            )

    def pass_over(self, records: Records, used: int) -> None:
        """SaTScan does not read the columns after the first `used`, nor say so."""
        if (further := records.widths > used).any():
            row = int(further.argmax())
            self.warnings.append(
                Message(
                    "{file}: this analysis reads {used} columns. The further ones, such as {cell} on line {line}, "
                    "have no effect.",
                    file=Public(records.name),
                    used=Public(used),
                    cell=quoted(records.cell(row, used)),
                    line=Row(records.line[row]),
                )
            )

    def _option(self, key: str, name: str, default: str = "") -> str:
        return self.prm[f"{key}-Source{name}"] or default

    def _text(self, key: str, path: Path, raw: bytes) -> Records:
        delimiter = self._option(key, "Delimiter", " ")
        quote = self._option(key, "Grouper", '"')
        for name, character in (("Delimiter", delimiter), ("Grouper", quote)):
            if len(character) != 1 or delimiter == quote:
                cited = self.prm.cite(f"{key}-Source{name}")
                raise InputError(f"{cited} must be one character, used for nothing else.")
        skip = self.prm.whole(f"{key}-SourceSkip") if self._option(key, "Skip") else 0
        skip += self.prm.flag(f"{key}-SourceFirstRowHeader") if self._option(key, "FirstRowHeader") else 0
        what = next((what for mark, what in _NOT_TEXT.items() if raw.startswith(mark)), None)
        if what is None and not (raw.isascii() and b"\0" not in raw):
            raw = file_bytes(raw, path.name)
            raw = _NO_BREAK.sub(b" ", raw) if b"\xa0" in raw else raw
        if what or b"\0" in raw:
            raise InputError(
                f"{path.name} ({key}) is {what or 'not text'}. Save it as text, or set {key}-SourceType to 1 for "
                "dBase or 2 for a shapefile."
            )
        return from_text(path.name, raw, delimiter, quote, min(max(skip, 0), len(raw)))

    def _layout(self, key: str, words: list[str], added: dict[str, int]) -> tuple[int | str, ...]:
        """Generated ids and then the shapes' points stand before the file's own columns."""
        ahead = ({"generatedId": 0} if "generatedId" in words else {}) | added
        layout: list[int | str] = []
        for word in words:
            if word.isascii() and word.isdigit() and len(word) < 6 and int(word) > 0:
                layout.append(int(word) - 1 + len(ahead))
            elif word in ahead or word in _FIXED:
                layout.append(ahead[word] if word in ahead else _FIXED[word])
            else:
                raise InputError(
                    f"{self.prm.cite(key + '-SourceFieldMap')}: {quoted(word)} must be a column's number from 1, "
                    "oneCount, generatedId or unspecifiedPopDate, or in a shapefile shapeX or shapeY."
                )
        # An undated study's map may keep a blank where the date would be.
        return tuple(source for source in layout if source != "")


def _is_header(records: Records, numeric: tuple[int, ...], ids: tuple[str, ...]) -> bool:
    cells = [records.cell(0, index).lower() for index in numeric]
    has_words = all(cell.lstrip("_#")[:1].isalpha() and cell not in _NO_VALUE for cell in cells)
    return has_words and records.cell(0, 0) not in ids


def _check_delimiter(key: str, records: Records) -> None:
    if records.layout is None and np.median(records.width) == 1:
        cell = records.cell(len(records) - 1, 0)
        for mark in (mark for mark in ";|,\t" if mark in cell):
            raise InputError(
                f"{records.name} ({key}) has {mark!r} between its cells, as in {quoted(cell)}. Put spaces there, "
                f"or add {key}-SourceType=0 and {key}-SourceDelimiter={mark} under {key}."
            )


def _with_generated_ids(records: Records) -> Records:
    columns = [records.column(index) for index in range(int(records.width.max(initial=0)))]
    cells = zip(*(np.array(column.words, object)[column.codes] for column in columns), strict=True)
    rows = ([f"location{number}", *row] for number, row in enumerate(cells, 1))
    return replace(from_rows(records.name, rows), line=records.line, spellings=records.spellings)


def _table(path: Path, shapes: bool, spellings: Spellings) -> tuple[Records, dict[str, int]]:
    """A dBase table, or the one of a shapefile; and the columns that were put before its own."""
    table = read_dbase(path.with_suffix(".dbf") if path.suffix.lower() == ".shp" else path, spellings)
    for index in (index for index, column in enumerate(table.fields) if column.kind == "D"):
        for row in table.rows:
            row[index] = row[index] and f"{row[index][:4]}/{row[index][4:6]}/{row[index][6:]}"
    if not shapes:
        return from_rows(path.name, table.rows), {}
    points = _points(path)
    if len(points) != len(table.rows):
        raise InputError(f"{path.name} has {len(points)} shapes but {len(table.rows)} rows. Export it again.")
    rows = ([repr(x), repr(y), *row] for (x, y), row in zip(points, table.rows, strict=True))
    return from_rows(path.name, rows), {name: index for index, name in enumerate(_SHAPE_FIELDS)}


def _points(path: Path) -> list[list[float]]:
    """Each shape's centroid in its own plane, as SaTScan takes it."""
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyogrio.raw import read

    from satwrap.core.files.gdal import for_gdal

    try:
        with for_gdal(path) as readable:
            centroids = shapely.centroid(shapely.from_wkb(read(readable, columns=[])[2]))
        points: list[list[float]] = np.column_stack([shapely.get_x(centroids), shapely.get_y(centroids)]).tolist()
    except (DataLayerError, DataSourceError, shapely.errors.ShapelyError) as error:
        fix = "Keep its .shp, .shx and .dbf together."
        raise InputError(f"Cannot read the shapefile {path}: {error}. {fix}") from error
    return points
