"""Opens an input of any format as a Table, and records its checksum."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
import pyarrow as pa

from satwrap.core.display.wording import listing, quoted
from satwrap.core.errors import InputError
from satwrap.core.files.text import read_bytes
from satwrap.core.message import Message, Option, Public
from satwrap.core.settings import Reading
from satwrap.readers.formats.csv_file import read_csv
from satwrap.readers.formats.headers import HeaderChoice, numbered_names
from satwrap.readers.formats.labelled import labelled_format, read_labelled, sas_catalog
from satwrap.readers.formats.layers import from_frame, read_json, read_layer
from satwrap.readers.formats.parts import PartChoice, Sought
from satwrap.readers.formats.r_file import is_r_file, read_r
from satwrap.readers.formats.table import Table
from satwrap.readers.formats.typed_cells import with_periods
from satwrap.readers.formats.web_page import is_markup, web_grids
from satwrap.readers.formats.workbook import from_sheets, read_sheets

MAX_UNPACKED = 2**31
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_LAYERS = (".shp", ".gpkg", ".fgb", ".dbf")
_STATISTICS = (".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".rds", ".rda", ".rdata")
_IN_ARCHIVES = (".shp", ".gpkg", ".fgb", ".geojson", ".topojson", ".csv", ".tsv", ".parquet", *_WORKBOOKS, *_STATISTICS)
_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def _unpacked(name: str, stream: IO[bytes]) -> bytes:
    raw = io.BytesIO()
    while block := stream.read(2**24):
        raw.write(block)
        if raw.tell() > MAX_UNPACKED:
            raise InputError(f"{name} unpacks to more than {MAX_UNPACKED / 2**30:g} GiB. Unpack it yourself.")
    return raw.getvalue()


def _read_parquet(name: str, raw: bytes) -> Table:
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(raw)).read()
        if b"geo" in (table.schema.metadata or {}):
            import geopandas

            return from_frame(name, geopandas.read_parquet(io.BytesIO(raw)))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Export it again.") from None
    table = table.select([index for index, key in enumerate(table.column_names) if not key.startswith("__index_")])
    columns = list(map(with_periods, table.columns, table.schema))
    return Table(name, table.column_names, columns, range(1, len(table) + 1)).without_empty_rows()


@dataclass
class Opener:
    """Opens one input. `part` is its sheet or layer, and `part_fix` tells the user how to name one."""

    options: Reading
    wanted: Collection[str]  # header keys that help to find the header and the separator
    telling: Collection[str]  # those that show which sheet is meant
    part: str | None = None
    part_fix: str = Message("Name one with `read: {{sheet: NAME}}`.")
    checksums: dict[str, str] = field(default_factory=dict)
    takes_best: bool = False  # among several parts, if none is named; and of a header that is not spoken of
    header: bool | None = None  # whether the table has one, if the user has said so
    header_setting: str | None = None  # where the user can say so
    sought: Sought | None = None

    def open(self, given: Any, label: str) -> Table:
        """`given` is a path or a frame, and `label` what the frame is called in messages."""
        if isinstance(given, str | Path):
            table = self._file(Path(given), Path(given).name, record=True)
        else:
            table = from_frame(f"the {label} frame", given)
            self.checksums[f"<{label} frame>"] = _frame_checksum(table)
            self._warn_of_idle_part(table)
            if self.header is False and table.header == list(map(str, range(len(table.header)))):
                table = replace(table, header=numbered_names(len(table.header)), is_headerless=True)
        if self.header is False and not table.is_headerless:
            table.warnings.append(
                Message(
                    "{file} names its columns itself, so {option} has no effect.",
                    file=Public(table.name),
                    option=Option(self.header_setting or "read.header"),
                )
            )
        if not len(table):
            raise InputError(f"{table.name} has no rows of data. Check that the export finished.")
        return table

    def _file(self, path: Path, name: str, *, record: bool) -> Table:
        raw = read_bytes(path)
        suffix = path.suffix.lower()
        if record:
            self.checksums[str(path)] = hashlib.sha256(raw).hexdigest()
            for part in _beside(path) if suffix == ".shp" else ():
                self.checksums[str(part)] = hashlib.sha256(read_bytes(part)).hexdigest()
        if not raw:
            raise InputError(f"{name} is empty. Check that the export finished.")
        try:
            if unpack := next((unpack for mark, unpack in _PACKINGS.items() if re.match(mark, raw)), None):
                raw = _unpacked(name, unpack(io.BytesIO(raw)))
                suffix = suffix if suffix in _STATISTICS else Path(path.stem).suffix.lower()
            if suffix == ".zip" and record:
                return self._archive(name, zipfile.ZipFile(io.BytesIO(raw)))
        except (zipfile.BadZipFile, OSError, EOFError, zlib.error, lzma.LZMAError, RuntimeError, UnicodeError) as error:
            raise InputError(f"{name} cannot be unpacked ({error}). Unpack it yourself, or get it again.") from None
        choice = PartChoice(self.part, self.part_fix, self.telling, self.takes_best, self.sought)
        header = HeaderChoice(self.header, self.header_setting, self.takes_best)
        encoding = self.options.encoding
        # The content decides where it can: exports are often given the wrong ending.
        if raw.startswith((b"PK\x03\x04", _OLD_OFFICE)):
            return from_sheets(name, read_sheets(name, raw, self.part), self.wanted, choice, header)
        if suffix in _LAYERS:
            return read_layer(name, path, self.part, self.part_fix, encoding)
        if is_r_file(raw, suffix):
            return read_r(name, raw, choice, encoding)
        if is_markup(raw, suffix):
            grids, assumed = web_grids(name, raw, encoding)
            table = from_sheets(name, grids, self.wanted, choice, header)
            return replace(table, assumed_encoding=assumed, empty=Table.empty)
        if raw.startswith(b"PAR1") or suffix == ".parquet":
            table = _read_parquet(name, raw)
        elif suffix in (".geojson", ".topojson", ".json"):
            table = read_json(name, raw, encoding, choice)
            if b'"Topology"' in raw:
                return table
        elif kind := labelled_format(raw, suffix):
            if catalog := sas_catalog(path) if kind == "sas7bdat" else None:
                self.checksums[str(catalog)] = hashlib.sha256(read_bytes(catalog)).hexdigest()
            table = read_labelled(name, raw, kind, encoding, catalog)
        else:
            table = read_csv(name, raw, self.wanted, self.options, header)
        self._warn_of_idle_part(table)
        return table

    def _warn_of_idle_part(self, table: Table) -> None:
        if self.part is not None:
            table.warnings.append(
                Message(
                    "{file} has no sheets or layers, so naming {part} has no effect.",
                    file=Public(table.name),
                    part=quoted(self.part, Public),
                )
            )

    def _archive(self, name: str, archive: zipfile.ZipFile) -> Table:
        members = {PurePosixPath(member.replace("\\", "/")): member for member in archive.namelist()}
        members = {path: member for path, member in members.items() if not path.name.startswith(".")}
        found = [path for path in members if path.suffix.lower() in _IN_ARCHIVES]
        is_one_of_several = len(found) > 1
        if named := [path for path in found if self.part in (path.stem, path.name, str(path))]:
            found = named
            self.part = None
        if len(found) != 1:
            fix = (
                Message("{found}. {part_fix}", found=listing(found), part_fix=self.part_fix)
                if found
                else Message("no shapefile or table. Check the file.")
            )
            raise InputError(Message("{name} holds {fix}", name=name, fix=fix))
        with tempfile.TemporaryDirectory() as folder:
            # Members get our own file names, so none can land outside the folder.
            for path, member in members.items():
                same_stem = (path.parent, path.stem.lower()) == (found[0].parent, found[0].stem.lower())
                if path == found[0] or (same_stem and path.suffix.lower() in _SHAPEFILE_PARTS):
                    Path(folder, "layer" + path.suffix.lower()).write_bytes(_unpacked(name, archive.open(member)))
            table = self._file(Path(folder, "layer" + found[0].suffix.lower()), name, record=False)
        table.is_part |= is_one_of_several
        return table


def _beside(path: Path) -> list[Path]:
    """The other parts of a shapefile."""
    spellings = ([path.with_suffix(ending), path.with_suffix(ending.upper())] for ending in _SHAPEFILE_PARTS)
    return [part for either in spellings for part in [one for one in either if one.is_file()][:1]]


def _frame_checksum(table: Table) -> str:
    import pandas as pd

    digest = hashlib.sha256(repr(table.header).encode())
    for cells in table.columns:
        try:
            hashes = pd.util.hash_array(cells.to_numpy() if isinstance(cells.dtype, np.dtype) else cells.array)
        except (TypeError, ValueError):
            hashes = pd.util.hash_pandas_object(cells.map(repr), index=False).to_numpy()
        digest.update(hashes.tobytes())
    if table.geometry is not None:
        import shapely

        digest.update(b"".join(filter(None, shapely.to_wkb(table.geometry))))
    return digest.hexdigest()
