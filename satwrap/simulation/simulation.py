"""The results of a simulation study, and the folder that they are saved in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from satwrap.core.files.folder import StrPath, replacing
from satwrap.simulation import journal
from satwrap.simulation.draw import Scenario
from satwrap.simulation.outcome import Reports
from satwrap.simulation.report import page, summary_cells
from satwrap.simulation.tables import dataset_table, size_table, summary_table

STATE = "state.jsonl"
TABLES = ("summary", "by_size", "datasets")
FILES = (*(f"{name}.csv" for name in TABLES), "report.html", STATE)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `satwrap.simulate` returns: how well each criterion found the planted clusters."""

    _scenario: Scenario
    _outcomes: Mapping[int, Reports]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the map and the design."""
        return self._scenario.warnings

    @cached_property
    def datasets(self) -> pd.DataFrame:
        """A row for each data set and criterion."""
        return dataset_table(self._outcomes, int((self._scenario.cluster > 0).sum()), len(self._scenario.cluster))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each criterion, and one for the default of always reporting at the largest size."""
        return summary_table(self.datasets)

    @cached_property
    def by_size(self) -> pd.DataFrame:
        """A row for each criterion and each size that it chose."""
        return size_table(self.datasets)

    def save(self, folder: StrPath) -> None:
        """Write the tables, the report and the state, whole or not at all.

        Args:
            folder: Where to write them.
        """
        with replacing(folder, self._scenario.design.input_files) as fresh:
            for name in TABLES:
                table = getattr(self, name)
                sizes = [key for key in table if key.endswith("size")]
                table = table.assign(**{key: table[key].map("{:.15g}".format, na_action="ignore") for key in sizes})
                table.to_csv(fresh / f"{name}.csv", index=False, encoding="utf-8", lineterminator="\n")
            report = page(self._scenario, self.summary, self.by_size)
            state = journal.text(journal.identity(self._scenario), self._outcomes)
            for name, text in (("report.html", report), (STATE, state)):
                (fresh / name).write_text(text, encoding="utf-8", errors="replace", newline="")

    def __repr__(self) -> str:
        return summary_cells(self.summary).to_string(index=False)
