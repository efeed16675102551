"""The outcome of an analysis: its tables, figures and files."""

import shutil
import warnings
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from satwrap.core.errors import InputError
from satwrap.core.files.confidential import restrict
from satwrap.core.files.folder import StrPath, check_usable, replacing, settle, writing, written_in
from satwrap.core.files.gdal import for_gdal
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import Floats
from satwrap.results.record import storage
from satwrap.results.record.adjustment import ADJUSTMENT_TABLES, change_table, coefficient_table, profile_table
from satwrap.results.record.cases import CLUSTER_CASES
from satwrap.results.record.files import write_csv, write_layers
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.record.tables import cluster_table, location_table, member_table, mrcs_table
from satwrap.results.record.within import drilldown_table, step_table
from satwrap.results.report import internal, methods, page, prose, summary

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    GivenAxes = Axes | Iterable[Axes] | None

REPEAT_FOLDER = "satscan"
FILE_NAMES = (
    *("mrcs.csv", "clusters.csv", "locations.csv", "clusters.gpkg", "report.html", internal.INTERNAL),
    *(storage.RESULT, storage.INDIVIDUALS, CLUSTER_CASES, "drilldown.csv", "steps.csv", REPEAT_FOLDER),
    *ADJUSTMENT_TABLES,
)


class Result:
    """What `satwrap.analyze` returns and `Result.load` opens. Printed, or in a notebook, it shows its summary.

    Each table is a fresh copy with the columns of the result files; those of clusters and locations are GeoDataFrames
    in your CRS. Each `plot_` method returns a matplotlib `Figure`, or raises `InputError` if it does not apply.
    """

    def __init__(self, record: Record, write_repeat: Callable[[Path], object] | None = None) -> None:
        self._record = record
        self._write_repeat = write_repeat
        self._cases: DataFrame | None = None  # known only to the analysis that read the rows

    @classmethod
    def load(cls, path: StrPath) -> "Result | Any":
        """Open saved results; no input file is needed. Those of an analysis with `by` give a `GroupedResult`.

        Args:
            path: The results folder, or its `result.json`.
        """
        from satwrap.results.groups.outcome import is_index
        from satwrap.results.groups.result import GroupedResult

        file = Path(path).absolute()
        file = file / storage.RESULT if file.is_dir() else file
        settle(file.parent)
        if is_index(file):
            return GroupedResult._opened(file)
        return cls(storage.read(file), partial(_copy_repeat, file, storage.stamp(file)))

    @property
    def settings(self) -> Settings:
        """The settings that were used, with the keys of `params.yaml` as attributes."""
        return self._record.settings

    @property
    def criterion(self) -> str | None:
        """What chose the size; None if nothing did, as by default with a time axis or flexible windows."""
        return self._record.criterion

    @property
    def chosen_size(self) -> float | None:
        """The reported size, in percent of the population at risk; None if there is no significant cluster."""
        return self._record.chosen_size

    @property
    def choices(self) -> dict[str, float | None]:
        """The size that each criterion would choose."""
        return {str(name): size for name, size in self._record.choices.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the result wrong."""
        return tuple(map(str, prose.cautions(self._record)))

    @property
    def notes(self) -> tuple[str, ...]:
        """Routine remarks, such as how many rows lie outside the study period."""
        return tuple(map(str, self._record.notes))

    @property
    def overdispersion(self) -> float | None:
        """How much the risk varies outside the clusters, beyond chance: 0.1 is 10%. Of several data sets, the most.

        None if it was not measured, as in the models that do not count cases.
        """
        return max((found.outside for found in self._record.variation if found.outside is not None), default=None)

    @property
    def null_maxima(self) -> Floats:
        """The largest statistic in each Monte Carlo replicate."""
        return np.array(self._record.null_maxima)

    @property
    def mrcs(self) -> DataFrame:
        """A row for each candidate size, with every criterion's score."""
        return mrcs_table(self._record)

    @property
    def clusters(self) -> "GeoDataFrame":
        """The significant clusters at the chosen size."""
        return self._with_shapes(*self._cluster_layer(self.chosen_size))

    @property
    def locations(self) -> "GeoDataFrame":
        """Every location, with its cluster at the chosen size and its own measures."""
        return self._with_shapes(*self._location_layer())

    @property
    def cases(self) -> DataFrame:
        """The cases in each cluster, by place and period, with the user's own columns."""
        if self._cases is None:
            raise InputError(
                Message(
                    "Name `columns.case_id` for a list of cases. Once saved, it is {cluster_cases}.",
                    cluster_cases=CLUSTER_CASES,
                )
            )
        return self._cases.reset_index(drop=True)

    @property
    def drilldown(self) -> DataFrame:
        """The significant clusters within the clusters; it has rows only if `drilldown` was set."""
        return drilldown_table(self._record)

    @property
    def steps(self) -> DataFrame:
        """The steps in risk of each cluster; it has rows only after an isotonic scan."""
        return step_table(self._record)

    @property
    def coefficients(self) -> DataFrame:
        """The effect of each covariate; it has rows only after a regression."""
        return coefficient_table(self._record)

    @property
    def cluster_covariates(self) -> DataFrame:
        """Each covariate inside each cluster, and outside all of them."""
        return profile_table(self._record)

    @property
    def before_after(self) -> DataFrame:
        """The clusters of the scan without covariates, and which of them the adjustment explained."""
        return change_table(self._record)

    def clusters_at(self, size: float) -> "GeoDataFrame":
        """The significant clusters at another size.

        Args:
            size: A candidate size, or the scanning size.
        """
        return self._with_shapes(*self._cluster_layer(self._known(size)))

    def members_at(self, size: float) -> "GeoDataFrame":
        """The `id`, `cluster` and shape of each location in those clusters.

        Args:
            size: A candidate size, or the scanning size.
        """
        table = member_table(self._record, self._known(size))
        return self._with_shapes(table, self._geometries.locations[table.index])

    def summary(self) -> str:
        """What was found and the clusters, as the command prints them."""
        return summary.as_text(self._record)

    def methods(self) -> str:
        """A methods paragraph for a paper, and its references."""
        text, references = methods.describe(self._record)
        return "\n".join([text, "", *(f"[{number}] {entry}" for number, entry in enumerate(references, 1))])

    def plot_map(self, size: float | None = None, *, ax: "GivenAxes" = None, crs: Any = None) -> "Figure":
        """The map of the clusters.

        Args:
            size: The one size to draw; by default the chosen size, beside the scanning size or above a timeline.
            ax: Your own matplotlib axes, one for each panel.
            crs: The coordinate system to draw in, so that your own layers fit.
        """
        from satwrap.results.figures.matplotlib_figures import map_figure

        return map_figure(self._record, self._geometries, None if size is None else self._known(size), ax, crs)

    def plot_rates(self, *, ax: "GivenAxes" = None, crs: Any = None) -> "Figure":
        """Each location's rate, or what the model has in its place, under the outlines of the clusters.

        Args:
            ax: Your own matplotlib axes, one for each panel.
            crs: The coordinate system to draw in, so that your own layers fit.
        """
        from satwrap.results.figures.matplotlib_figures import rate_figure

        return rate_figure(self._record, self._geometries, ax, crs)

    def plot_survival(self, *, ax: "GivenAxes" = None) -> "Figure":
        """Kaplan–Meier curves of the first clusters, and of the subjects in none.

        Args:
            ax: Your own matplotlib axes, one for each panel.
        """
        from satwrap.results.figures.matplotlib_figures import survival_figure

        return survival_figure(self._record, ax)

    def plot_criteria(self, *, ax: "GivenAxes" = None) -> "Figure":
        """Each criterion against size, with its choice marked.

        Args:
            ax: Your own matplotlib axes, one for each panel.
        """
        from satwrap.results.figures.matplotlib_figures import criteria_figure

        return criteria_figure(self._record, ax)

    def plot_sizes(self, *, ax: "GivenAxes" = None) -> "Figure":
        """Each significant cluster's size, against the reported size.

        Args:
            ax: Your own matplotlib axes, one for each panel.
        """
        from satwrap.results.figures.matplotlib_figures import sizes_figure

        return sizes_figure(self._record, ax)

    def plot_lorenz(self, *, ax: "GivenAxes" = None) -> "Figure":
        """The Lorenz curve behind the Gini coefficient, at the chosen and the largest size.

        Args:
            ax: Your own matplotlib axes, one for each panel.
        """
        from satwrap.results.figures.matplotlib_figures import lorenz_figure

        return lorenz_figure(self._record, ax)

    def plot_time(self, *, ax: "GivenAxes" = None) -> "Figure":
        """Observed and expected over time, at each cluster's locations.

        Args:
            ax: Your own matplotlib axes, one for each panel.
        """
        from satwrap.results.figures.matplotlib_figures import time_figure

        return time_figure(self._record, ax)

    def plot_stability(self, *, ax: "GivenAxes" = None, crs: Any = None) -> "Figure":
        """How often each location was in a cluster, and each size was chosen, in the bootstrap.

        Args:
            ax: Your own matplotlib axes, one for each panel.
            crs: The coordinate system to draw in, so that your own layers fit.
        """
        from satwrap.results.figures.matplotlib_figures import stability_figure

        return stability_figure(self._record, self._geometries, ax, crs)

    def save(self, folder: StrPath) -> Path:
        """Write the results folder, whole or not at all, in place of any earlier results there.

        Args:
            folder: Where to write it. Its path is returned.
        """
        folder = Path(folder)
        inputs = storage.inputs(self._record, folder.resolve())
        if warning := self._note_other_scanning_sizes(folder):
            warnings.warn(warning, stacklevel=2)
        with replacing(folder, inputs) as fresh:
            self._write(fresh, folder)
            check_usable(folder, FILE_NAMES, inputs)  # only now, so that a refusal leaves a draft
        return folder

    def _note_other_scanning_sizes(self, folder: Path) -> str | None:
        """Those at which the same data were scanned into this folder. It gives the warning, if there are any."""
        if not (others := storage.other_scanning_sizes(self._record, folder)):
            return None
        tried = sorted({*others, *self._record.earlier_max_sizes})
        self._record = self._record.model_copy(update={"earlier_max_sizes": tried})
        return str(prose.loop_warning(self._record))

    def _write(self, fresh: Path, folder: Path) -> None:
        """The stored result comes first, because the rest can be made again from it."""
        with writing(fresh / storage.RESULT):
            storage.write(self._record, fresh, folder)
        layers = {"clusters": self._cluster_layer(self.chosen_size), "locations": self._location_layer()}
        tables = {"mrcs.csv": self.mrcs} | {f"{name}.csv": table for name, (table, _) in layers.items()}
        for name, table in (tables | self._further_tables()).items():
            with writing(fresh / name) as path:
                write_csv(table, path)
        with writing(fresh / "report.html") as path:
            path.write_text(page.as_html(self._record, self._geometries), encoding="utf-8", errors="replace")
        if self.settings.privacy.internal and self._cases is not None:
            with writing(fresh / internal.INTERNAL) as path:
                path.touch()
                restrict([path, fresh / CLUSTER_CASES], folder / CLUSTER_CASES)
                html = internal.of_analysis(self._record, self._cases, CLUSTER_CASES)
                path.write_text(html, encoding="utf-8", errors="replace")
        if not self._geometries.has_shapes:
            layers = {name: (table, None) for name, (table, _) in layers.items()}
        with writing(fresh / "clusters.gpkg") as path, for_gdal(path, writing=True) as plain:
            write_layers(layers, self._record.frame.crs, plain)
        if self._write_repeat is not None:
            with writing(fresh / REPEAT_FOLDER) as path:
                self._write_repeat(path)

    def _further_tables(self) -> dict[str, DataFrame]:
        """Those that only some analyses have, by the names of their files."""
        tables = {}
        if self.settings.drilldown != "none":
            tables["drilldown.csv"] = self.drilldown
        if "steps" in self.settings.kind.tables:
            tables["steps.csv"] = self.steps
        if self._record.adjustment is not None:
            tables |= {name: table(self._record) for name, table in ADJUSTMENT_TABLES.items()}
        if self._cases is not None:
            tables[CLUSTER_CASES] = self._cases
        return tables

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary.as_html(self._record)

    @cached_property
    def _geometries(self) -> Geometries:
        return Geometries(self._record)

    def _known(self, size: float) -> float:
        sizes = self._record.scanned_sizes
        if size not in sizes:
            raise InputError(f"Size {size!r} was not scanned. The sizes are {', '.join(f'{s:g}' for s in sizes)}.")
        return size

    def _cluster_layer(self, size: float | None) -> tuple[DataFrame, Any]:
        shapes = np.array([self._geometries.of_cluster(cluster) for cluster in self._record.at(size)], object)
        return cluster_table(self._record, self._geometries, size), shapes

    def _location_layer(self) -> tuple[DataFrame, Any]:
        table = location_table(self._record)
        return table, self._geometries.locations[table.index]

    def _with_shapes(self, table: DataFrame, shapes: Any) -> "GeoDataFrame":
        from geopandas import GeoDataFrame, GeoSeries

        return GeoDataFrame(table.reset_index(drop=True), geometry=GeoSeries(shapes, crs=self._record.frame.crs))


def _copy_repeat(opened: Path, stamp: bytes | None, target: Path) -> None:
    """An opened result has no data to write for SaTScan, so it takes its own copy along, if that is still there."""
    if stamp is not None and storage.stamp(opened) == stamp:
        for name in sorted(written_in(opened.parent)):
            if name.startswith(f"{REPEAT_FOLDER}/"):
                target.mkdir(exist_ok=True)
                shutil.copyfile(opened.parent / name, target / Path(name).name)
