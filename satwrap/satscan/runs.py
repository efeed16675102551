"""One Monte Carlo run of the SaTScan program, then a cheap run at each smaller size."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from satwrap.core.errors import InputError, RunError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Study
from satwrap.engine.pvalues import significance
from satwrap.satscan import export
from satwrap.satscan.columns import MOST_WITHOUT_REPLICATES
from satwrap.satscan.faulty_replicates import unsound_replicates
from satwrap.satscan.outputs.run import RecordedRun, statistic_of
from satwrap.satscan.program import Finished, find_binary, run_binary, work_folder

if TYPE_CHECKING:
    from pandas import DataFrame

STAGE = "SaTScan's replicates"
_FEW_REPLICATES = 9  # the fewest that every version takes

Tables = Mapping[str, "DataFrame"]


@frozen
class Answer:
    """What SaTScan wrote at each size. Only the tables of the largest have p-values."""

    tables: Mapping[float, Tables]
    null: Floats
    engine: str
    warnings: tuple[Message, ...]


def ask(
    study: Study, settings: Settings, *, kinds: tuple[str, ...] = ("col", "gis"), progress: Progress | None = None
) -> Answer:
    """The tables of these kinds at every candidate size, complete down to the last significant cluster."""
    binary = find_binary(settings.satscan.binary)
    report = progress or (lambda stage, share: None)
    *smaller, largest = settings.candidate_sizes
    with work_folder() as folder:
        runs = _Runs(binary, folder, study, settings, kinds)
        tables, null, finished = runs.at(largest, settings.replicates, partial(report, STAGE))
        by_size = {}
        for done, size in enumerate(smaller):
            report("SaTScan's clusters at each size", done / len(smaller))
            by_size[size] = runs.cheaply_at(size, null)
    warnings = tuple(
        Message("SaTScan says: {warning}", warning=warning) for warning in finished.warnings
    ) + unsound_replicates(settings)
    return Answer(by_size | {largest: tables}, null, finished.program, warnings)


class _Runs:
    """Runs on the same input files, under one time limit."""

    def __init__(self, binary: Path, folder: Path, study: Study, settings: Settings, kinds: tuple[str, ...]) -> None:
        self.binary = binary
        self.folder = folder
        self.settings = settings
        self.values = export.write_inputs(folder, study, settings)
        self.kinds = tuple(kind for kind in kinds if kind != "gis" or settings.kind.uses_locations)
        self.began = time.monotonic()

    def at(
        self, size: float, replicates: int, progress: Callable[[float], None] | None = None
    ) -> tuple[Tables, Floats, Finished]:
        name = f"size-{size!r}-replicates-{replicates}".replace(".", "_")
        values = self.values | export.size_keys(self.settings, size)
        values |= export.table_keys((*self.kinds, "llr") if replicates else self.kinds, "DBase")
        values |= {"ResultsFile": f"{name}.txt", "MonteCarloReps": str(replicates)}
        values["PValueReportType"] = "1"  # any other type may stop before the last replicate
        limit = self.settings.satscan.timeout
        left = None if limit is None else limit - (time.monotonic() - self.began)
        prm = export.write_prm(self.folder / f"{name}.prm", values)
        finished = run_binary(self.binary, prm, timeout=left, progress=progress)
        tables, null = read_outputs(prm.with_suffix(".txt"), self.kinds, with_null=replicates > 0)
        if len(null) != replicates and len(tables["col"]):
            raise RunError(f"SaTScan saved {len(null)} of {replicates} replicates. Its files are kept in {self.folder}")
        return tables, null, finished

    def cheaply_at(self, size: float, null: Floats) -> Tables:
        """With no replicates SaTScan lists ten clusters, and with some it drops those that all of them beat.

        So a cheap list is whole if the best cluster that it could have left out is not significant.
        """
        tables = self.at(size, 0)[0]
        listed = statistic_of(tables["col"])
        if len(listed) < MOST_WITHOUT_REPLICATES or not self._is_significant(listed.min(), null):
            return tables
        if len(null) > _FEW_REPLICATES:
            tables, few, _ = self.at(size, _FEW_REPLICATES)
            if not self._is_significant(few.min(), null):
                return tables
        return self.at(size, len(null))[0]

    def _is_significant(self, statistic: float, null: Floats) -> bool:
        return bool(significance(np.array([statistic]), null, self.settings)[1][0] < self.settings.mrcs.alpha)


def read_outputs(main: Path, kinds: tuple[str, ...], *, with_null: bool) -> tuple[Tables, Floats]:
    """The tables and the null maxima of a run that we started, which has failed if they cannot be read."""
    run = RecordedRun(main)
    try:
        tables = {kind: table for kind in kinds if (table := run.table(kind)) is not None}
        null = run.null() if with_null else np.empty(0)
    except InputError as error:
        raise RunError(f"SaTScan's results cannot be read. {error} Its files are kept in {main.parent}") from error
    if null is None and "col" in tables and not len(tables["col"]):  # with no cluster it runs no replicates
        null = np.empty(0)
    if null is None or len(tables) < len(kinds):
        raise RunError(f"SaTScan ended without writing all its tables. Its files are kept in {main.parent}")
    return tables, null
