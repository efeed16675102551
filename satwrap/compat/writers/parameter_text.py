"""The settings, as the main report ends with them."""

from collections.abc import Iterable, Iterator

from satwrap.compat.writers import summary
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.spacing import labelled
from satwrap.compat.writers.summary import Line
from satwrap.satscan.columns import F_COLUMNS
from satwrap.satscan.key_checks import passed_over
from satwrap.satscan.key_table import find_key
from satwrap.satscan.prm import NO_FILE


def main_settings(job: Job) -> str:
    return _sections(_parameters(job))


def parameter_settings(job: Job) -> str:
    """As at the end of the main report, and then every key that is not at its default."""
    given = job.prm.values.items()
    changed = [(name, value) for name, value in given if (key := find_key(name)) and value != key.default]
    return _sections([*_parameters(job), ("Keys That Are Set", changed)])


def _sections(parts: Iterable[tuple[str, list[Line]]]) -> str:
    sections = (f"{heading}\n{'-' * len(heading)}\n{labelled(lines, '  ')}" for heading, lines in parts if lines)
    return "\n\n".join(["PARAMETER SETTINGS", *sections])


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
