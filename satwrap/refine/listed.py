"""What a run's output files alone tell of its clusters and of the whole map."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from satwrap.errors import InputError
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.outputs.main_report import numbers_in
from satwrap.satscan.outputs.run import statistic_of
from satwrap.settings import ModelName
from satwrap.study import Floats

Row = Mapping[str, Any]
Sums = tuple[Floats, float]  # counts and size, as `Layer.sums` gives them


@dataclass(frozen=True, eq=False)
class Listed:
    row: Row  # of the `col` table, with what only the main report adds
    statistic: float
    members: list[str]
    counts: Floats
    size: float


@dataclass(frozen=True, eq=False)
class Listing:
    model: ModelName
    clusters: list[Listed]  # best first
    totals: Sums
    estimated: bool  # the totals were worked out from the best cluster's ratio
    pooled: bool  # ordinal counts are known only for groups of categories


def read_listing(run: RecordedRun, model: ModelName) -> Listing:
    rows, statistics = _rows(run)
    members = _members(run, dict(zip((row["CLUSTER"] for row in rows), statistics, strict=True)))
    if missing := [row["CLUSTER"] for row in rows if row["CLUSTER"] not in members]:
        raise _lack(run, f"the locations of cluster {missing[0]}", "the gis file or the main report")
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
    return Listing(model, clusters, totals, estimated, pooled=model == "ordinal" and reader.by_category is None)


def _lack(run: RecordedRun, what: str, where: str) -> InputError:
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
    statistics, rows = statistic_of(table), table.to_dict("records")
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
    members, first = {}, dict[tuple[str, ...], float | None]()
    for number, ids in found.items():
        # SaTScan gives a Gini cluster the gis rows of an earlier cluster with the same centre.
        repeated = first.setdefault(tuple(ids), statistics.get(number)) != statistics.get(number)
        if repeated and number not in told:
            raise _lack(run, f"the locations of cluster {number}, for gis repeats another's", "the main report")
        members[number] = told[number] if repeated or set(ids) < set(told.get(number, ())) else ids
    return members


class _SumsReader:
    def __init__(self, run: RecordedRun, model: ModelName) -> None:
        self.run, self.model = run, model
        self.categorical = model in ("ordinal", "multinomial")
        self.by_category = run.table("sci") if self.categorical else None

    def number(self, row: Row, name: str) -> float:
        if math.isnan(row.get(name, math.nan)):
            raise _lack(
                self.run, f"{name} of cluster {row['CLUSTER']}, which the {self.model} model has", "the main report"
            )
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

        def stated(*labels: str) -> Floats:
            if not (found := next(filter(None, map(report.numbers, labels)), None)):
                raise _mixed(self.run, f"the summary in the main report has no {labels[0]}")
            return np.array(found)

        if self.categorical:
            counts = stated("total cases per category")
            return (counts, float(counts.sum())), False
        cases = float(stated("total number of cases")[0])
        if self.model == "poisson":
            return (np.array([cases]), cases), False
        if self.model == "bernoulli":
            return (np.array([cases]), float(stated("total population")[0])), False
        if self.model == "exponential":  # time at risk is known only as the cases that it leads one to expect
            return (np.array([cases, cases]), float(stated("total individuals")[0])), False
        weight, mean = stated("total weights", "total number of cases")[0], stated("weighted mean", "mean")[0]
        if rows:  # a dBase table gives the means with more digits
            (summed, inside), _ = self.inside(rows[0], (np.empty(0), cases))
            outside = self.number(rows[0], "W_MEAN_OUT" if "WEIGHT_IN" in rows[0] else "MEAN_OUT")
            mean = (summed + (weight - inside) * outside) / weight
        return (np.array([weight * mean, weight]), cases), False

    def _estimated(self, rows: list[Row]) -> Sums:
        if self.model in ("exponential", "normal") or not rows or (self.categorical and self.by_category is None):
            raise _lack(self.run, "how large the clusters are beside the whole map", "the main report")
        top = rows[0]
        if self.categorical:
            observed, expected = self.categories(top, "OBSERVED"), self.categories(top, "EXPECTED")
        else:
            observed, expected = (np.array([self.number(top, name)]) for name in ("OBSERVED", "EXPECTED"))
        if self.model == "bernoulli":
            observed, expected = (
                np.append(cases, self.number(top, "POPULATION") - cases) for cases in (observed, expected)
            )
        if self.model == "ordinal":  # pooled categories share their ratio
            ratios = self.categories(top, "ODE")
            group = np.cumsum(np.diff(ratios, prepend=ratios[:1]) != 0)
            pooling = group[:, None] == np.unique(group)
            scale = _scale(observed @ pooling, expected @ pooling, self.number(top, "LLR"))
        else:
            scale = _scale(observed, expected, self.number(top, "LLR"))
        if scale is None:
            raise _lack(self.run, "the totals of the whole map precisely enough", "the main report")
        totals = expected * scale
        return totals[:1] if self.model == "bernoulli" else totals, float(totals.sum())

    def inside(self, row: Row, totals: Sums) -> Sums:
        if self.categorical:
            counts = self._spread(row, totals[0]) if self.by_category is None else self.categories(row, "OBSERVED")
            return counts, float(counts.sum())
        cases = self.number(row, "OBSERVED")
        if self.model == "normal":
            weight = self.number(row, "WEIGHT_IN") if "WEIGHT_IN" in row else cases
            return np.array(
                [weight * self.number(row, "W_MEAN_IN" if "WEIGHT_IN" in row else "MEAN_IN"), weight]
            ), cases
        expected = self.number(row, "EXPECTED")
        if self.model == "poisson":
            return np.array([cases]), expected
        return np.array([cases] if self.model == "bernoulli" else [cases, expected]), self.number(row, "POPULATION")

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
        inner, outer = xlogy(observed, observed / expected), xlogy(outside, outside / ((scale - 1) * expected))
        return float(inner.sum() + outer.sum()) - llr

    if not len(observed) or not (expected > 0).all():
        return None
    # Beyond a thousand times, the ratio hardly depends on the map, and rounding would decide.
    least, most = max(1.0, float((observed / expected).max())) + 1e-9, 1000.0
    return float(brentq(excess, least, most)) if least < most and excess(least) > 0 > excess(most) else None
