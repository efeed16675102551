"""Runs a parameter file on either engine, and gathers its results as rsatscan does."""

import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from satwrap.compat.batch import api as batch
from satwrap.compat.writers.destination import SHAPEFILES, Destination
from satwrap.core.errors import InputError, RunError
from satwrap.core.files.folder import StrPath
from satwrap.core.files.text import read_bytes
from satwrap.core.message import Message
from satwrap.satscan.columns import TABLES
from satwrap.satscan.outputs import read_shapes, read_table
from satwrap.satscan.prm import read_prm
from satwrap.satscan.program import find_binary, run_binary
from satwrap.satscan.spelling import file_bytes, guess_text

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

    from satwrap.results.result import Result

Engine = Literal["python", "satscan"]

_SUMMARY_LINES = (9, 10, 11, 15, 16, 17, 18, 19, 20, 22)
_READ = (*(f"{table}.dbf" for table in TABLES), *SHAPEFILES)


@dataclass(frozen=True, eq=False, repr=False)
class SatscanResult:
    """The parts of a run, as attributes or by name. A table that the run did not write is None.

    Attributes:
        main: The lines of the main report.
        col: A row for each cluster.
        rr: A row for each location.
        gis: A row for each location in a cluster.
        llr: Each replicate's largest statistic.
        sci: A row for each cluster, data set and category.
        shapeclust: The clusters' outlines, as a GeoDataFrame.
        prm: The lines of the parameter file.
    """

    main: list[str]
    col: "DataFrame | None"
    rr: "DataFrame | None"
    gis: "DataFrame | None"
    llr: "DataFrame | None"
    sci: "DataFrame | None"
    shapeclust: "GeoDataFrame | None"
    prm: list[str]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __str__(self) -> str:
        return "\n".join(self.main)

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The lines that rsatscan's `summary()` prints: the analysis, the data, and the number of clusters."""
        lines = [self.main[number - 1] for number in _SUMMARY_LINES if number <= len(self.main)]
        if self.col is not None:
            lines.append(f"Clusters found: {len(self.col)}")
            if "P_VALUE" in self.col:
                lines.append(f"Clusters with p < 0.05: {(self.col['P_VALUE'] < 0.05).sum()}")
        return "\n".join(lines)


def _prm_path(prmlocation: StrPath, prmfilename: str) -> Path:
    return Path(prmlocation).expanduser() / f"{prmfilename}.prm"


def _binary(sslocation: StrPath | None, name: str, engine: Engine | None) -> Path | None:
    """The program to run, or None for the Python engine."""
    if engine not in (None, "python", "satscan"):
        raise InputError(Message("`engine` is {engine}, but must be 'python' or 'satscan'.", engine=repr(engine)))
    if engine == "python" or Path(name).stem == "satwrap-batch" or (engine is None and sslocation is None):
        return None
    try:
        return find_binary(None if sslocation is None else Path(sslocation) / name)
    except InputError as error:
        if sslocation is None:
            raise
        raise InputError(
            f"There is no program {name} in {sslocation}. Correct `sslocation` or `ssbatchfilename`, or leave both "
            "out to use satwrap's own engine."
        ) from error


def _run_with_binary(binary: Path, path: Path, verbose: bool) -> tuple[Path, tuple[str, ...]]:
    prm = read_prm(path)
    if prm["SatwrapCriterion"]:
        raise InputError(f"{prm.cite('SatwrapCriterion')} means nothing to SaTScan. Remove it, and call choose_size.")
    if prm["SatwrapConventions"].lower() not in ("", "satscan"):
        raise InputError(f"{prm.cite('SatwrapConventions')} means nothing to SaTScan. Remove it, or run satwrap-batch.")
    destination = Destination(prm)
    destination.clear()
    finished = run_binary(binary, path, cwd=Path.cwd())
    if not destination.report.is_file():
        raise RunError(f"{binary} wrote no {destination.report}. See {path.with_suffix('.stdout.log')}.")
    if verbose:
        print("\n".join(_text(path.with_suffix(".stdout.log"))))
    for stream in ("stdout", "stderr"):
        path.with_suffix(f".{stream}.log").unlink(missing_ok=True)
    for written in (destination.report, *map(destination.path, (*_READ, *(f"{table}.txt" for table in TABLES)))):
        if written.is_file():
            written.with_name(f"{written.name}.previous").unlink(missing_ok=True)
    return destination.report, (*prm.warnings, *finished.warnings)


def _text(path: Path) -> list[str]:
    return guess_text(file_bytes(read_bytes(path), path)).splitlines()


def satscan(
    prmlocation: StrPath,
    prmfilename: str,
    sslocation: StrPath | None = None,
    ssbatchfilename: str = "SaTScanBatch",
    cleanup: bool = True,
    verbose: bool = False,
    *,
    engine: Engine | None = None,
) -> SatscanResult:
    """Run a parameter file, and return a `SatscanResult`. A failed run raises an error.

    Args:
        prmlocation: The folder of the parameter file.
        prmfilename: Its name, without `.prm`.
        sslocation: The folder of the SaTScan program; without it satwrap's own engine runs.
        ssbatchfilename: That program's name.
        cleanup: Remove the report, the dBase tables and the shapefiles once they are read.
        verbose: Print SaTScan's output, or our summary.
        engine: `"python"`, or `"satscan"`, which looks for the program if there is no `sslocation`.
    """
    path = _prm_path(prmlocation, prmfilename)
    binary = _binary(sslocation, ssbatchfilename, engine)
    with ExitStack() as stack:
        with suppress(InputError):  # a fault in the file is raised by the run, which also writes it in the report
            stack.enter_context(Destination(read_prm(path)).locked())
        report, cautions = batch.run(path) if binary is None else _run_with_binary(binary, path, verbose)
        result = _gathered(path, report, cleanup)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    if verbose and binary is None:
        print(result.summary())
    return result


def _gathered(path: Path, report: Path, cleanup: bool) -> SatscanResult:
    files = {suffix: report.with_name(f"{report.stem}.{suffix}") for suffix in _READ}
    files = {suffix: file for suffix, file in files.items() if file.is_file()}
    result = SatscanResult(
        main=_text(report),
        **{table: read_table(files[f"{table}.dbf"]) if f"{table}.dbf" in files else None for table in TABLES},
        shapeclust=read_shapes(files["col.shp"]) if "col.shp" in files else None,
        prm=_text(path),
    )
    for file in (report, *files.values()) if cleanup else ():
        file.unlink()
    return result


def choose_size(
    prmlocation: StrPath,
    prmfilename: str,
    sslocation: StrPath | None = None,
    ssbatchfilename: str = "SaTScanBatch",
    *,
    criterion: str | None = None,
    engine: Engine | None = None,
    **options: Any,
) -> "Result":
    """Scan the same files as `satscan` does, choose the reported size, and return a `satwrap.Result`.

    Args:
        prmlocation: The folder of the parameter file.
        prmfilename: Its name, without `.prm`.
        sslocation: The folder of the SaTScan program; without it satwrap's own engine runs.
        ssbatchfilename: That program's name.
        criterion: What chooses the size; by default the model's own.
        engine: `"python"`, or `"satscan"`, which looks for the program if there is no `sslocation`.
        **options: Those of `satwrap.analyze`, such as `output`.
    """
    from satwrap.api import analyze

    if (binary := _binary(sslocation, ssbatchfilename, engine)) is not None:
        options |= {"engine": "satscan", "satscan": {**options.get("satscan", {}), "binary": str(binary)}}
    if criterion is not None:
        options["mrcs"] = {**options.get("mrcs", {}), "criterion": criterion}
    return analyze(_prm_path(prmlocation, prmfilename), **options)
