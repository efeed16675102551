"""What a run's output files alone tell of its clusters and of the whole map."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.settings import ModelName
from satwrap.core.study import Floats, Rows
from satwrap.core.tally import Tally
from satwrap.models.measures import Measure, Part
from satwrap.models.model import Model, Sums
from satwrap.models.registry import in_satscan, model_named
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.outputs.main_report import numbers_in
from satwrap.satscan.outputs.run import statistic_of

Row = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Listed:
    row: Row  # of the `col` table, with what only the main report adds
    statistic: float
    members: list[str]
    counts: Floats
    size: float


@dataclass(frozen=True, eq=False)
class Listing:
    model: Model
    clusters: list[Listed]  # best first
    totals: Sums
    estimated: bool  # the totals were worked out from the best cluster's ratio
    pooled: bool  # ordinal counts are known only for groups of categories

    def tally(self, clusters: Sequence[Listed]) -> Tally:
        """Of a map with a site for each of these clusters, and one for the rest."""
        all_counts, all_size = self.totals
        counts = np.array([*(one.counts for one in clusters), all_counts - sum(one.counts for one in clusters)])
        size = np.array([*(one.size for one in clusters), all_size - sum(one.size for one in clusters)])
        each = np.arange(len(size))
        rows = Rows(each, size, value=counts[:, 0] / counts[:, 1] if self.model.compares_means else None)
        people = np.array([*(one.row.get("POPULATION", math.nan) for one in clusters), 0.0 if clusters else math.nan])
        return Tally(size[None], counts[None], rows, each, people if self.model.has_census else None)

    def part(self, cluster: Listed | None) -> Part:
        """A cluster, or with None the whole map."""
        return Part(self.model, self.tally([cluster] if cluster else []), slice(1), slice(None))

    def is_high(self, cluster: Listed) -> bool:
        return self.model.excess(self.part(cluster)) > 0


def read_listing(run: RecordedRun, name: ModelName) -> Listing:
    rows, statistics = _rows(run)
    members = _members(run, dict(zip((row["CLUSTER"] for row in rows), statistics, strict=True)))
    if missing := [row["CLUSTER"] for row in rows if row["CLUSTER"] not in members]:
        raise _lack(run, f"the locations of cluster {missing[0]}", "the gis file or the main report")
    weighted = any("WEIGHT_IN" in row for row in rows) or bool(run.report and run.report.numbers("total weights"))
    model = model_named(name, weighted=weighted)
    reader = _SumsReader(run, model)
    with np.errstate(all="ignore"):
        totals, estimated = reader.totals(rows)
        clusters = [
            Listed(row, statistic, members[row["CLUSTER"]], *reader.inside(row, totals))
            for row, statistic in zip(rows, statistics, strict=True)
        ]
    for cluster in clusters:
        fits = len(cluster.counts) == len(totals[0]) and 0 < cluster.size < totals[1]
        if not (fits and np.isfinite([*cluster.counts, *totals[0], totals[1], cluster.statistic]).all()):
            raise _mixed(run, f"cluster {cluster.row['CLUSTER']} does not fit within the totals")
    clusters.sort(key=lambda cluster: -cluster.statistic)
    return Listing(model, clusters, totals, estimated, pooled=model.is_ordered and reader.by_category is None)


def _lack(run: RecordedRun, what: str, where: str = "the main report") -> InputError:
    return InputError(
        f"The output files at {run.main} do not tell {what}. Put {where} beside them, or give the run's .prm with "
        "its input files."
    )


def _mixed(run: RecordedRun, fault: str) -> InputError:
    return InputError(f"The output files at {run.main} are damaged, or from different runs: {fault}. Use one run's.")


def _rows(run: RecordedRun) -> tuple[list[Row], list[float]]:
    table = run.clusters()
    if table is None:
        raise _lack(run, "which clusters were found", "the col file or the main report")
    statistics = statistic_of(table)
    rows = table.to_dict("records")
    if run.report is not None and len(table):
        told = run.report.table()
        if len(told) != len(table) or not np.allclose(statistic_of(told), statistics, rtol=0, atol=2e-6):
            raise _mixed(run, "the main report and the col file list different clusters")
        rows = [more | row for more, row in zip(told.to_dict("records"), rows, strict=True)]
    if any(math.isnan(row.get("P_VALUE", math.nan)) for row in rows):
        raise InputError(
            f"The clusters at {run.main} have no p-values, which SaTScan gives only with 99 replicates or more. "
            "Give the run's .prm with its input files, and satwrap simulates them."
        )
    return rows, statistics.tolist()


def _members(run: RecordedRun, statistics: Mapping[int, float]) -> dict[int, list[str]]:
    """The main report also names the locations that were merged into others."""
    told = run.report.members() if run.report else {}
    found = run.members() or {}
    members = {}
    first = dict[tuple[str, ...], float | None]()
    for number, ids in found.items():
        # SaTScan gives a Gini cluster the gis rows of an earlier cluster with the same centre.
        repeated = first.setdefault(tuple(ids), statistics.get(number)) != statistics.get(number)
        if repeated and number not in told:
            raise _lack(run, f"the locations of cluster {number}, for gis repeats another's")
        members[number] = told[number] if repeated or set(ids) < set(told.get(number, ())) else ids
    return members


class _SumsReader:
    def __init__(self, run: RecordedRun, model: Model) -> None:
        self.run = run
        self.model = model
        self.categorical = model.is_categorical
        self.facts = in_satscan(model.name, weighted=model.is_weighted)
        self.by_category = run.table("sci") if self.categorical else None

    def number(self, row: Row, name: str) -> float:
        if math.isnan(row.get(name, math.nan)):
            what = f"{name} of cluster {row['CLUSTER']}, which the {self.model.name} model has"
            raise _lack(self.run, what)
        return float(row[name])

    def categories(self, row: Row, name: str) -> Floats:
        assert self.by_category is not None
        own = self.by_category[self.by_category["CLUSTER"] == row["CLUSTER"]]
        return np.array([self.number(each, name) for each in own.to_dict("records")])

    def totals(self, rows: list[Row]) -> tuple[Sums, bool]:
        """The whole map's sums, and whether they are only estimated."""
        report = self.run.report
        if report is None:
            return self._estimated(rows), True

        def stated(label: str) -> Floats:
            if not (found := report.numbers(label.lower())):
                raise _mixed(self.run, f"the summary in the main report has no {label.lower()}")
            return np.array(found)

        def total(measure: Measure) -> float:
            name = measure.satscan.column.replace("EXPECTED", "OBSERVED")  # over the whole map they are the same
            labels = (label for label, its in self.facts.summary.items() if its.satscan.column == name)
            return float(stated(next(labels))[0])

        if self.categorical:
            counts = stated("total cases per category")
            return (counts, float(counts.sum())), False
        assert self.facts.sums is not None
        counts, size = self.facts.sums(total)
        if rows and self.model.compares_means:  # a dBase table gives the means with more digits
            (summed, inside), _ = self.inside(rows[0], (counts, size))
            mean_outside = self.number(rows[0], "W_MEAN_OUT" if self.model.is_weighted else "MEAN_OUT")
            counts[0] = summed + (counts[1] - inside) * mean_outside
        return (counts, size), False

    def _estimated(self, rows: list[Row]) -> Sums:
        if not self.model.whole_counts or not rows or (self.categorical and self.by_category is None):
            raise _lack(self.run, "how large the clusters are beside the whole map")
        top = rows[0]
        if self.categorical:
            observed = self.categories(top, "OBSERVED")
            expected = self.categories(top, "EXPECTED")
        else:
            observed, expected = (np.array([self.number(top, name)]) for name in ("OBSERVED", "EXPECTED"))
        if self.model.is_binomial:
            people = self.number(top, "POPULATION")
            observed, expected = (np.append(cases, people - cases) for cases in (observed, expected))
        pooling = np.eye(len(observed), dtype=np.bool_)
        if self.model.is_ordered:  # pooled categories share their ratio
            ratios = self.categories(top, "ODE")
            group = np.cumsum(np.diff(ratios, prepend=ratios[:1]) != 0)
            pooling = group[:, None] == np.unique(group)
        if (scale := _scale(observed @ pooling, expected @ pooling, self.number(top, "LLR"))) is None:
            raise _lack(self.run, "the totals of the whole map precisely enough")
        totals = expected * scale
        return totals[:1] if self.model.is_binomial else totals, float(totals.sum())

    def inside(self, row: Row, totals: Sums) -> Sums:
        if self.categorical:
            counts = self._spread(row, totals[0]) if self.by_category is None else self.categories(row, "OBSERVED")
            return counts, float(counts.sum())
        assert self.facts.sums is not None
        return self.facts.sums(lambda measure: self.number(row, measure.satscan.column))

    def _spread(self, row: Row, totals: Floats) -> Floats:
        """The main report counts pooled categories together. Sharing such a count out evenly keeps its ratio."""
        assert self.run.report is not None
        entries = self.run.report.clusters[min(max(row["CLUSTER"], 1), len(self.run.report.clusters)) - 1]
        widths = [group.count(",") + 1 for group in re.findall(r"\[([^\]]*)\]", entries.get("category", ""))]
        counts = np.array(numbers_in(entries.get("number of cases", "")))
        if sum(widths) != len(totals) or len(widths) != len(counts):
            raise _lack(self.run, f"the cases of each category in cluster {row['CLUSTER']}", "the sci file")
        group = np.repeat(np.arange(len(widths)), widths)
        return totals * (counts / np.bincount(group, totals))[group]


def _scale(observed: Floats, expected: Floats, llr: float) -> float | None:
    """How many times larger the map is than a cluster. Its ratio falls as the map grows, so only one size fits."""
    from scipy.optimize import brentq
    from scipy.special import xlogy

    def excess(scale: float) -> float:
        outside = scale * expected - observed
        inner = xlogy(observed, observed / expected)
        outer = xlogy(outside, outside / ((scale - 1) * expected))
        return float(inner.sum() + outer.sum()) - llr

    if not len(observed) or not (expected > 0).all():
        return None
    # Beyond a thousand times, the ratio hardly depends on the map, and rounding would decide.
    least = max(1.0, float((observed / expected).max())) + 1e-9
    most = 1000.0
    return float(brentq(excess, least, most)) if least < most and excess(least) > 0 > excess(most) else None
