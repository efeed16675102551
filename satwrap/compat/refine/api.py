"""Finds the run, and decides whether it can be refined exactly."""

from pathlib import Path

from satwrap.compat.refine import exact, filtered
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath
from satwrap.core.message import File, Message, Public, joined
from satwrap.core.scan import Progress
from satwrap.results.result import Result
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.prm import Prm, read_prm
from satwrap.satscan.relocate import input_files


def refine(
    source: StrPath,
    *,
    prm: StrPath | None = None,
    criterion: str | None = None,
    model: str | None = None,
    approximate: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Choose the reported size for a finished SaTScan run, and return a `satwrap.Result`.

    With the run's input files the result is exact. Without them it only filters the listed clusters.

    Args:
        source: The run's `.prm`, or any of its output files.
        prm: The `.prm`, if it is not beside those.
        criterion: What chooses the size; by default the model's own.
        model: Needed only if neither the `.prm` nor the main report is left to name it.
        approximate: Use only the output files.
        progress: Called as `progress(stage, share)` while the work goes on.
    """
    parameters, run = _locate(Path(source).absolute(), prm)
    if parameters is not None and prm is None and parameters.path.parent != Path(source).absolute().parent:
        # A file from the folder above may be another run's, so it counts only if it gives these results again.
        if not approximate:
            try:
                return exact.refine(parameters, run, criterion, model, progress)
            except InputError as error:
                reason = Message(
                    "{prm} does not give this run again ({why})", prm=parameters.path, why=str(error).rstrip(".")
                )
                return filtered.refine(None, run, criterion, model, reason)
        parameters = None
    if approximate:
        reason = Message("--approximate was given")
    elif parameters is None:
        reason = Message("no .prm file beside {file} names it as its ResultsFile", file=Public(run.main.name))
    elif run.files and (lost := [name for name, path in input_files(parameters).items() if path is None]):
        try:  # a file that is named may be one that this analysis does not read
            return exact.refine(parameters, run, criterion, model, progress)
        except InputError as error:
            if not any(parameters.cite(name) in str(error) for name in lost):
                raise
        reason = Message(
            "its input files were not found ({files})", files=joined(File(parameters[name]) for name in lost)
        )
    else:
        return exact.refine(parameters, run, criterion, model, progress)
    return filtered.refine(parameters, run, criterion, model, reason)


def _locate(source: Path, named: StrPath | None) -> tuple[Prm | None, RecordedRun]:
    if not source.is_file():
        raise InputError(f"There is no file {source}. Give a SaTScan run's .prm file, or one of its output files.")
    if source.suffix.lower() == ".prm":
        if named is not None:
            raise InputError(f"{source.name} is a parameter file already. With --prm, give one of the output files.")
        prm = read_prm(source)
        return prm, RecordedRun.of(prm)
    run = RecordedRun.around(source)
    return _prm_of(run) if named is None else read_prm(Path(named)), run


def _prm_of(run: RecordedRun) -> Prm | None:
    """The parameter file that names these results, in their folder or the one above."""
    for folder in (run.main.parent, run.main.parent.parent):
        found = []
        for path in sorted(folder.glob("*.[pP][rR][mM]")):
            try:
                if (prm := read_prm(path)).results_file.stem == run.main.stem:
                    found.append(prm)
            except InputError:  # another run's file, or no parameter file at all
                continue
        if len(found) > 1:
            names = " and ".join(prm.path.name for prm in found)
            raise InputError(f"{names} all send their results to {run.main.name}. Name the right one with --prm.")
        if found:
            return found[0]
    return None
