"""Refining from the output files alone: the listed clusters are filtered by size, which is only approximate."""

from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.compat.refine.listed import Listed, Listing, read_listing
from satwrap.compat.refine.record import make_record
from satwrap.core.calendar import make_calendar
from satwrap.core.conventions import CORRECTED
from satwrap.core.display import wording
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster
from satwrap.core.settings import DEFAULT_SIZES, Criterion, Settings
from satwrap.core.sites import Sites
from satwrap.core.study import Places
from satwrap.engine.cells import Cells
from satwrap.models.registry import names_where
from satwrap.mrcs.cluster_set import ClusterSet, ScanContext
from satwrap.mrcs.criteria import CRITERIA
from satwrap.mrcs.selection import applicable, best_size, check_criterion, deciding_criterion
from satwrap.results.record.build import size_records
from satwrap.results.result import Result
from satwrap.satscan.columns import Layout
from satwrap.satscan.key_table import MODELS
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.prm import Prm
from satwrap.settings import params

_NEEDS_INPUTS = "Give the run's .prm with its input files."


def refine(prm: Prm | None, run: RecordedRun, criterion: str | None, model: str | None, reason: Message) -> Result:
    options = _options(prm, run, model)
    if prm is not None:
        spherical = prm.whole("CoordinatesType") == 1
        elliptic = prm.whole("SpatialWindowShapeType") == 1
        run = replace(run, known_layout=Layout(options["model"], spherical=spherical, elliptic=elliptic))
    _check_tables(run)
    listing = read_listing(run, options["model"])
    ways = {listing.is_high(cluster) for cluster in listing.clusters}
    options.setdefault("direction", "both" if len(ways) > 1 else "low" if ways == {False} else "high")
    if any("E_SHAPE" in one.row for one in listing.clusters):
        options["window"]["shape"] = "ellipse"
    options["mrcs"] |= {} if criterion is None else {"criterion": criterion}
    if (null := run.null()) is not None:
        options["replicates"] = len(null)
    settings = params.validate(Settings, options, str(run.main))
    check_criterion(settings)

    lists = {size: _within(listing, size, settings) for size in settings.candidate_sizes}
    alpha = settings.mrcs.alpha
    significant = {size: [c for c in listed if c.row["P_VALUE"] < alpha] for size, listed in lists.items()}
    sets = {size: _cluster_set(listing, significant[size], lists[size], settings) for size in lists}
    lacking = _lacking(listing)
    names = [name for name in applicable(settings) if name not in lacking]
    deciding = deciding_criterion(settings)
    if deciding not in names:
        advice = f"Choose from {', '.join(names)}. {_NEEDS_INPUTS}"
        raise InputError(f"The output files alone cannot score {deciding}. {advice}")
    scores = {name: CRITERIA[name].score(sets) for name in names}
    choices = {name: best_size(name, {s: scores[name][s] for s in sets if significant[s]}) for name in names}
    curves = {size: found.curve for size, found in sets.items() if found.clusters and "gini" in scores}

    unscored = [name for name in applicable(settings) if name in lacking]
    notes = [
        Message(
            "{label} is not scored: it needs {lacking}.",
            label=Public(CRITERIA[name].label),
            lacking=Public(lacking[name]),
        )
        for name in unscored
    ]
    if listing.estimated:
        notes.append(
            Message("The main report is missing, so the map's totals are estimated from the best cluster's ratio.")
        )
    why = Message(
        "Only the clusters that SaTScan listed were filtered by size, because {reason}. A smaller window with "
        "the same centre as a listed one is lost, so the exact clusters and the chosen size may differ.",
        reason=reason,
    )
    indexes = {size: list(map(listing.clusters.index, clusters)) for size, clusters in significant.items()}
    sizes = size_records(indexes, scores, curves)
    choice = {"criterion": deciding, "choices": choices, "approximate": why, "notes": notes}
    return Result(make_record(run, listing, settings, sizes, **choice))


def _options(prm: Prm | None, run: RecordedRun, model: str | None) -> dict[str, Any]:
    """What is known of the analysis. Options that satwrap lacks do not matter, for nothing is scanned again."""
    report = run.report
    options = dict[str, Any]()
    sizes: tuple[float, ...] = DEFAULT_SIZES
    scanning = 50.0
    largest = 50.0
    alpha = {}
    window = {}
    if prm is not None:
        options = {"model": MODELS.get(prm.whole("ModelType")), "replicates": prm.whole("MonteCarloReps")}
        options["direction"] = ("high", "low", "both")[prm.whole("ScanAreas") - 1]
        scanning = largest = prm.number("MaxSpatialSizeInPopulationAtRisk")
        if prm.in_force(reported := "MaxSpatialSizeInPopulationAtRisk_Reported"):
            largest = prm.number(reported)
        sizes = prm.numbers("SpatialMaxima")
        alpha = {"alpha": prm.number("GiniIndexClustersPValueCutOff")}
        if prm.whole("SpatialWindowShapeType") == 1:
            window = {"shape": "ellipse", "penalty": ("none", "medium", "strong")[prm.whole("NonCompactnessPenalty")]}
        _refuse(prm.whole("AnalysisType") != 1, prm.flag("IterativeScan"), bool(prm["CaseFile2"]))
    if report is not None:
        options |= {"model": report.model, "direction": report.direction}
        if (replicates := report.settings.get("number of replications", "")).isdecimal():
            options["replicates"] = replicates
        scanning = report.scanning_size or scanning
        largest = report.reported_size or largest
        if penalty := report.settings.get("non-compactness penalty", "").lower():
            window = {"shape": "ellipse", "penalty": penalty if penalty in ("none", "strong") else "medium"}
        if any("steps in risk function" in cluster for cluster in report.clusters):
            raise InputError("An isotonic run's list cannot be filtered by size. Give its .prm and its input files.")
        iterative = report.settings.get("adjusting for more likely clusters") == "Yes"
        _refuse(report.analysis.lower() != "purely spatial", iterative, report.has_several_sets)
    if "model" not in options and model is None:
        raise InputError(f"Neither a .prm nor the main report {run.main} is there to name the model. Give --model.")
    spatial = names_where(lambda known: known.satscan and not known.needs_time)
    if options.setdefault("model", model) not in spatial:
        raise InputError(f"The model must be {wording.listed(spatial, 'or')}.")
    if model not in (None, options["model"]):
        raise InputError(f"--model is {model}, but the run used the {options['model']} model. Leave it out.")
    candidates = sorted({*(size for size in sizes if size < largest), largest})
    options["conventions"] = "satscan"
    options["output"] = str(run.main.with_name(Settings.declared["output"].default))
    return options | {"window": {"max_size": scanning, **window}, "mrcs": {"sizes": candidates, **alpha}}


def _refuse(timed: bool = False, iterative: bool = False, several_sets: bool = False) -> None:
    if iterative:
        raise InputError("The reported size cannot be chosen for an iterative scan. Run it with IterativeScan=n.")
    if timed or several_sets:
        kind = "is not purely spatial" if timed else "has several data sets"
        raise InputError(f"This run {kind}, and its output files do not tell each cluster's size. {_NEEDS_INPUTS}")


def _check_tables(run: RecordedRun) -> None:
    """Without a report or a .prm, only the tables show what kind of run it was."""
    col = run.table("col")
    sci = run.table("sci")
    if col is not None and {"START_DATE", "END_DATE"} <= set(col):
        varied = len(col[["START_DATE", "END_DATE"]].drop_duplicates()) > 1
        _refuse(timed=varied or "RECURR_INT" in col or "LLR" not in col)
    if sci is not None and "DATASET" in sci:
        _refuse(several_sets=sci["DATASET"].nunique() > 1)


def _lacking(listing: Listing) -> dict[Criterion, str]:
    lacking: dict[Criterion, str] = {"mchs_p": "to know which clusters touch"}
    if listing.model.compares_means or listing.pooled:
        lacking["mcs_p"] = "the sci file" if listing.pooled else "the values themselves"
    if listing.model.has_census and not all(one.row.get("POPULATION", 0) > 0 for one in listing.clusters):
        lacking["clic"] = "each cluster's population"
    return lacking


def _within(listing: Listing, size: float, settings: Settings) -> list[Listed]:
    """The listed clusters that fit the size and overlap no better one that does."""
    # SaTScan has already held its clusters to the largest size, with more digits than its files keep.
    cap = np.inf if size == settings.candidate_sizes[-1] else listing.totals[1] * size / 100 * (1 + 1e-9)
    kept = []
    taken = set[str]()
    for cluster in listing.clusters:
        if cluster.size <= cap and taken.isdisjoint(cluster.members):
            kept.append(cluster)
            taken.update(cluster.members)
    return kept


def _cluster_set(listing: Listing, clusters: list[Listed], listed: list[Listed], settings: Settings) -> ClusterSet:
    """The criteria need only each cluster's sums, so a map with a site for each and one for the rest will do."""
    tally = listing.tally(clusters)
    each = tally.cell
    of_place = np.repeat(each, [*(len(one.members) for one in clusters), 1])
    sites = Sites(of_place, np.searchsorted(of_place, each), None, None)
    cells = Cells(listing.model, sites, make_calendar(None, settings), (tally,), np.zeros((1, 1), np.int64), CORRECTED)
    windows = tuple(
        Cluster(site, each[site : site + 1], 0, 1, one.row["LLR"], one.statistic, listing.is_high(one))
        for site, one in enumerate(clusters)
    )
    return ClusterSet(ScanContext(Places((), None), cells, settings), windows, listed[0].row["LLR"] if listed else 0.0)
