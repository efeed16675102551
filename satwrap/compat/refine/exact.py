"""Refining with the run's input files: a new scan at every size, against SaTScan's own replicates."""

from dataclasses import replace

import numpy as np

from satwrap import api
from satwrap.analysis import pipeline
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.scan import Progress, Scan
from satwrap.core.settings import Settings
from satwrap.core.study import Floats
from satwrap.engine.pvalues import GUMBEL_REPLICATES, with_p_values
from satwrap.models.registry import model_named
from satwrap.results.result import Result
from satwrap.satscan.columns import Layout
from satwrap.satscan.faulty_replicates import unsound_replicates
from satwrap.satscan.keys import analysis_from_prm, settings_from_prm
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.outputs.run import ratio_tolerance, statistic_of
from satwrap.satscan.prm import Prm
from satwrap.settings import validation

_PRINTED = 5.1e-7  # half the last digit of a ratio in a text table


def refine(prm: Prm, run: RecordedRun, criterion: str | None, model: str | None, progress: Progress | None) -> Result:
    stated = analysis_from_prm(prm)[0]
    if model not in (None, stated.model):
        raise InputError(f"--model is {model}, but {prm.path.name} is for the {stated.model} model. Leave it out.")
    null, replicates, cautions = _significance(run, stated)
    settings, study = api.load(prm.path, replicates=replicates, mrcs=criterion and {"criterion": criterion})
    settings = settings.changed(prm={"latest_temporal_first": True})
    validation.check(settings, study)
    run = replace(run, known_layout=Layout.of(settings, study))
    recorded = run.clusters()

    # SaTScan's own sizes are scanned too, to recognise its best cluster.
    own_sizes = settings_from_prm(prm)[0].candidate_sizes
    study = replace(study, checksums={**study.checksums, **run.checksums})
    also_sizes = (*own_sizes, settings.window.max_size)
    scanned = pipeline.run(study, settings, also_sizes=also_sizes, null=null, progress=progress)
    cells = scanned.cells
    scan = scanned.scan
    if recorded is not None:
        cases = sum(tally.totals[1] for tally in cells.tallies)
        may_list = (*own_sizes, max(scan.clusters)) if prm.flag("ReportGiniClusters") else own_sizes
        lists = [listed for size, listed in scan.clusters.items() if size in may_list or prm["SatwrapCriterion"]]
        tops = np.array([listed[0].statistic if listed else 0.0 for listed in lists])
        _check_same_run(prm, run, settings, tops, statistic_of(recorded), cases)
    else:
        cautions.append(
            Message(
                "No list of clusters is at {path}, so the input files could not be checked against one.", path=run.main
            )
        )
    if null is not None:
        null = _with_ties(null, scan)
        program = f"{run.report.program} {run.report.version}" if run.report else "SaTScan"
        engine = f"satwrap's engine and the Monte Carlo replicates of {program}"
        scan = replace(scan, clusters=with_p_values(scan.clusters, null, settings), null=null, engine=engine)

    source = Message("new replicates")
    if null is not None:
        source = Message("the {count} replicates in {path}", count=Public(len(null)), path=run.path_of("llr"))
    note = Message("Exact: every window was rebuilt from the input files, with p-values from {source}.", source=source)
    return api.conclude(replace(scanned, scan=replace(scan, warnings=(*scan.warnings, *cautions))), note)


def _significance(run: RecordedRun, stated: Settings) -> tuple[Floats | None, int, list[Message]]:
    """SaTScan's null maxima if they will do, the number of replicates, and warnings."""

    def enough(count: int) -> bool:
        fewest = GUMBEL_REPLICATES if stated.p_value == "gumbel" else 1
        return count >= fewest and (count + 1) * stated.mrcs.alpha > 1

    replicates = stated.replicates if enough(stated.replicates) else Settings.declared["replicates"].default
    if unsound := unsound_replicates(stated):
        return (
            None,
            replicates,
            [
                *unsound,
                Message(
                    "The p-values here are from {replicates} replicates of satwrap's own.",
                    replicates=Public(replicates),
                ),
            ],
        )
    null = run.null()
    if null is not None and enough(len(null)):
        if len(null) == stated.replicates:
            return null, len(null), []
        why = Message("SaTScan stops early when its best cluster is not significant")
        held = Message(
            "The llr file holds {count} replicates, not {replicates}",
            count=Public(len(null)),
            replicates=Public(stated.replicates),
        )
        return (
            null,
            len(null),
            [Message("{held} ({why}). The p-values rest on those.", held=Public(held), why=Public(why))],
        )
    lack = (
        Message("has no llr file (SaveSimLLRsASCII=y saves one)")
        if null is None
        else Message("saved only {count} replicates", count=Public(len(null)))
    )
    simulated = Message(
        "The run {lack}, so satwrap simulated {replicates} replicates of its own.",
        lack=Public(lack),
        replicates=Public(replicates),
    )
    return (
        None,
        replicates,
        [Message("{simulated} The p-values differ from SaTScan's by Monte Carlo error.", simulated=Public(simulated))],
    )


def _check_same_run(
    prm: Prm, run: RecordedRun, settings: Settings, tops: Floats, recorded: Floats, cases: float
) -> None:
    """Replicates of other data or another scan would give wrong p-values without a sign.

    `tops` are the best statistics at the sizes at which the run may have listed its clusters.
    """
    fault = None
    if len(recorded) and not (np.abs(tops - recorded.max()) <= ratio_tolerance(recorded.max(), cases)).any():
        fault = f"its best cluster has the statistic {recorded.max():.6f}, and the input files give {tops.max():.6f}"
    elif (report := run.report) is not None:
        sought = report.direction if model_named(settings.model).has_direction else settings.direction
        for name, was, now in (
            ("model", report.model, settings.model),
            ("direction", sought, settings.direction),
            ("scanning size", report.scanning_size, settings.window.max_size),
        ):
            if was is not None and was != now:
                fault = f"its {name} was {was}, and is now {now}"
    if fault:
        raise InputError(
            f"The run at {run.main} is not the one that {prm.path.name} and its input files describe: {fault}. "
            "Restore the files of that run; or use `satwrap analyze` on the files as they are, or --approximate on "
            "the output alone."
        )


def _with_ties(null: Floats, scan: Scan) -> Floats:
    """With small counts a replicate can equal a cluster exactly, and rounding in the file must not undo that."""
    statistics = np.unique([cluster.statistic for listed in scan.clusters.values() for cluster in listed])
    if not len(statistics):
        return null
    nearest = statistics[np.minimum(np.searchsorted(statistics, null - _PRINTED), len(statistics) - 1)]
    return np.where(np.abs(nearest - null) <= _PRINTED, nearest, null)
