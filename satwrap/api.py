"""One analysis from start to end: load, scan, choose the size."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Never, TypeVar

from satwrap.analysis import pipeline, remarks
from satwrap.analysis.estimates.conditional import sizes_within
from satwrap.analysis.fit.checks import check_fit
from satwrap.analysis.procedures.bootstrap import bootstrap
from satwrap.analysis.procedures.defect_effects import defect_effects
from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath, check_usable
from satwrap.core.groups import Groups
from satwrap.core.message import Message, Option
from satwrap.core.scan import Progress
from satwrap.core.settings import Direction, Map, Overlap, Settings
from satwrap.core.study import Study
from satwrap.results.groups.result import GROUP_FILE_NAMES, GroupedResult
from satwrap.results.groups.running import run_groups
from satwrap.results.record.adjustment import with_adjustment
from satwrap.results.record.build import make_record
from satwrap.results.record.cases import case_table, rows_to_list
from satwrap.results.record.within import with_insides
from satwrap.results.result import FILE_NAMES, Result
from satwrap.satscan.export import write_run
from satwrap.satscan.faults import refuse
from satwrap.satscan.inputs import read_study
from satwrap.satscan.keys import analysis_from_prm
from satwrap.satscan.prm import read_prm
from satwrap.satscan.terms import speaking, speaking_prm, worded
from satwrap.settings import params, validation
from satwrap.settings.covariates import satscan_can_adjust
from satwrap.settings.follow_ups import batch_only

Keys = Mapping[str, Any] | None  # of one section
Loaded = TypeVar("Loaded", bound=Study | Groups)

_SETTINGS_SUFFIXES = (".yaml", ".yml", ".prm")
_TABLE_KEYS = (  # a `.prm` has no use for these
    *("data", "data_sets", "network", "known_risks", "geography", "population", "neighbours"),
    *("where", "by", "columns", "categories", "crs", "read"),
)


def analyze(
    data: Any,
    *,
    model: str | None = None,
    title: str | None = None,
    geography: Any = None,
    population: Any = None,
    neighbours: Any = None,
    where: Keys = None,
    by: Sequence[str] | None = None,
    columns: Keys = None,
    data_sets: Sequence[Mapping[str, Any]] | None = None,
    combine: Literal["multivariate", "adjustment"] | None = None,
    network: StrPath | None = None,
    known_risks: StrPath | None = None,
    categories: Sequence[str | int] | None = None,
    outcome_unit: str | None = None,
    crs: Any = None,
    read: Keys = None,
    direction: Direction | None = None,
    window: Keys = None,
    time: Keys = None,
    adjust: Keys = None,
    limits: Keys = None,
    overlap: Overlap | None = None,
    mrcs: Keys = None,
    drilldown: Literal["none", "standard", "bernoulli", "both"] | None = None,
    oliveira: int | None = None,
    p_value: Literal["auto", "monte_carlo", "gumbel"] | None = None,
    conventions: Literal["corrected", "satscan"] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: Literal["python", "satscan"] | None = None,
    satscan: Keys = None,
    map: Keys | StrPath = None,
    privacy: Keys = None,
    watch: Keys = None,
    output: StrPath | None = None,
    progress: Progress | None = None,
    client: Any = None,
    **others: Never,
) -> Result | Any:  # a union with GroupedResult would make every typed caller tell the two apart
    """Find the clusters, choose their reported size, and return a `Result`; with `by`, a `GroupedResult`.

    The keywords are the keys of `params.yaml`, with a dict for a section. They override those of a settings file, and
    None leaves a key as it is. `geography`, `population`, `neighbours` and `map.boundaries` may be frames. Files are
    written only if `output` is given here. Warnings are issued as `UserWarning`, and kept in the result.

    Args:
        data: A DataFrame, a GeoDataFrame, or the path of a table, a `params.yaml` or a `.prm`.
        progress: Called as `progress(stage, share)` while the work goes on.
        client: A Dask `Client`, whose workers run the replicates.
        **others: Any other keyword is refused, with a hint.
    """
    frames, options = split_frames(given_keys(locals()))
    settings, study = _settings_and_study(frames, options)
    wants_files = options.get("output") is not None
    if wants_files:
        check_output(settings, study)
    for warning in study.warnings:
        warnings.warn(str(warning), stacklevel=2)
    result = run_all(study, settings, progress=progress, client=client)
    for later in result._record.warnings if isinstance(result, Result) else result.warnings:
        if later not in study.warnings:
            warnings.warn(str(later), stacklevel=2)
    if wants_files:
        result.save(settings.output)
    return result


analyze.__doc__ = params.with_key_help(analyze, Settings)


def _settings_and_study(frames: dict[str, Any], options: dict[str, Any]) -> tuple[Settings, Study | Groups]:
    """From the arguments of `analyze`, whose `data` is a table or a file of settings."""
    if "data" not in frames:
        data = options.get("data")
        if not isinstance(data, str | os.PathLike):
            raise InputError(
                Message("`data` is a {name}. Give a DataFrame, a GeoDataFrame or a path.", name=type(data).__name__)
            )
        if Path(data).suffix.lower() in _SETTINGS_SUFFIXES:
            if frames:
                raise InputError(f"{Path(data).name} names its own files. Give `{next(iter(frames))}` as a path.")
            overrides = {key: value for key, value in options.items() if key != "data"}
            return load_all(data, **overrides)
    settings = params.settings_from_keywords(Settings, **options)
    validation.check(settings)
    return settings, _read(settings, **frames)


def _read(settings: Settings, **frames: Any) -> Study | Groups:
    from satwrap.readers.by_group import load_groups
    from satwrap.readers.load import load_study

    return load_groups(settings, **frames) if settings.by else load_study(settings, **frames)


def given_keys(arguments: dict[str, Any]) -> dict[str, Any]:
    """The keys among a public function's arguments. Unknown ones are kept, to be refused with a hint."""
    keys = {**arguments, **arguments["others"]}
    return {
        key: value for key, value in keys.items() if value is not None and key not in ("others", "progress", "client")
    }


def split_frames(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tables that were given as frames, and the options without them."""
    frames = {
        key: options[key]
        for key in ("data", "geography", "population", "neighbours")
        if hasattr(options.get(key), "columns")
    }
    rest = {key: value for key, value in options.items() if key not in frames}
    for name in ("geography", "population"):
        if isinstance(section := rest.get(name), dict) and hasattr(section.get("file"), "columns"):
            frames[name] = section["file"]
            rest[name] = {key: value for key, value in section.items() if key != "file"}
    if isinstance(section := rest.get("map"), dict) and hasattr(section.get("boundaries"), "columns"):
        frames["boundaries"] = section["boundaries"]
        rest["map"] = {key: value for key, value in section.items() if key != "boundaries"}
    return frames, rest


def load(source: StrPath, **overrides: Any) -> tuple[Settings, Study]:
    """As `load_all`, for work that is about one analysis."""
    settings, study = load_all(source, **overrides)
    if isinstance(study, Groups):
        raise InputError(Message("`by` makes several analyses, and this is for one. Choose a group with `where`."))
    return settings, study


def load_all(source: StrPath, **overrides: Any) -> tuple[Settings, Study | Groups]:
    """The settings and the data of a `params.yaml` or a `.prm`. The overrides are keys of `params.yaml`."""
    path = Path(source)
    if path.is_dir() and (path / "params.yaml").is_file():
        path = path / "params.yaml"
    if path.suffix.lower() == ".prm":
        return _load_prm(path, overrides)
    settings = params.load_params(path, Settings, **overrides)
    validation.check(settings)
    return settings, _with_source(_read(settings), path)


def _load_prm(path: Path, overrides: dict[str, Any]) -> tuple[Settings, Study]:
    for key in _TABLE_KEYS:
        if overrides.get(key) is not None:
            raise InputError(
                Message(
                    "{option} describes tables, and {file} names SaTScan files of its own. Remove it.",
                    option=Option(key),
                    file=path.name,
                )
            )
    prm = read_prm(path)
    settings, cautions = analysis_from_prm(prm)
    refuse(list(batch_only(settings)))
    beside_the_prm = path.absolute().with_name(settings.output)
    settings = params.overridden(settings.changed(output=str(beside_the_prm)), **overrides)
    if prm.flag("PerformPowerEvaluation"):
        if prm.whole("PowerEvaluationsMethod"):
            raise InputError(f"{prm.cite('PowerEvaluationsMethod')} asks for no analysis. Run it with satwrap-batch.")
        cautions += (
            Message(
                "{key} has no effect here. satwrap-batch estimates the power.", key=prm.cite("PerformPowerEvaluation")
            ),
        )
    with speaking_prm(prm):
        validation.check(settings)
        study = read_study(prm, settings)
    if settings.map != Map():
        from satwrap.readers.geography.boundaries import read_boundaries, with_boundaries

        study = with_boundaries(study, settings, read_boundaries(settings))
    refuse(list(batch_only(settings, study)))
    if garbled := next(filter(prm.spellings.looks_garbled, study.places.ids), None):
        cautions += (
            Message(
                "Ids such as {garbled} are not in UTF-8. To see them as they are meant, save the files so.",
                garbled=quoted(garbled),
            ),
        )
    study = replace(study, warnings=worded((*cautions, *study.warnings), settings))
    return settings, _with_source(study, path)


def _with_source(study: Loaded, path: Path) -> Loaded:
    """The file of settings counts among the inputs."""
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    return replace(study, checksums={str(path.absolute()): checksum, **study.checksums})


def check_output(settings: Settings, study: Study | Groups) -> None:
    """Find out before a long scan that its results could not be saved."""
    with speaking(settings):
        check_usable(settings.output, GROUP_FILE_NAMES if settings.by else FILE_NAMES, study.checksums)


def run_all(
    study: Study | Groups, settings: Settings, *, progress: Progress | None = None, client: Any = None
) -> Result | GroupedResult:
    """Of what `load_all` gives."""
    if isinstance(study, Groups):
        return run_groups(study, settings, partial(run, client=client), progress)
    return run(study, settings, progress=progress, client=client)


def run(study: Study, settings: Settings, *, progress: Progress | None = None, client: Any = None) -> Result:
    """Scan a study that has been loaded, and conclude."""
    with speaking(settings):
        validation.check(settings, study)
        # The user's own rows name persons, so they go no further than the list of cases, and never to a Dask cluster.
        case_rows = rows_to_list(study, settings)
        study = replace(study, case_rows=(), warnings=(*study.warnings, *_unused_watch_keys(settings)))
        # The scanning size is always listed, candidate or not, to show what the default would have reported.
        also_sizes = (settings.window.max_size, *sizes_within(settings))
        scanned = pipeline.run_until_decided(study, settings, also_sizes=also_sizes, progress=progress, client=client)
        result = conclude(scanned, progress=progress, client=client)
        result._cases = case_table(result._record, case_rows) if case_rows else None
        return result


def _unused_watch_keys(settings: Settings) -> Iterator[Message]:
    for key, value in (("watch", settings.watch), ("columns.reported", settings.columns.reported)):
        if value is not None:
            yield Message(
                "{option} is for `satwrap watch`, and has no effect here: all the rows were scanned together, once.",
                option=Option(key),
            )


def conclude(
    scanned: pipeline.Scanned, *notes: Message, progress: Progress | None = None, client: Any = None
) -> Result:
    """All that follows a finished scan: the checks, the record of the chosen size, and work on its clusters."""
    study = scanned.study
    settings = scanned.settings

    fit = check_fit(scanned)
    defects = defect_effects(scanned)
    stability = None
    if settings.mrcs.bootstrap and study.has_cases:
        stability = bootstrap(scanned, progress=progress, client=client)

    record = make_record(
        scanned,
        warnings=worded(remarks.warnings(scanned, fit, defects), settings),
        notes=(*study.notes, *notes, *remarks.notes(scanned)),
        stability=stability,
        variation=fit.variation,
        corrections=defects.corrections,
    )
    # Each further step takes the record and gives it back with more in it.
    record = with_insides(record, scanned, progress, client)
    record = with_adjustment(record, scanned, progress, client)
    return Result(record, _satscan_folder_writer(scanned, defects.corrections))


def _satscan_folder_writer(scanned: pipeline.Scanned, corrections: Sequence[str]) -> Callable[[Path], object] | None:
    """What writes the files with which SaTScan repeats the analysis; None if SaTScan cannot."""
    settings = scanned.settings
    if scanned.cells.model.satscan is None or settings.kind.satscan is None or settings.adjust.overdispersion:
        return None
    if not settings.allows_repeats or not satscan_can_adjust(settings, scanned.study):
        return None
    size = scanned.selection.chosen
    return partial(write_run, study=scanned.study, settings=settings, size=size, corrections=corrections)
