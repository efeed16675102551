"""Runs both sides of a comparison."""

import glob
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from satwrap import api
from satwrap.analysis import pipeline
from satwrap.compat.compare.checks import Comparison
from satwrap.compat.compare.sides import Side, engine_side, recorded_side
from satwrap.compat.writers.drilldown import ScannedJob, run_job
from satwrap.compat.writers.gini import Entry
from satwrap.compat.writers.job import BaseJob, read_job
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.power import evaluation_of
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath
from satwrap.core.message import Message, Public
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.core.subsets import without_empty_categories
from satwrap.engine.cells import tabulate
from satwrap.satscan import export, runs
from satwrap.satscan.columns import TABLES, Layout
from satwrap.satscan.faulty_replicates import unsound_replicates
from satwrap.satscan.input_files import names_in_files
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.prm import Prm, read_prm
from satwrap.satscan.program import find_binary, run_binary, work_folder
from satwrap.satscan.relocate import write_relocated


def compare(source: StrPath, *, recorded: StrPath | None = None, progress: Progress | None = None) -> Comparison:
    """Check satwrap's engine against SaTScan, and return a `Comparison`.

    If the program is not installed, a `.prm` is compared with its own results, where they exist.

    Args:
        source: The path of a `params.yaml` or a `.prm`.
        recorded: An output file of an earlier SaTScan run, in place of the program.
        progress: Called as `progress(stage, share)` while the work goes on.
    """
    run = None
    if recorded is not None:
        if not Path(recorded).is_file():
            raise InputError(f"There is no file {recorded}. Give one of the output files of a SaTScan run.")
        run = RecordedRun.around(Path(recorded).absolute())
    if Path(source).suffix.lower() == ".prm":
        return _compare_prm(read_prm(Path(source)), run, progress)
    settings, study = api.load(source)
    if "conventions" not in settings.model_fields_set:
        settings = settings.changed(conventions="satscan")
    return _compare_analysis(settings, study, run, progress)


def _by_design(settings: Settings) -> tuple[str, ...]:
    if settings.conventions == "satscan":
        return ()
    return ("These settings ask for the corrected conventions, so satwrap differs wherever SaTScan has a defect.",)


def _compare_prm(prm: Prm, run: RecordedRun | None, progress: Progress | None) -> Comparison:
    """The file means what it means to SaTScan, and the program reads the user's own input files."""
    job = read_job(prm)
    if job.selecting:
        raise InputError(f"{prm.cite('SatwrapCriterion')} is unknown to SaTScan. Leave it blank to compare.")
    if run is None:
        try:
            binary = find_binary()
        except InputError:
            if not (run := RecordedRun.of(prm)).files:
                raise
    first = run_job(job, progress)
    sides = (
        _run(binary, first, progress) if run is None else {"": recorded_side(run, job.layout)} | _drilled(run, first)
    )
    theirs = sides[""]
    warnings = (*job.warnings, *theirs.warnings, *unsound_replicates(job.settings), *_by_design(job.settings))
    comparison = Comparison(theirs.name, warnings)
    ours = engine_side(job, first.rounds, theirs)
    if not job.is_power_alone:
        comparison.add_clusters(None, ours, theirs)
    comparison.add_null(ours, theirs)
    _add_power(comparison, first, theirs)
    for own in list(first.with_drilldowns())[1:]:
        if (other := sides.get(own.name)) is None:  # a p-value near the cut-off can fall on either side of it
            comparison.warnings += (
                Message("SaTScan has no drilldown {own}, so it is not compared.", own=Public(own.name)),
            )
        else:
            comparison.add_drilldown(own.name, engine_side(own.job, own.rounds, other), other)
    return comparison


def _add_power(comparison: Comparison, first: ScannedJob, theirs: Side) -> None:
    if (ours := first.rounds[0].power) is None:
        return
    saved = theirs.alternative_maxima
    count = len(ours.maxima)
    if saved is None or theirs.null is None or len(saved) != sum(map(len, ours.maxima)):
        lack = "needs SaTScan's llr and llr_ha tables for these alternatives (SaveSimLLRsASCII=y)"
        comparison.warnings += (Message("The power is not compared: that {lack}.", lack=Public(lack)),)
        return
    if len(theirs.powers) != count:
        comparison.warnings += (Message("The table of power is not compared: that needs SaTScan's main report."),)
    maxima = np.split(saved, count)
    comparison.add_power(ours.maxima, maxima, evaluation_of(first.job, theirs.null, maxima).powers, theirs.powers)


def _drilled(run: RecordedRun, first: ScannedJob) -> dict[str, Side]:
    """SaTScan's drilldowns of the same names as ours, whatever their numbers."""
    sides = {}
    for own in list(first.with_drilldowns())[1:]:
        named = glob.escape(f"{run.main.stem}-drilldown-{own.name}(run") + "*).col.*"
        if tables := list(run.main.parent.glob(named)):
            newest = max(tables, key=lambda path: path.stat().st_mtime)
            sides[own.name] = recorded_side(RecordedRun.around(newest), own.job.layout)
    return sides


def _run(binary: Path, first: ScannedJob, progress: Progress | None) -> dict[str, Side]:
    """By the name of a drilldown, which is empty for the analysis itself."""
    job = first.job
    has_rr = job.layout.has_risks and not job.iterative
    wanted = {"gis": not job.layout.temporal, "rr": has_rr, "llr": job.settings.replicates > 0}
    kinds = tuple(kind for kind in TABLES if wanted.get(kind, True) and (kind == "llr" or not job.is_power_alone))
    outputs = export.table_keys(kinds, "DBase") | {"ResultsFile": export.RESULTS_NAME}
    with work_folder() as folder:
        prm = write_relocated(job.prm, folder / export.PRM_NAME, outputs)
        finished = run_binary(binary, prm, progress=progress and (lambda share: progress(runs.STAGE, share)))
        listed = tuple(kind for kind in kinds if kind != "llr")
        tables, null = runs.read_outputs(folder / export.RESULTS_NAME, listed, with_null=wanted["llr"])
        recorded = RecordedRun(folder / export.RESULTS_NAME)
        drilled = _drilled(recorded, first)
        side = Side(finished.program, tables, null, warnings=finished.warnings)
        return {"": side.with_power(recorded)} | drilled


def _compare_analysis(
    settings: Settings, study: Study, run: RecordedRun | None, progress: Progress | None
) -> Comparison:
    study = replace(study, data_sets=tuple(map(without_empty_categories, study.data_sets)))
    layout = Layout.of(settings, study)
    warnings = (*study.warnings, *_by_design(settings))
    if settings.drilldown != "none" or settings.oliveira:
        warnings += (Message("`drilldown` and `oliveira` are compared only for a .prm file. Here the scan alone is."),)
    sizes = (settings.window.max_size,) if layout.temporal else settings.candidate_sizes
    if run is None:
        settings = settings.changed(mrcs={"sizes": sizes}, p_value="monte_carlo")
        answer = runs.ask(study, settings, kinds=("col", "sci", "gis"), progress=progress)
        sides = {size: Side(answer.engine, tables, None) for size, tables in answer.tables.items()}
        sides[sizes[-1]] = replace(sides[sizes[-1]], null=answer.null)
        warnings += answer.warnings
    else:
        size = (run.report and run.report.reported_size) or settings.window.max_size
        settings = settings.changed(mrcs={"sizes": (size,)})
        sides = {size: recorded_side(run, layout)}
        warnings += unsound_replicates(settings)
    comparison = Comparison(sides[max(sides)].name, warnings)
    for size, ours in _engine_sides(settings, study, layout, sides, progress):
        comparison.add_clusters(None if layout.temporal else size, ours, sides[size])
    comparison.add_null(ours, sides[size])
    return comparison


def _engine_sides(
    settings: Settings, study: Study, layout: Layout, others: dict[float, Side], progress: Progress | None
) -> Iterator[tuple[float, Side]]:
    settings = settings.changed(prm={"latest_temporal_first": True}, engine="python")
    cells = tabulate(study, settings)
    if study.period is None:  # the tables need some date
        cells = replace(cells, calendar=replace(cells.calendar, edges=cells.calendar.edges + 1))
    scanned = pipeline.run(study, settings, cells=cells, progress=progress)
    scan = scanned.scan
    cells = scanned.cells
    named = replace(study, places=replace(study.places, ids=names_in_files(study)))
    for size in sorted(others):
        entries = [Entry(cluster) for cluster in scan.clusters[size]]
        listed = Round(cells, entries, scan.null, np.zeros(len(cells.sites), np.bool_))
        yield size, engine_side(BaseJob(settings, named, layout, [1]), [listed], others[size], size)
