"""Writes the parameter file and the input files with which SaTScan repeats an analysis."""

import json
from collections.abc import Sequence
from pathlib import Path

from satwrap.core.defects import DEFECTS
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.satscan.fixed_counts import with_fixed_counts
from satwrap.satscan.input_files import InputFiles, names_in_files, render_to
from satwrap.satscan.key_table import TABLE_KEYS
from satwrap.satscan.key_values import prm_values
from satwrap.satscan.prm import prm_text

PRM_NAME = "analysis.prm"
RESULTS_NAME = "output.txt"
# Stated in every file, so that no version's default can turn them on.
_SWITCHES = ("LaunchMapViewer", "LogRunToHistoryFile", "EmailAlwaysSummary", "EmailCutoffSummary", "SuppressWarnings")
_PICTURES = ("OutputGoogleEarthKML", "OutputGoogleMaps", "OutputCartesianGraph", "OutputTemporalGraphHTML")
NO_SIDE_EFFECTS = dict.fromkeys(_SWITCHES + _PICTURES, "n")


def write_run(
    folder: Path, study: Study, settings: Settings, size: float | None, corrections: Sequence[str] = ()
) -> Path:
    """Fill `folder` and return its `.prm`. With no `size`, clusters are reported up to the scanning size."""
    values = write_inputs(folder, study, settings)
    tables = ("col", "sci", "gis", "llr") if settings.kind.uses_locations else ("col", "sci", "llr")
    path = write_prm(folder / PRM_NAME, values | table_keys(tables, "ASCII") | size_keys(settings, size))
    names = names_in_files(study)
    render_to(
        folder / "README.txt",
        "README.txt",
        prm=PRM_NAME,
        corrections=[DEFECTS[flag].correction for flag in corrections],
        size=size if settings.kind.uses_locations else None,
        crs=study.places.crs and " ".join(study.places.crs.split()),
        category_lists=[[json.dumps(name, ensure_ascii=False) for name in each.categories] for each in study.data_sets],
        renamed=[(name, json.dumps(text)) for name, text in zip(names, study.places.ids, strict=True) if name != text],
    )
    return path


def write_prm(path: Path, values: dict[str, str]) -> Path:
    path.write_text(prm_text(values), encoding="utf-8", newline="\n")
    return path


def table_keys(kinds: tuple[str, ...], form: str) -> dict[str, str]:
    """The keys that ask for these tables alone, in one form: `ASCII` or `DBase`."""
    wanted = {TABLE_KEYS[kind] + form for kind in TABLE_KEYS if kind in kinds}
    names = (key + each for key in TABLE_KEYS.values() for each in ("ASCII", "DBase"))
    return {name: "y" if name in wanted else "n" for name in names}


def size_keys(settings: Settings, size: float | None) -> dict[str, str]:
    if not settings.kind.uses_locations:
        return {}
    size = settings.window.max_size if size is None else size
    return {"UseReportOnlySmallerClusters": "y", "MaxSpatialSizeInPopulationAtRisk_Reported": repr(float(size))}


def write_inputs(folder: Path, study: Study, settings: Settings) -> dict[str, str]:
    """Write the input files, and return the values of a `.prm` beside them that analyses them."""
    folder.mkdir(parents=True, exist_ok=True)
    study = with_fixed_counts(study, settings)
    files = InputFiles(folder, study, settings, prm_values(settings, study))
    for number, data_set in enumerate(study.data_sets, 1):
        files.add_data_set(data_set, "" if number == 1 else str(number))
    if settings.kind.uses_locations:
        files.add_map()
    elif any(risk.place is not None for risk in study.known_risks):
        files.add_names_only()
    if study.known_risks:
        files.add_known_risks()
    report = {"ReportGiniClusters": "n", "ReportHierarchicalClusters": "y", "PrintAsciiColumnHeaders": "y"}
    return files.values | NO_SIDE_EFFECTS | report | {"ResultsFile": RESULTS_NAME}
