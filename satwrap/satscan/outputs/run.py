"""The output files of one SaTScan run, found from any one of them."""

import hashlib
import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.files.text import read_bytes
from satwrap.core.study import Floats
from satwrap.satscan.columns import TABLES, Layout
from satwrap.satscan.dbase import read_dbase
from satwrap.satscan.outputs.main_report import MainReport, read_report
from satwrap.satscan.outputs.tables import as_frame, read_table, table_kind
from satwrap.satscan.outputs.text_table import read_text_table
from satwrap.satscan.prm import Prm

if TYPE_CHECKING:
    from pandas import DataFrame

_SAME_RUN_SECONDS = 60


@dataclass(frozen=True)
class RecordedRun:
    main: Path  # the main report, which may be lost; the tables are named after it
    known_layout: Layout | None = None  # for text without headers, if the report is lost

    @classmethod
    def around(cls, path: Path) -> "RecordedRun":
        """From the name of the main report, or of any table or shapefile."""
        if table_kind(path) is None:
            return cls(path)
        stem = Path(path.stem).stem
        names = (_in_any_case(path.with_name(stem + suffix)) for suffix in (".txt", "", ".out"))
        return cls(next((name for name in names if name.is_file()), path.with_name(f"{stem}.txt")))

    @classmethod
    def of(cls, prm: Prm) -> "RecordedRun":
        """Where the file sends its results; or the one folder beside it to which they have been moved."""
        stated = cls(prm.results_file)
        if stated.files:
            return stated
        folders = [prm.path.parent, *(path for path in prm.path.parent.iterdir() if os.access(path, os.X_OK))]
        found = [run for folder in folders if folder.is_dir() and (run := cls(folder / stated.main.name)).files]
        return found[0] if len(found) == 1 else stated

    def path_of(self, kind: str) -> Path | None:
        """dBase holds more digits, so it is preferred, unless it is left over from an earlier run."""
        dbase, text = (_in_any_case(self.main.with_name(f"{self.main.stem}.{kind}.{end}")) for end in ("dbf", "txt"))
        if not text.is_file():
            return dbase if dbase.is_file() else None
        return dbase if dbase.is_file() and dbase.stat().st_mtime > text.stat().st_mtime - _SAME_RUN_SECONDS else text

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.main, *map(self.path_of, TABLES)) if path is not None and path.is_file()]

    @property
    def checksums(self) -> dict[str, str]:
        return {str(path.resolve()): hashlib.sha256(read_bytes(path)).hexdigest() for path in self.files}

    @cached_property
    def report(self) -> MainReport | None:
        return read_report(self.main) if self.main.is_file() else None

    def table(self, kind: str) -> "DataFrame | None":
        if (path := self.path_of(kind)) is None:
            return None
        from_report = self.report.layout if path.suffix.lower() == ".txt" and self.report else None
        return read_table(path, from_report or self.known_layout)

    def clusters(self) -> "DataFrame | None":
        """The `col` table, or else as much of it as the main report holds."""
        table = self.table("col")
        is_lost = table is None or not len(table)  # a failed copy leaves an empty file
        return self.report.table() if is_lost and self.report else table

    def null(self) -> Floats | None:
        """Each replicate's largest statistic, if the run saved them."""
        if self.report and not self.report.names_llr_file:  # SaTScan leaves an earlier run's file in place
            return None
        if (table := self.table("llr")) is None:
            return None
        maxima = table.iloc[:, 0].to_numpy(np.float64)
        if not np.isfinite(maxima).all():
            raise InputError(f"{self.path_of('llr')} has a row with no number. Use the file as SaTScan wrote it.")
        return maxima

    def alternative_maxima(self) -> Floats | None:
        """Those of a power evaluation, one alternative after another, if the run saved them."""
        if (path := self.path_of("llr_ha")) is None:
            return None
        rows = read_dbase(path).rows if path.suffix.lower() == ".dbf" else read_text_table(path, "llr", None)[1]
        return as_frame(["LLR"], rows, path)["LLR"].to_numpy(np.float64)

    def members(self) -> dict[int, list[str]] | None:
        """Each cluster's location ids, nearest first. In `gis`, one id stands for all at the same point."""
        if (table := self.table("gis")) is None:
            return self.report.members() if self.report else None
        return {int(number): list(ids) for number, ids in table.groupby("CLUSTER")["LOC_ID"]}


def _in_any_case(path: Path) -> Path:
    """Files from Windows may have their endings in capitals."""
    stem, dot, endings = path.name.partition(".")
    spellings = (path, path.with_suffix(path.suffix.upper()), path.with_name(stem + dot + endings.upper()))
    return next((spelling for spelling in spellings if spelling.is_file()), path)


def ratio_tolerance(llr: float, cases: float) -> float:
    """How far SaTScan's printed ratio can be from the true one.

    It has six decimals, and SaTScan holds populations with 24 bits, which moves a ratio by that share of the excess
    of cases; the excess is at most sqrt(2 * llr * cases).
    """
    return 1.01e-6 + 2**-23 * math.sqrt(2 * abs(llr) * cases) + 1e-9 * abs(llr)


def statistic_of(table: "DataFrame") -> Floats:
    """What ranks the clusters of a `col` table: the ratio, with the penalty if they are ellipses."""
    for name in ("TEST_STAT", "TST_STAT", "LLR"):
        if name in table:
            return table[name].to_numpy(np.float64)
    if len(table):
        raise InputError("The list of clusters has no LLR or TEST_STAT column. Use the files as SaTScan wrote them.")
    return np.empty(0)
