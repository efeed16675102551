"""The outcome of an analysis with `by`: the joined tables, one report, and each group's own Result."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame

from satwrap.core.display.templating import render
from satwrap.core.files.confidential import restrict
from satwrap.core.files.folder import StrPath, check_usable, replacing, writing
from satwrap.core.files.gdal import for_gdal
from satwrap.core.groups import Labels, title_of
from satwrap.readers.tables.where import value_key
from satwrap.results.groups import cases, methods, page, prose, rows, tables
from satwrap.results.groups.atlas import Atlas
from satwrap.results.groups.outcome import FOLDER, Index, read_index
from satwrap.results.groups.privacy import public_index
from satwrap.results.record import storage
from satwrap.results.record.cases import CLUSTER_CASES
from satwrap.results.record.files import write_csv, write_layers
from satwrap.results.record.record import Record
from satwrap.results.report.internal import INTERNAL
from satwrap.results.report.terms import has_both_directions
from satwrap.results.result import FILE_NAMES, REPEAT_FOLDER, Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

GROUP_FILE_NAMES = (*(name for name in FILE_NAMES if name != REPEAT_FOLDER), "groups.csv", "frequency.csv", FOLDER)


class GroupedResult(Mapping[Any, Result]):
    """What `satwrap.analyze` returns with `by`. `[2021]` gives one group's Result, or `[2021, "F"]` with two columns.

    It is a mapping of the groups that were analysed. Its tables begin with the columns of `by`.
    """

    def __init__(self, index: Index, results: dict[Labels, Result]) -> None:
        self._index = index
        self._results = results

    @classmethod
    def _opened(cls, file: Path) -> "GroupedResult":
        index = read_index(file)
        folders = {group.labels: file.parent / FOLDER / group.folder for group in index.groups if group.folder}
        return cls(index, {labels: Result.load(folder) for labels, folder in folders.items()})

    def __getitem__(self, key: Any) -> Result:
        values = key if isinstance(key, tuple) else (key,)
        wanted = tuple("" if value is None else str(value) for value in values)
        key_of = value_key([label for group in self._index.groups for label in group.labels])
        for group in self._index.groups:
            if list(map(key_of, group.labels)) == list(map(key_of, wanted)):
                if group.folder is None:
                    raise KeyError(f"The group {group.title} was not analysed. {group.error}")
                return self._results[group.labels]
        raise KeyError(f"There is no group {title_of(wanted)}. There are {'; '.join(map(title_of, self._results))}.")

    def __iter__(self) -> Iterator[Any]:
        keys = zip(*(column.tolist() for column in tables.label_columns(list(self._results), self._index)), strict=True)
        return (key if len(key) > 1 else key[0] for key in keys)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def by(self) -> tuple[str, ...]:
        """The columns that make the groups."""
        return self._index.by

    @property
    def warnings(self) -> tuple[str, ...]:
        """The groups that failed, and what may make the others' results wrong."""
        return tuple(map(str, prose.cautions(self._records, self._index)))

    @property
    def notes(self) -> tuple[str, ...]:
        """Routine remarks, such as how many rows lie outside the study period."""
        return tuple(map(str, prose.notes(self._records, self._index)))

    @property
    def groups(self) -> DataFrame:
        """A row for each group: what was found in it, or its error."""
        return tables.group_table(self._records, self._index)

    @property
    def mrcs(self) -> DataFrame:
        """A row for each group and candidate size."""
        return self._joined(lambda result: result.mrcs)

    @property
    def clusters(self) -> "GeoDataFrame":
        """Each group's significant clusters, at its own chosen size."""
        return self._with_shapes(self._joined(lambda result: result.clusters))

    @property
    def locations(self) -> "GeoDataFrame":
        """Every location in every group, with its cluster and its own measures."""
        return self._with_shapes(self._joined(lambda result: result.locations))

    @property
    def frequency(self) -> "GeoDataFrame":
        """Every location, with the number of groups in which it was in a cluster."""
        atlas = self._atlas
        table = tables.frequency_table(atlas.frequency, has_both_directions=has_both_directions(atlas.record))
        return self._with_shapes(table.assign(geometry=atlas.geometries.locations))

    @property
    def coefficients(self) -> DataFrame:
        """The effect of each covariate in each group; it has rows only after a regression."""
        return self._joined(lambda result: result.coefficients)

    @property
    def cluster_covariates(self) -> DataFrame:
        """Each covariate inside each cluster, and outside all those of its group."""
        return self._joined(lambda result: result.cluster_covariates)

    @property
    def before_after(self) -> DataFrame:
        """Each group's clusters without covariates, and which of them the adjustment explained."""
        return self._joined(lambda result: result.before_after)

    def summary(self) -> str:
        """What was found in each group, as the command prints it."""
        return prose.summary(self._records, self._index)

    def methods(self) -> str:
        """A methods paragraph for a paper, and its references."""
        text, references = methods.describe(self._records, self._index)
        return "\n".join([text, "", *(f"[{number}] {entry}" for number, entry in enumerate(references, 1))])

    def plot_map(self, *, ax: Any = None, crs: Any = None) -> "Figure":
        """Each group's clusters, at one scale.

        Args:
            ax: Your own matplotlib axes, one for each panel.
            crs: The coordinate system to draw in, so that your own layers fit.
        """
        from satwrap.results.groups.figures import cluster_figure

        return cluster_figure(self._records, ax, crs)

    def plot_rates(self, *, ax: Any = None, crs: Any = None) -> "Figure":
        """Each group's rates in one set of shades, under the outlines of its clusters.

        Args:
            ax: Your own matplotlib axes, one for each panel.
            crs: The coordinate system to draw in, so that your own layers fit.
        """
        from satwrap.results.groups.figures import rate_figure

        return rate_figure(self._records, ax, crs)

    def plot_frequency(self, *, ax: Any = None, crs: Any = None) -> "Figure":
        """In how many of the groups each location was in a cluster.

        Args:
            ax: Your own matplotlib axes, one for each panel.
            crs: The coordinate system to draw in, so that your own layers fit.
        """
        from satwrap.results.groups.figures import frequency_figure

        return frequency_figure(self._records, ax, crs)

    def save(self, folder: StrPath) -> Path:
        """Write the results folder, whole or not at all, in place of any earlier results there.

        Args:
            folder: Where to write it. Its path is returned.
        """
        folder = Path(folder)
        inputs = {path for record in self._records.values() for path in storage.inputs(record, folder.resolve())}
        loops = {result._note_other_scanning_sizes(folder / FOLDER / name) for name, result in self._folders.items()}
        for warning in loops - {None}:
            warnings.warn(str(warning), stacklevel=2)
        with replacing(folder, inputs) as fresh:
            self._write(fresh, folder)
            check_usable(folder, GROUP_FILE_NAMES, inputs)
        return folder

    def _write(self, fresh: Path, folder: Path) -> None:
        for name, result in self._folders.items():
            (fresh / FOLDER / name).mkdir(parents=True)
            result._write(fresh / FOLDER / name, folder / FOLDER / name)
        with writing(fresh / storage.RESULT) as path:
            index = public_index(self._index, self._atlas.record.least_count)
            path.write_bytes(index.model_dump_json().encode() + b"\n")
        layers = {"clusters": self.clusters, "locations": self.locations, "frequency": self.frequency}
        plain = {name: DataFrame(layer.drop(columns="geometry")) for name, layer in layers.items()}
        always = {f"{name}.csv": table for name, table in (plain | {"mrcs": self.mrcs, "groups": self.groups}).items()}
        further = self._further_tables()
        for name, table in (always | {name: tables.joined(own, self._index) for name, own in further.items()}).items():
            with writing(fresh / name) as path:
                write_csv(table, path)
        if prose.first_of(self._records).settings.privacy.internal and CLUSTER_CASES in further:
            with writing(fresh / INTERNAL) as path:
                path.touch()
                restrict([path, fresh / CLUSTER_CASES], folder / CLUSTER_CASES)
                html = cases.internal_page(self._records, self._index, further[CLUSTER_CASES])
                path.write_text(html, encoding="utf-8", errors="replace")
        with writing(fresh / "report.html") as path:
            path.write_text(page.as_html(self._atlas, self._index), encoding="utf-8", errors="replace")
        has_shapes = self._atlas.geometries.has_shapes
        shaped = {
            name: (plain[name], np.asarray(layer.geometry) if has_shapes else None) for name, layer in layers.items()
        }
        with writing(fresh / "clusters.gpkg") as path, for_gdal(path, writing=True) as target:
            write_layers(shaped, self._atlas.record.frame.crs, target)

    def _further_tables(self) -> dict[str, dict[Labels, DataFrame]]:
        """By the name of their file, and by group."""
        found: dict[str, dict[Labels, DataFrame]] = {}
        for labels, result in self._results.items():
            for name, table in result._further_tables().items():
                found.setdefault(name, {})[labels] = table
        return found

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return render("groups/summary.html.j2", prose=prose, rows=rows, records=self._records, index=self._index)

    @property
    def _records(self) -> dict[Labels, Record]:
        return {labels: result._record for labels, result in self._results.items()}

    @property
    def _folders(self) -> dict[str, Result]:
        return {group.folder: self._results[group.labels] for group in self._index.groups if group.folder}

    @property
    def _atlas(self) -> Atlas:
        return Atlas(self._records)

    def _joined(self, table_of: Callable[[Result], DataFrame]) -> DataFrame:
        return tables.joined({labels: table_of(result) for labels, result in self._results.items()}, self._index)

    def _with_shapes(self, table: DataFrame) -> "GeoDataFrame":
        from geopandas import GeoDataFrame

        return GeoDataFrame(table, geometry="geometry", crs=prose.first_of(self._records).frame.crs)
