"""Runs a parameter file, from Python or from the command line."""

import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from satwrap.compat.batch.arguments import USAGE, Arguments, parse
from satwrap.core.display.terminal import describe, ending_cleanly, progress_bar, say, show_warnings
from satwrap.core.errors import InputError
from satwrap.version import SATSCAN_VERSION, __version__

if TYPE_CHECKING:
    from satwrap.compat.writers.destination import Destination
    from satwrap.compat.writers.drilldown import ScannedJob
    from satwrap.core.scan import Progress
    from satwrap.satscan.prm import Prm


class Outcome(NamedTuple):
    """What `satwrap.batch.run` returns.

    Attributes:
        report: The path of the main report.
        warnings: Empty if the file has `SuppressWarnings=y`; the report has them regardless.
    """

    report: Path
    warnings: tuple[str, ...]


def run(
    prm_path: str | Path | None, overrides: Mapping[str, str] | None = None, *, progress: "Progress | None" = None
) -> Outcome:
    """Run a parameter file and write its outputs, as `satwrap-batch` does. It returns an `Outcome`.

    If the run fails, earlier outputs are left as `*.previous`, the main report holds the error, and it is raised.

    Args:
        prm_path: The parameter file. With None, the overrides are all the keys.
        overrides: Keys that replace the file's, such as `{"MonteCarloReps": "9999"}`.
        progress: Called as `progress(stage, share)` while the work goes on.
    """
    # Imported here so that --version and --help need no numpy.
    from satwrap.compat.writers.destination import salvage
    from satwrap.compat.writers.drilldown import run_job
    from satwrap.compat.writers.job import in_given_bytes, read_job
    from satwrap.satscan.prm import read_prm
    from satwrap.satscan.terms import speaking_prm

    began = time.time()
    try:
        prm = read_prm(prm_path, overrides)
    except InputError:
        if (readable := salvage(None if prm_path is None else Path(prm_path), overrides or {})) is None:
            raise
        with _cleared(readable, began):
            raise
    with _cleared(prm, began) as destination, speaking_prm(prm):
        job = in_given_bytes(read_job(prm))
        _write(run_job(job, progress), destination, began)
    return Outcome(destination.report, () if prm.flag("SuppressWarnings") else tuple(job.warnings))


def _write(first: "ScannedJob", destination: "Destination", began: float) -> None:
    """The main report comes last: once it is there, all else is."""
    from satwrap.compat.writers import described, outputs, report
    from satwrap.satscan.terms import in_prm_terms

    targets: dict[Path, str | bytes] = {}
    for one in reversed(list(first.with_drilldowns())):
        found = list(described.describe_clusters(one.job, one.rounds))
        files = outputs.contents(one.job, one.rounds, found)
        if one.job.prm.flag("OutputTemporalGraphHTML"):
            from satwrap.compat.batch.temporal import temporal_files

            files |= temporal_files(one.job, found)
        paths = {suffix: destination.path(suffix, one.ending) for suffix in files}
        targets |= {paths[suffix]: content for suffix, content in files.items()}
        one.job.warnings[:] = map(in_prm_terms, one.job.warnings)
        below = [destination.report_of(own.ending) for own in one.drilldowns]
        targets[destination.report_of(one.ending)] = report.main_report(one.job, one.rounds, found, paths, began, below)
    destination.write(targets)


@contextmanager
def _cleared(prm: "Prm", began: float) -> Iterator["Destination"]:
    """The place for a run's files, locked and free of earlier results. A failure in the block goes to the report."""
    from satwrap.compat.writers.destination import Destination
    from satwrap.compat.writers.report import failure_report

    destination = Destination(prm)
    with destination.locked():
        try:
            destination.clear()
            yield destination
        except BaseException as error:
            message = f"Error: {describe(error)}" if isinstance(error, Exception) else "The run was interrupted."
            destination.write_failure(failure_report(message, began))
            raise


def _verify(asked: Arguments) -> None:
    from satwrap.compat.writers.job import read_job
    from satwrap.compat.writers.parameter_text import parameter_settings
    from satwrap.satscan.prm import read_prm

    job = read_job(read_prm(asked.prm, asked.overrides))
    show_warnings(job.warnings)
    if "print-parameters" in asked.switches:
        say(parameter_settings(job))
    else:
        say(f"The parameters and the input files are sound, with {len(job.cells.sites):,} location(s).")


def _obey(asked: Arguments) -> None:
    if asked.copy is not None:
        from satwrap.compat.batch.saved_parameters import save_parameters

        save_parameters(asked.prm, asked.overrides, Path(asked.copy))
    if asked.prm is None and not asked.overrides:
        if asked.copy is None:
            raise InputError(f"Name a parameter file, or give its keys as arguments.\n\n{USAGE}")
        say(f"The default parameters are in {asked.copy}")
    elif asked.switches & {"verify-parameters", "print-parameters"}:
        _verify(asked)
    else:
        with progress_bar() as progress:
            outcome = run(asked.prm, asked.overrides, progress=progress)
        show_warnings(outcome.warnings)
        say(f"The results are in {outcome.report}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status: 0 done, 1 failed run, 2 bad input, 130 interrupted."""
    if "numpy" not in sys.modules:  # its threads for linear algebra would only spin while they wait for work
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ending_cleanly():
        asked = parse(sys.argv[1:] if arguments is None else arguments)
        if "help" in asked.switches:
            say(USAGE)
        elif "version" in asked.switches:
            # Wrappers take the second word, or the first number, for SaTScan's version.
            say(f"SaTScan {SATSCAN_VERSION} stand-in: satwrap-batch {__version__}")
        else:
            _obey(asked)


def command() -> NoReturn:
    """What the installed `satwrap-batch` runs. Freeing every object at the end would be a thirtieth of a short run."""
    main()
    os._exit(0)  # every file is closed by now, and `say` flushes
