"""The main report, in SaTScan's layout: scripts read it by line number and by label.

Each function yields lines. A template would be plainer, but starting Jinja would be a tenth of a short run.
"""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from textwrap import dedent
from typing import TYPE_CHECKING, Any

import numpy as np

from satwrap.compat.writers import summary
from satwrap.compat.writers.cluster_text import cluster_lines, overlaps
from satwrap.compat.writers.described import Described
from satwrap.compat.writers.destination import FAILURE_HEADING, SHAPEFILE_COMPANIONS
from satwrap.compat.writers.formats import number_text
from satwrap.compat.writers.gini import best_size
from satwrap.compat.writers.job import FEWEST_FOR_P_VALUES, Job
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.parameter_text import main_settings
from satwrap.compat.writers.spacing import WIDTH, dotted, labelled, wrapped
from satwrap.core.display.wording import aligned
from satwrap.version import __version__

if TYPE_CHECKING:
    from satwrap.mrcs.selection import Selection

_RULE = "_" * WIDTH
_CLUSTER_LABEL = 22
_SUMMARY_LABEL = 35
_SUMMARY_LABEL_OF_SETS = 45
_LEVELS = ("0.05", "0.01", "0.001", "0.0001", "0.00001")
_FILE_LABELS = {
    "col": "Cluster Information",
    "sci": "Stratified Cluster Information",
    "gis": "Location Information",
    "rr": "Risk Estimates for Each Location",
    "llr": "Simulated Log Likelihood Ratios",
    "llr_ha": "Power Evaluations Simulated LLRs",
    "kml": "Google Earth",
    "kmz": "Google Earth",
    "temporal": "Temporal Graphs",
}


def main_report(
    job: Job,
    rounds: Sequence[Round],
    found: Sequence[Described],
    files: Mapping[str, Path],
    began: float,
    drilldowns: Sequence[Path] = (),
) -> str:
    """`files` are the other outputs, by suffix."""
    shared: Sequence[str | None] = overlaps(found) if job.gini else [None] * len(found)
    width = job.scan_facts.label_width or _CLUSTER_LABEL
    clusters: dict[Round, list[str]] = {scanned: [] for scanned in rounds}
    for described, overlap in zip(found, shared, strict=True):
        clusters[described.round].append(dotted(cluster_lines(job, described, overlap), width, f"{described.number}."))

    first = rounds[0]
    lines = [*_head(began, job.prm.spellings.as_given(job.prm["ResultsTitle"])), *summary.description(job)]
    for removed, scanned in enumerate(rounds):
        lines += _round(job, scanned, removed, clusters[scanned])
    lines += _gini(job, first)
    lines += _selection(job, first.selection) if first.selection else ()
    if first.power:
        lines += ["", "ESTIMATED POWER", *[_RULE] * (not job.is_power_alone), "", first.power.table]
    if clusters[first] and not job.has_p_values:
        needed = f"P-values need at least {FEWEST_FOR_P_VALUES} replications"
        lines += ["", f"NOTE: {needed}, and there were {job.settings.replicates}."]
    if job.warnings:
        lines += _section("WARNINGS", "\n\n".join(map(wrapped, job.warnings)))
    lines += _other_files(files, drilldowns)
    lines += [_RULE, "", main_settings(job)]
    lines += _run_information(began)
    return _text(lines)


def failure_report(message: str, began: float) -> str:
    stale = "There are no results. Any table of this name is from an earlier run, as are the files named *.previous."
    return _text([*_head(began, ""), FAILURE_HEADING, stale, "", _RULE, "", "", message])


def _text(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def _section(heading: str, *lines: str) -> list[str]:
    return [_RULE, "", heading, "", *lines]


def _head(began: float, title: str) -> Iterator[str]:
    """Scripts read the top of the report by line number: add no line before the clusters."""
    bar = " " * 33 + "_" * 29
    banner = f"satwrap v{__version__}"
    yield from (bar, "", " " * ((WIDTH - len(banner)) // 2) + banner, bar, "")
    if title:
        yield wrapped(title)
    yield from ("", f"Program run on: {time.ctime(began)}", "")


def _round(job: Job, scanned: Round, removed: int, clusters: list[str]) -> Iterator[str]:
    """`removed` is how many clusters earlier rounds took out."""
    if clusters or not removed:
        yield from _summary(job, scanned, removed)
    if not job.is_power_alone:
        yield ""
    if clusters:
        yield from ("CLUSTER DETECTED" if job.iterative else "CLUSTERS DETECTED", "", "\n\n".join(clusters))
        yield from _critical_values(job, scanned)
        if (done := len(scanned.null)) < job.settings.replicates:
            yield ""
            yield f"NOTE: The simulation stopped after {done} replications, once no cluster could be significant."
    elif not job.is_power_alone:
        yield "No further clusters were found." if removed else "No clusters were found."
        yield "No window that the settings allow departs from the rest of the data in the way sought."


def _summary(job: Job, scanned: Round, removed: int) -> list[str]:
    lines = list(summary.summary(job, scanned))
    if job.layout.facts.has_dates and not removed:
        lines.insert(0, ("Study period", f"{job.prm['StartDate']} to {job.prm['EndDate']}"))
    top = "CLUSTER" if removed == 1 else f"{removed} CLUSTERS"
    heading = f"REMAINING DATA AFTER TOP {top} REMOVED" if removed else "SUMMARY OF DATA"
    width = _SUMMARY_LABEL_OF_SETS if len(scanned.cells.tallies) > 1 else _SUMMARY_LABEL
    return _section(heading, dotted(lines, width), _RULE)


def _critical_values(job: Job, scanned: Round) -> list[str]:
    done = len(scanned.null)
    if not job.prm.flag("CriticalValue") or done != job.settings.replicates:
        return []
    ordered = np.sort(scanned.null)[::-1]
    ranks = {level: math.floor((done + 1) * float(level) + 1e-9) for level in _LEVELS}
    values = [f"{' ' + level:.>11}: {ordered[rank - 1]:f}" for level, rank in ranks.items() if rank]
    about = "To be significant at each level, a cluster's statistic must exceed the value beside it."
    return _section("CRITICAL VALUES", about, "", "Standard Monte Carlo Critical Values:", *values) if values else []


def _gini(job: Job, scanned: Round) -> Iterator[str]:
    if not (scanned.coefficients and job.prm.flag("ReportGiniIndexCoefficents")):
        return
    lines = [(f"{size:g} percent", number_text(value, 4)) for size, value in scanned.coefficients.items()]
    yield from (_RULE, "", "Gini Indexes", "-" * 58, dotted(lines, _CLUSTER_LABEL))
    if best := best_size(scanned.coefficients):
        yield f"Optimal Gini coefficient found at {best:g}% maxima."
    if job.has_p_values:
        yield f"Only clusters with p < {job.settings.mrcs.alpha} count."


def _selection(job: Job, selection: "Selection") -> Iterator[str]:
    chosen = "none" if selection.chosen is None else f"{selection.chosen:g} percent"
    choice = dotted([("Criterion", selection.criterion or "none"), ("Chosen size", chosen)], _CLUSTER_LABEL)
    yield from _section("REPORTED SIZE SELECTION", choice, "")
    if not selection.criterion:
        yield "With a time axis a size is chosen only if a criterion is named. The list is that of the largest."
    elif not selection.chosen:
        yield "No size has a significant cluster. The list above is that of the largest size."
    else:
        yield "The list above is that of the chosen size."
    alpha = job.settings.mrcs.alpha
    yield f"Below are the clusters with p < {alpha} at each size, and their scores; * marks a criterion's choice."
    yield from ("", _scores(selection))
    for note in selection.notes:
        yield from ("", wrapped(note))


def _scores(selection: "Selection") -> str:
    def score(name: Any, size: float) -> str:
        value = selection.scores[name][size]
        return "n/a " if value is None else f"{value:.6g}{'*' if selection.choices[name] == size else ' '}"

    header = ["size", "clusters", *(f"{name} " for name in selection.scores)]
    rows = []
    for size in selection.sizes:
        scores = [score(name, size) for name in selection.scores]
        rows.append([f"{size:g}", str(len(selection.clusters[size])), *scores])
    return dedent(aligned(header, rows))


def _other_files(files: Mapping[str, Path], drilldowns: Sequence[Path]) -> list[str]:
    listed = [
        ("Shapefile" if suffix.endswith("shp") else _FILE_LABELS[suffix.partition(".")[0]], str(path))
        for suffix, path in files.items()
        if not suffix.endswith(SHAPEFILE_COMPANIONS)
    ]
    listed += [("Drilldown Results", str(path)) for path in drilldowns]
    return _section("ADDITIONAL RESULTS FILES", labelled(listed)) if listed else []


def _run_information(began: float) -> list[str]:
    seconds = f"{time.time() - began:.0f}"
    unit = "second" if seconds == "1" else "seconds"
    lines = [("Program completed", time.ctime()), ("Total Running Time", f"{seconds} {unit}")]
    return _section("RUN INFORMATION", labelled(lines))
