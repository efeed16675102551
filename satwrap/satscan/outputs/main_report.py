"""SaTScan's main report: the kind of analysis, the summary of the data, the clusters and the settings."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from satwrap.core.errors import InputError
from satwrap.core.files.text import read_bytes
from satwrap.core.settings import Direction, ModelName
from satwrap.models.registry import in_satscan
from satwrap.satscan.columns import F_COLUMNS, Layout
from satwrap.satscan.key_table import MODELS
from satwrap.satscan.outputs.tables import as_frame
from satwrap.satscan.outputs.text_table import NUMBER
from satwrap.satscan.spelling import file_bytes, guess_text

if TYPE_CHECKING:
    from pandas import DataFrame

_TITLES = "SUMMARY OF DATA|CLUSTERS? DETECTED|MOST LIKELY CLUSTER|PARAMETER SETTINGS"
_HEADING = re.compile(rf"^[ \t]*({_TITLES})[ \t]*$", re.M)
_BANNER = re.compile(r"^\s*(\S+) v(\d+(?:\.\d+)+)", re.M)
_ANALYSIS = re.compile(
    r"^(\S.*?) (?:analysis|(?:analysis and )?power evaluation) *\n"
    r"(?:scanning for (.*)\n)?(?:.*\n)??using the (.*?) model",
    re.M,
)
_FIRST_OF_CLUSTER = re.compile(r"\s*(\d{1,9})\.((?:Location IDs|Steps in risk).*)")
_MODELS = {in_satscan(name).name.lower(): name for name in MODELS.values()} | {"poisson": "poisson"}
# A cluster's lines under the names of the `col` table. Those that hold a number for each category are left out.
_COLUMNS = {
    "log likelihood ratio": "LLR",
    "test statistic": "TEST_STAT",
    "p-value": "P_VALUE",
    "number of cases": "OBSERVED",
    "expected cases": "EXPECTED",
    "observed positive": "OBSERVED",
    "expected positive": "EXPECTED",
    "population": "POPULATION",
    "total individuals": "POPULATION",
    "mean inside": "MEAN_IN",
    "mean outside": "MEAN_OUT",
    "total weights": "WEIGHT_IN",
    "weighted mean inside": "W_MEAN_IN",
    "weighted mean outside": "W_MEAN_OUT",
}
MEMBERS = "location ids included"

Entries = dict[str, str]


def numbers_in(text: str) -> list[float]:
    return [float(number) for number in re.findall(NUMBER, text, re.ASCII)]


@dataclass(frozen=True)
class MainReport:
    """SaTScan's main report.

    Labels are in lower case, without their dots. Where one is repeated, its values are joined by line breaks.

    Attributes:
        path: The file.
        program: The name in its banner.
        version: That program's version.
        analysis: Such as "Purely Spatial".
        model: Our name for the model; None for one that satwrap lacks.
        direction: `high`, `low` or `both`.
        summary: The summary of the data, as text by label.
        clusters: The same for each cluster.
        settings: The same for the parameter settings.
        names_llr_file: Whether the settings name a file of null maxima.
        powers: The estimated power, by alternative and level.
    """

    path: Path
    program: str
    version: str
    analysis: str
    model: ModelName | None
    direction: Direction
    summary: Entries
    clusters: tuple[Entries, ...]
    settings: Entries
    names_llr_file: bool
    powers: tuple[tuple[float, ...], ...] = ()

    def numbers(self, label: str) -> list[float]:
        """Those on one line of the summary; none if there is no such line.

        Args:
            label: The line's label.
        """
        return numbers_in(self.summary.get(label, ""))

    @property
    def has_several_sets(self) -> bool:
        """Whether the run had more than one data set."""
        return any("data set" in label for label in self.summary) or "purpose of multiple data sets" in self.settings

    def _percent(self, label: str) -> float | None:
        found = re.search(r"(\d{1,3}(?:\.\d+)?) percent of population at risk", self.settings.get(label, ""))
        return float(found[1]) if found else None

    @property
    def scanning_size(self) -> float | None:
        """In percent of the population at risk; None if the report does not give it so."""
        return self._percent("maximum spatial cluster size")

    @property
    def reported_size(self) -> float | None:
        """The largest size, in percent of the population at risk, at which this run could report a cluster."""
        return self._percent("reported clusters") or self.scanning_size

    @property
    def layout(self) -> Layout | None:
        """What decides the columns of this run's tables."""
        if self.model is None:
            return None
        analysis = self.analysis.lower()
        entries = [entry for cluster in self.clusters for entry in cluster.items()]
        labels = {label for label, _ in entries}
        where = [text for label, text in entries if label.startswith("coordinates")]
        spherical = any(re.search(r"\d [NS],", text) for text in where)
        axes = 2 if spherical else max((text.partition(")")[0].count(",") + 1 for text in where), default=0)
        elliptic = "semiminor axis" in labels or {"test statistic", "log likelihood ratio"} <= labels
        return Layout(
            self.model,
            axes,
            spherical,
            elliptic,
            penalised=elliptic and self.settings.get("non-compactness penalty") != "None",
            weighted="total weights" in labels,
            several_sets=self.has_several_sets,
            temporal=analysis.endswith("temporal"),
            f_column=self._f_column,
            trends=analysis.endswith("trends"),
            prospective="prospective" in analysis,
            stratified=in_satscan(self.model).has_llr and "log likelihood ratio" not in labels and bool(labels),
            gumbel="gumbel p-value" in labels,
        )

    @property
    def _f_column(self) -> str:
        if not any("oliveira" in label and value == "Yes" for label, value in self.settings.items()):
            return ""
        return F_COLUMNS[self.settings.get("report hierarchical clusters") != "No"]

    def table(self) -> "DataFrame":
        """A row for each cluster, with its statistics and counts. A p-value `< x` is given as x."""
        single = re.compile(rf"(?:< *)?({NUMBER})", re.ASCII)
        found = []
        for cluster in self.clusters:
            matches = ((name, single.fullmatch(cluster.get(label, ""))) for label, name in _COLUMNS.items())
            found.append({name: match[1] for name, match in matches if match})
        names = [name for name in dict.fromkeys(_COLUMNS.values()) if any(name in row for row in found)]
        rows = [[str(number), *(row.get(name, "") for name in names)] for number, row in enumerate(found, 1)]
        return as_frame(["CLUSTER", *names], rows, self.path)

    def members(self) -> dict[int, list[str]]:
        """Each cluster's ids, merged locations included. An id that holds a comma and a space comes out as two."""
        return {number: cluster[MEMBERS].split(", ") for number, cluster in enumerate(self.clusters, 1)}


def read_report(path: str | Path) -> MainReport:
    """Read a main report into a `MainReport`.

    Args:
        path: The run's `ResultsFile`.
    """
    path = Path(path)
    text = re.sub("\r\n?", "\n", guess_text(file_bytes(read_bytes(path), path)))
    head, *parts = _HEADING.split(text)
    banner = _BANNER.search(head[:2000])
    analysis = _ANALYSIS.search(head[:2000])
    if not (banner and analysis and parts):
        raise InputError(f"{path} is not the main report of a finished SaTScan run. Name that file, or the run's .prm.")
    sections = list(zip(parts[::2], parts[1::2], strict=True))

    def lines_of(*headings: str) -> list[str]:
        return [line for heading, body in sections if heading in headings for line in body.split("\n")]

    sought = (analysis[2] or "").lower()
    return MainReport(
        path,
        program=banner[1],
        version=banner[2],
        analysis=analysis[1],
        model=_MODELS.get(analysis[3].lower()),
        direction="both"
        if re.search(" or (?!less)", sought)
        else "low"
        if re.search(r"\b(low|long|more decreasing)\b", sought)
        else "high",
        summary=_entries(lines_of("SUMMARY OF DATA")),
        clusters=tuple(_clusters(lines_of("CLUSTERS DETECTED", "CLUSTER DETECTED", "MOST LIKELY CLUSTER"))),
        settings=_entries(lines_of("PARAMETER SETTINGS")),
        powers=tuple(tuple(numbers_in(row)) for row in re.findall(r"(?m)^Alternative #\d+ (.*)", text)),
        names_llr_file=".llr." in text.lower(),
    )


def _entries(lines: list[str]) -> Entries:
    """Lines of `label...: value`. A line that starts under the value carries it on."""
    values: dict[str, list[list[str]]] = {}
    current: list[str] | None = None
    margin = 0
    for line in lines:
        label, colon, value = line.partition(":")
        if current is not None and line.strip() and not line[:margin].strip():
            current.append(line.strip())
        elif colon and label.strip():
            current = [value.strip()]
            margin = len(label)
            values.setdefault(label.strip(" \t.").lower(), []).append(current)
        else:
            current = None
    return {label: "\n".join(" ".join(parts).strip() for parts in each) for label, each in values.items()}


def _clusters(lines: list[str]) -> list[Entries]:
    blocks: list[list[str]] = []
    inside = False
    for line in lines:
        if first := _FIRST_OF_CLUSTER.fullmatch(line):
            blocks.append([" " * first.start(2) + first[2]])
            inside = True
        elif line[:1].strip():  # a note, or a rule
            inside = False
        elif inside:
            blocks[-1].append(line)
    found = list(map(_entries, blocks))
    for entries in found:
        if steps := [ids for label, ids in entries.items() if re.fullmatch(r"step \d+", label)]:  # an isotonic cluster
            entries[MEMBERS] = ", ".join(steps)
    return [entries for entries in found if MEMBERS in entries]
