"""Opens an input of any format as a Table, and records its checksum."""

import gzip
import hashlib
import io
import tempfile
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from satwrap.core.errors import InputError
from satwrap.core.settings import Reading
from satwrap.core.text import read_bytes
from satwrap.core.wording import listing
from satwrap.data.csv_file import read_csv
from satwrap.data.layers import from_frame, read_geojson, read_layer
from satwrap.data.table import Table
from satwrap.data.workbook import read_workbook

MAX_UNPACKED = 2**31
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_LAYERS = (".shp", ".gpkg", ".fgb", ".dbf")
_IN_ARCHIVES = (".shp", ".gpkg", ".fgb", ".geojson", ".csv", ".tsv", ".parquet", *_WORKBOOKS)
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def _unpacked(name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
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
    return Table(name, table.column_names, table.columns, range(1, len(table) + 1)).without_empty_rows()


@dataclass
class Opener:
    """Opens one input. `part` is its sheet or layer, and `part_fix` tells the user how to name one."""

    options: Reading
    wanted: Collection[str]  # header keys that help to find the header and the separator
    telling: Collection[str]  # those that show which sheet is meant
    part: str | None = None
    part_fix: str = "Name one with `read: {sheet: NAME}`."
    checksums: dict[str, str] = field(default_factory=dict)

    def open(self, given: Any, label: str) -> Table:
        """`given` is a path or a frame, and `label` what the frame is called in messages."""
        if isinstance(given, str | Path):
            table = self._file(Path(given), Path(given).name, record=True)
        else:
            table = from_frame(f"the {label} frame", given)
            self.checksums[f"<{label} frame>"] = _frame_checksum(table)
            self._warn_of_idle_part(table)
        if not len(table):
            raise InputError(f"{table.name} has no rows of data. Check that the export finished.")
        return table

    def _file(self, path: Path, name: str, *, record: bool) -> Table:
        raw, suffix = read_bytes(path), path.suffix.lower()
        if record:
            self.checksums[str(path)] = hashlib.sha256(raw).hexdigest()
            for part in _beside(path) if suffix == ".shp" else ():
                self.checksums[str(part)] = hashlib.sha256(read_bytes(part)).hexdigest()
        if not raw:
            raise InputError(f"{name} is empty. Check that the export finished.")
        try:
            if raw.startswith(b"\x1f\x8b"):
                raw, suffix = _unpacked(name, gzip.GzipFile(fileobj=io.BytesIO(raw))), Path(path.stem).suffix.lower()
            if suffix == ".zip" and record:
                return self._archive(name, zipfile.ZipFile(io.BytesIO(raw)))
        except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, UnicodeError) as error:
            raise InputError(f"{name} cannot be unpacked ({error}). Unpack it yourself, or get it again.") from None
        # The content decides where it can: exports are often given the wrong ending.
        if raw.startswith((b"PK\x03\x04", _OLD_OFFICE)):
            return read_workbook(name, raw, self.wanted, self.telling, self.part, self.part_fix)
        if suffix in _LAYERS:
            return read_layer(name, path, self.part, self.part_fix, self.options.encoding)
        if raw.startswith(b"PAR1") or suffix == ".parquet":
            table = _read_parquet(name, raw)
        elif suffix in (".geojson", ".json"):
            table = read_geojson(name, raw, self.options.encoding)
        elif raw.startswith((b"<?xml", b"<html", b"<!DOCTYPE")):
            raise InputError(f"{name} is XML or a web page. Save it as CSV, .xlsx, GeoJSON or GeoPackage.")
        else:
            table = read_csv(name, raw, self.wanted, self.options)
        self._warn_of_idle_part(table)
        return table

    def _warn_of_idle_part(self, table: Table) -> None:
        if self.part is not None:
            table.warnings.append(f"{table.name} has no sheets or layers, so naming {self.part!r} has no effect.")

    def _archive(self, name: str, archive: zipfile.ZipFile) -> Table:
        members = {PurePosixPath(member.replace("\\", "/")): member for member in archive.namelist()}
        members = {path: member for path, member in members.items() if not path.name.startswith(".")}
        found = [path for path in members if path.suffix.lower() in _IN_ARCHIVES]
        if named := [path for path in found if self.part in (path.stem, path.name, str(path))]:
            found, self.part = named, None
        if len(found) != 1:
            fix = f"{listing(found)}. {self.part_fix}" if found else "no shapefile or table. Check the file."
            raise InputError(f"{name} holds {fix}")
        with tempfile.TemporaryDirectory() as folder:
            # Members get our own file names, so none can land outside the folder.
            for path, member in members.items():
                same_stem = (path.parent, path.stem.lower()) == (found[0].parent, found[0].stem.lower())
                if path == found[0] or (same_stem and path.suffix.lower() in _SHAPEFILE_PARTS):
                    Path(folder, "layer" + path.suffix.lower()).write_bytes(_unpacked(name, archive.open(member)))
            return self._file(Path(folder, "layer" + found[0].suffix.lower()), name, record=False)


def _beside(path: Path) -> list[Path]:
    """The other parts of a shapefile."""
    spellings = ([path.with_suffix(ending), path.with_suffix(ending.upper())] for ending in _SHAPEFILE_PARTS)
    return [part for either in spellings for part in [one for one in either if one.is_file()][:1]]


def _frame_checksum(table: Table) -> str:
    import pandas as pd

    digest = hashlib.sha256(repr(table.header).encode())
    for cells in table.columns:
        try:
            hashes = pd.util.hash_pandas_object(cells, index=False)
        except (TypeError, ValueError):
            hashes = pd.util.hash_pandas_object(cells.map(repr), index=False)
        digest.update(hashes.to_numpy().tobytes())
    if table.geometry is not None:
        import shapely

        digest.update(b"".join(filter(None, shapely.to_wkb(table.geometry))))
    return digest.hexdigest()
