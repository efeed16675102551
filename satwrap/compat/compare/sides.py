"""Each side of a comparison, as SaTScan's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from satwrap.compat.compare.ties import follow_ties
from satwrap.compat.writers.described import describe_clusters
from satwrap.compat.writers.formats import Block
from satwrap.compat.writers.job import BaseJob
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.locations import names_of
from satwrap.compat.writers.tables import ROWS
from satwrap.core.errors import InputError
from satwrap.core.study import Floats
from satwrap.satscan.columns import Layout
from satwrap.satscan.outputs import RecordedRun


@dataclass(frozen=True, eq=False)
class Side:
    name: str
    tables: Mapping[str, pd.DataFrame]
    null: Floats | None
    printed: frozenset[str] = frozenset()  # the tables that were text, and so have fewer digits
    members: Mapping[int, list[str]] = field(default_factory=dict)  # as the main report has them, if `gis` is lost
    cases: float = 0.0
    resamples: int = 0  # behind Oliveira's F
    fit_error: float = 0.0  # see `InSatscan`
    warnings: tuple[str, ...] = ()
    alternative_maxima: Floats | None = None
    powers: Sequence[Sequence[float]] = ()
    has_ties: bool = False  # for these two, see `Followed`
    comparable: int | None = None

    def with_power(self, run: RecordedRun) -> "Side":
        return replace(
            self, alternative_maxima=run.alternative_maxima(), powers=run.report.powers if run.report else ()
        )


def recorded_side(run: RecordedRun, layout: Layout) -> Side:
    run = replace(run, known_layout=layout)
    tables = {kind: table for kind in ("col", "sci", "gis", "rr") if (table := run.table(kind)) is not None}
    printed = {kind for kind in tables if str(run.path_of(kind)).lower().endswith(".txt")}
    if "col" not in tables:
        if run.report is None:
            raise InputError(f"Neither {run.main} nor its col file is there. Give the output of a finished run.")
        tables["col"] = run.report.table().drop(columns="POPULATION", errors="ignore")  # it is rounded there
        printed.add("col")
    members = run.report.members() if run.report and "gis" not in tables and not layout.temporal else {}
    program = f"{run.report.program} {run.report.version}" if run.report else "SaTScan"
    side = Side(f"{program}, recorded in {run.files[0]}", tables, run.null(), frozenset(printed), members)
    return side.with_power(run)


def engine_side(job: BaseJob, rounds: Sequence[Round], other: Side, size: float | None = None) -> Side:
    """The tables that the other side has, as satwrap-batch would write them but with every digit.

    `size` is the reported size of the lists, if it is not the largest.
    """
    followed = follow_ties(job, rounds, other.tables.get("col"), size or job.settings.candidate_sizes[-1])
    rounds = followed.rounds
    found = list(describe_clusters(job, rounds))
    tables = {kind: _frame(job.layout.names(kind), ROWS[kind](job, rounds, found)) for kind in other.tables}
    if (
        job.settings.time is None and "col" in tables
    ):  # the study period is all that a purely spatial cluster's dates tell
        tables["col"] = tables["col"].drop(columns=["START_DATE", "END_DATE"], errors="ignore")
    cells = rounds[0].cells
    members = {
        one.number: ["All"] if one.cluster.centre is None else names_of(job, one.cluster)
        for one in (found if other.members else ())
    }
    cases = sum(tally.totals[1] for tally in cells.tallies) if cells.model.has_census else 0.0
    return Side(
        "satwrap",
        tables,
        np.concatenate([each.null for each in rounds]),
        members=members,
        cases=cases,
        resamples=job.settings.oliveira,
        fit_error=job.layout.facts.fit_error,
        has_ties=followed.has_ties,
        comparable=followed.comparable,
    )


def _frame(names: list[str], blocks: Sequence[Block]) -> pd.DataFrame:
    columns: dict[str, list[object]] = {name: [] for name in names}
    for block in blocks:
        values: dict[str, Any] = {name: np.nan if (value := block.get(name)) is None else value for name in names}
        rows = next((len(value) for value in values.values() if np.ndim(value)), 1)
        for name, value in values.items():
            columns[name] += list(value) if np.ndim(value) else [value] * rows
    return pd.DataFrame(columns)
