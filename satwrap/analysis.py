"""One analysis from start to end: load, scan, choose the size."""

import hashlib
import os
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from satwrap import params, validation
from satwrap.engine.cells import Cells, tabulate
from satwrap.errors import InputError
from satwrap.folder import StrPath, check_usable
from satwrap.result import FILE_NAMES, Result
from satwrap.scan import Progress, Scan
from satwrap.settings import Settings
from satwrap.study import Study

_YAML = (".yaml", ".yml")
_NOTHING_TRIED = (
    "No window could count as a cluster, in the data or in any replicate, so this scan says nothing about clustering. "
    "Raise `window.max_size` or `window.max_radius`, or loosen `limits`."
)


def analyze(data: Any, *, progress: Progress | None = None, client: Any = None, **options: Any) -> Result:
    """Find the clusters, and choose the size at which to report them.

    `data` is a DataFrame, a GeoDataFrame, the path of a table, or the path of a `params.yaml` or `.prm` file. The
    options are the keys of `params.yaml`; `geography` and `population` may be frames too. Files are written only if
    `output` is given here. `progress(stage, share)` is called as the work goes on. With a Dask `client`, the
    replicates run on its cluster.
    """
    frames, options = split_frames({"data": data, **options})
    if "data" not in frames and not isinstance(data, str | os.PathLike):
        raise InputError(f"`data` is a {type(data).__name__}. Give a DataFrame, a GeoDataFrame or a path.")
    if "data" not in frames and Path(data).suffix.lower() in (*_YAML, ".prm"):
        if frames:
            raise InputError(f"{Path(data).name} names its own files. Give `{next(iter(frames))}` as a path.")
        settings, study = load(options.pop("data"), **options)
    else:
        from satwrap.data.load import load_study

        settings = params.settings_from_keywords(Settings, **options)
        validation.check(settings)
        study = load_study(settings, **frames)
    wants_files = options.get("output") is not None
    if wants_files:
        check_output(settings, study)
    result = run(study, settings, progress=progress, client=client)
    for warning in result._record.warnings:
        warnings.warn(warning, stacklevel=2)
    if wants_files:
        result.save(settings.output)
    return result


def split_frames(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tables that were given as frames, and the options without them."""
    frames = {key: options[key] for key in ("data", "geography", "population") if hasattr(options.get(key), "columns")}
    rest = {key: value for key, value in options.items() if key not in frames}
    geography = rest.get("geography")
    if isinstance(geography, dict) and hasattr(geography.get("file"), "columns"):
        frames["geography"] = geography["file"]
        rest["geography"] = {key: value for key, value in geography.items() if key != "file"}
    return frames, rest


def load(source: StrPath, **overrides: Any) -> tuple[Settings, Study]:
    """The settings and the data of a `params.yaml` or a `.prm`. The overrides are keys of `params.yaml`."""
    path = Path(source)
    if path.is_dir() and (path / "params.yaml").is_file():
        path = path / "params.yaml"
    if path.suffix.lower() == ".prm":
        return _load_prm(path, overrides)
    from satwrap.data.load import load_study

    settings = params.load_params(path, Settings, **overrides)
    validation.check(settings)
    return settings, _with_source(load_study(settings), path)


def _load_prm(path: Path, overrides: dict[str, Any]) -> tuple[Settings, Study]:
    from satwrap.satscan.inputs import read_study
    from satwrap.satscan.keys import analysis_from_prm
    from satwrap.satscan.prm import read_prm

    for key in ("data", "geography", "population", "columns", "categories", "crs", "read"):
        if overrides.get(key) is not None:
            raise InputError(f"`{key}` describes tables, and {path.name} names SaTScan files of its own. Remove it.")
    prm = read_prm(path)
    settings, cautions = analysis_from_prm(prm)
    beside = settings.model_copy(update={"output": str(path.absolute().with_name(settings.output))})
    settings = params.overridden(beside, **overrides)
    validation.check(settings)
    study = read_study(prm, settings)
    return settings, _with_source(replace(study, warnings=(*cautions, *study.warnings)), path)


def _with_source(study: Study, path: Path) -> Study:
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    return replace(study, checksums={str(path.absolute()): checksum, **study.checksums})


def check_output(settings: Settings, study: Study) -> None:
    """Find out before a long scan that its results could not be saved."""
    check_usable(settings.output, FILE_NAMES, study.checksums)


def run(study: Study, settings: Settings, *, progress: Progress | None = None, client: Any = None) -> Result:
    validation.check(settings, study)
    if client is not None and settings.engine != "python":
        raise InputError("Only the Python engine can use a Dask cluster. Remove the cluster, or set `engine: python`.")
    cells = tabulate(study, settings)
    # The scanning size is always listed, candidate or not, to show what the default would have reported.
    sizes = (*settings.candidate_sizes, settings.window.max_size)
    if settings.time is not None and settings.time.scan == "temporal":
        sizes = sizes[-1:]
    listing = settings.model_copy(update={"mrcs": settings.mrcs.model_copy(update={"sizes": sizes})})
    if settings.engine == "python":
        from satwrap.backends import python

        scan = python.scan(study, cells, listing, progress=progress, client=client)
    else:
        from satwrap.backends import satscan

        scan = satscan.scan(study, cells, listing, progress=progress)
    return conclude(study, cells, settings, scan, progress=progress, client=client)


def conclude(
    study: Study, cells: Cells, settings: Settings, scan: Scan, *, progress: Progress | None = None, client: Any = None
) -> Result:
    """Choose the size for a finished scan, and try the choice on resamples if the settings ask for that."""
    from satwrap.mrcs.selection import select
    from satwrap.result.build import make_record
    from satwrap.satscan.export import write_run

    cautions = (*study.warnings, *validation.cautions(settings), *scan.cautions(settings.mrcs.alpha))
    if not any(scan.clusters.values()) and len(scan.null) and not scan.null.any():
        cautions += (_NOTHING_TRIED,)
    candidates = {size: listed for size, listed in scan.clusters.items() if size in settings.candidate_sizes}
    selection = select(study, cells, replace(scan, clusters=candidates or scan.clusters), settings)
    stability = None
    if settings.mrcs.bootstrap:
        from satwrap.simulation.stability import bootstrap

        stability = bootstrap(study, settings, progress=progress, client=client)
    record = make_record(study, cells, settings, scan, selection, cautions, stability)
    return Result(record, partial(write_run, study=study, settings=settings, size=selection.chosen))
