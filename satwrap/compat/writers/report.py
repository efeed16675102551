"""The main report, in SaTScan's layout: scripts read it by line number and by label."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from satwrap.compat.writers import summary
from satwrap.compat.writers.cluster_text import cluster_lines, overlaps
from satwrap.compat.writers.described import Described
from satwrap.compat.writers.destination import FAILURE_HEADING, SHAPEFILE_COMPANIONS
from satwrap.compat.writers.formats import number_text
from satwrap.compat.writers.gini import best_size
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.summary import Line
from satwrap.core.display.templating import render
from satwrap.mrcs.selection import Selection
from satwrap.satscan.columns import F_COLUMNS
from satwrap.satscan.key_checks import passed_over
from satwrap.satscan.key_table import find_key
from satwrap.satscan.prm import NO_FILE
from satwrap.version import __version__

WIDTH = 95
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


def wrapped(text: str, indent: int = 0) -> str:
    """Broken at spaces to fit the page, for text that starts `indent` characters into its line."""
    room = max(1, WIDTH - indent)
    lines = []
    start = 0
    while len(text) - start > room:
        space = text.rfind(" ", start + 1, start + room + 1)
        lines.append(text[start : space if space > 0 else start + room])
        start = space + 1 if space > 0 else start + room
    return ("\n" + " " * indent).join([*lines, text[start:]])


def _wrapped_lines(text: str, indent: int) -> str:
    return ("\n" + " " * indent).join(wrapped(line, indent) for line in text.split("\n"))


def _dotted(lines: Iterable[Line], width: int, lead: str = "") -> str:
    """Labels led out with dots, and values in a column. `lead` stands before the first label."""
    margin = " " * len(lead)
    rows = [
        f"{label.ljust(width, '.')}: {_wrapped_lines(value, len(lead) + width + 2)}" if value else f"{label} "
        for label, value in lines
    ]
    return lead + f"\n{margin}".join(rows)


def _aligned(lines: Sequence[Line], indent: str = "") -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{indent}{label.ljust(width)} : {value}" for label, value in lines)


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
    clusters = [
        (described.round, _dotted(cluster_lines(job, described, overlap), width, f"{described.number}."))
        for described, overlap in zip(found, shared, strict=True)
    ]
    listed = [
        ("Shapefile" if suffix.endswith("shp") else _FILE_LABELS[suffix.partition(".")[0]], str(path))
        for suffix, path in files.items()
        if not suffix.endswith(SHAPEFILE_COMPANIONS)
    ]
    listed += [("Drilldown Results", str(path)) for path in drilldowns]
    return _render(
        began,
        title=wrapped(job.prm.spellings.as_given(job.prm["ResultsTitle"])),
        description=summary.description(job),
        iterative=job.iterative,
        power=rounds[0].power,
        power_alone=job.is_power_alone,
        rounds=[_round(job, one, one is rounds[0], [text for home, text in clusters if home is one]) for one in rounds],
        replicates=job.settings.replicates,
        has_p_values=job.has_p_values,
        alpha=job.settings.mrcs.alpha,
        gini=_gini(job, rounds[0]),
        selection=rounds[0].selection and _selection(rounds[0].selection),
        warnings=[wrapped(warning) for warning in job.warnings],
        files=listed and _aligned(listed),
        parameters=_sections(_parameters(job)),
        completed=time.ctime(),
        seconds=f"{time.time() - began:.0f}",
    )


def _sections(parts: Iterable[tuple[str, list[Line]]]) -> str:
    sections = (f"{heading}\n{'-' * len(heading)}\n{_aligned(lines, '  ')}" for heading, lines in parts if lines)
    return "\n\n".join(["PARAMETER SETTINGS", *sections])


def parameter_settings(job: Job) -> str:
    """As at the end of the main report, and then every key that is not at its default."""
    given = job.prm.values.items()
    changed = [(name, value) for name, value in given if (key := find_key(name)) and value != key.default]
    return _sections([*_parameters(job), ("Keys That Are Set", changed)])


def failure_report(message: str, began: float) -> str:
    return _render(began, failure=FAILURE_HEADING, title="", message=message)


def _render(began: float, failure: str = "", **values: Any) -> str:
    banner = f"satwrap v{__version__}"
    head = {"banner": " " * ((WIDTH - len(banner)) // 2) + banner, "rule": "_" * WIDTH, "began": time.ctime(began)}
    return render("batch/report.txt.j2", failure=failure, **head, **values)


def _round(job: Job, scanned: Round, first: bool, clusters: list[str]) -> dict[str, Any]:
    lines = [("Study period", f"{job.prm['StartDate']} to {job.prm['EndDate']}")] * (
        first and job.layout.facts.has_dates
    )
    lines += summary.summary(job, scanned)
    done = len(scanned.null)
    critical = []
    if job.prm.flag("CriticalValue") and done == job.settings.replicates:
        ordered = np.sort(scanned.null)[::-1]
        ranks = {level: math.floor((done + 1) * float(level) + 1e-9) for level in _LEVELS}
        critical = [f"{' ' + level:.>11}: {ordered[rank - 1]:f}" for level, rank in ranks.items() if rank]
    return {
        "summary": _dotted(lines, _SUMMARY_LABEL_OF_SETS if len(scanned.cells.tallies) > 1 else _SUMMARY_LABEL),
        "clusters": clusters,
        "critical": critical,
        "stopped_after": done if clusters and done < job.settings.replicates else None,
    }


def _gini(job: Job, scanned: Round) -> dict[str, Any] | None:
    if not (scanned.coefficients and job.prm.flag("ReportGiniIndexCoefficents")):
        return None
    lines = [(f"{size:g} percent", number_text(value, 4)) for size, value in scanned.coefficients.items()]
    return {"table": _dotted(lines, _CLUSTER_LABEL), "best": best_size(scanned.coefficients)}


def _selection(selection: Selection) -> dict[str, Any]:
    def score(name: Any, size: float) -> str:
        value = selection.scores[name][size]
        return "n/a " if value is None else f"{value:.6g}{'*' if selection.choices[name] == size else ' '}"

    rows = [["size", "clusters", *(f"{name} " for name in selection.scores)]]
    for size in selection.sizes:
        scores = [score(name, size) for name in selection.scores]
        rows.append([f"{size:g}", str(len(selection.clusters[size])), *scores])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    chosen = "none" if selection.chosen is None else f"{selection.chosen:g} percent"
    return {
        "choice": _dotted([("Criterion", selection.criterion or "none"), ("Chosen size", chosen)], _CLUSTER_LABEL),
        "table": "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows),
        "criterion": selection.criterion,
        "chosen": selection.chosen,
        "notes": [wrapped(note) for note in selection.notes],
    }


def _parameters(job: Job) -> Iterator[tuple[str, list[Line]]]:
    """The settings that identify the analysis. The parameter file has the rest."""
    prm = job.prm
    settings = job.settings
    places = job.study.places.on_map
    model = job.cells.model
    precision = job.study.period and job.study.period.precision
    files = [
        ("Case File", "CaseFile", places.region is None and not (job.power and job.power.cases)),
        ("Control File", "ControlFile", model.is_binomial),
        ("Population File", "PopulationFile", model.has_census),
        ("Coordinates File", "CoordinatesFile", places.coordinates is not None),
        ("Grid File", "GridFile", places.centres is not None),
    ]
    yield "Input", [
        *[("Parameter File", str(prm.path))] * (prm.path.name != NO_FILE),
        *((label, prm.spellings.as_given(prm[key])) for label, key, used in files if used and prm[key]),
        ("Time Precision", (precision or "none").title()),
        ("Start Date", prm["StartDate"]),
        ("End Date", prm["EndDate"]),
        *[("Coordinates", "Latitude/Longitude" if places.spherical else "Cartesian")] * bool(job.layout.axes),
    ]  # fmt: skip
    kind = summary.analysis_name(job)
    name = job.layout.facts.name
    sought = summary.sought(job)
    yield "Analysis", [("Type of Analysis", kind), ("Probability Model", name), ("Scan For Areas With", sought)]
    if not job.layout.temporal:
        yield "Spatial Window", [
            ("Maximum Spatial Cluster Size", f"{settings.window.max_size:g} percent of population at risk"),
            ("Maximum Reported Cluster Size", f"{settings.candidate_sizes[-1]:g} percent of population at risk"),
            ("Window Shape", "Elliptic" if job.layout.elliptic else "Circular"),
        ]  # fmt: skip
    yield "Inference", [("Number of Replications", str(settings.replicates)), ("Random Seed", str(settings.seed))]
    if settings.oliveira:
        listed = ("Report Hierarchical Clusters", ("No", "Yes")[F_COLUMNS.index(job.layout.f_column)])
        yield "Miscellaneous Analysis", [("Report Oliveira's F", "Yes"), listed]
    yield "Not Done by satwrap", [(key.name, key.help) for key in passed_over(prm)]
