"""What must agree between the two sides, and how closely."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from satwrap.analysis.procedures.power import LEVELS
from satwrap.compat.compare.sides import Side
from satwrap.compat.writers.listing import LEAST_STATISTIC
from satwrap.core.message import Message, Public
from satwrap.core.study import Floats
from satwrap.satscan.columns import F_COLUMNS, MOST_WITHOUT_REPLICATES, column
from satwrap.satscan.outputs.run import ratio_tolerance, statistic_of
from satwrap.version import __version__

STANDARD_ERRORS = 4.5  # chance alone takes two p-values this far apart about once in 150,000 comparisons
NULL_LEVEL = 1e-4  # the two-sample test's
_UNLISTED_P = 0.5  # with no record of the replicates, a cluster this weak may have been beaten by them all
_GUMBEL_SKEWNESS = 1.14
_GUMBEL_KURTOSIS = 5.4

_TIED = Message(
    "For some clusters several periods tie exactly, and the two programs pick different ones. Such a cluster is "
    "compared over SaTScan's period."
)

CHECKS = ("clusters", "members", "ratios", "counts", "geometry", "p-values", "null maxima")
Table = Sequence[Sequence[float]]
_KEYS = {
    "col": ("CLUSTER",),
    "sci": ("CLUSTER", "DATASET", "CATEGORY"),
    "gis": ("CLUSTER", "LOC_ID"),
    "rr": ("LOC_ID", "DATASET"),
}
_RANDOM = ("P_VALUE", "GBL_PVALUE", "RECURR_INT")
_RATIOS = ("LLR", "TEST_STAT")
_FITTED = ("EXPECTED", "_EXP", "ODE", "PROB_P_IN", "PROB_P_OUT")
_MEMBERSHIP = ("NUMBER_LOC", "START_DATE", "END_DATE", "GINI_CLUST")
_AXES = ("X", "Y", "Z", "LAT", "LONG")
_GEOMETRY = ("LOC_ID", "RADIUS", "SPAN", "E_", *_AXES, *(f"LOC_{axis}" for axis in _AXES))


@dataclass(frozen=True)
class Difference:
    check: str
    size: float | None
    where: str
    satwrap: Any
    satscan: Any


@dataclass
class Comparison:
    """What `satwrap.compare.compare` returns.

    Attributes:
        against: What satwrap was compared with.
        warnings: What bears on the comparison, such as a defect of SaTScan's.
        compared: For each check, the number of values compared.
        differences: Each has `check`, `size`, `where`, `satwrap` and `satscan`.
        clusters: Those that both sides list, side by side.
        null_test: The Kolmogorov-Smirnov test of the null maxima; None without them.
    """

    against: str
    warnings: tuple[str, ...] = ()
    compared: dict[str, int] = field(default_factory=lambda: dict.fromkeys(CHECKS, 0))
    differences: list[Difference] = field(default_factory=list)
    clusters: list[dict[str, Any]] = field(default_factory=list)
    null_test: dict[str, float] | None = None

    @property
    def agrees(self) -> bool:
        """Whether there is no difference."""
        return not self.differences

    def as_dict(self) -> dict[str, Any]:
        """What `satwrap compare --json` prints: the above, `satwrap` (the version) and `format_version`."""
        return {"format_version": 1, "satwrap": __version__, "agrees": self.agrees, **asdict(self)}

    def _note(self, check: str, same: bool, size: float | None, where: str, ours: Any, theirs: Any) -> None:
        self.compared[check] = self.compared.get(check, 0) + 1
        if not same:
            self.differences.append(Difference(check, size, where, _plain(ours), _plain(theirs)))

    def _warn(self, warning: Message) -> None:
        self.warnings += () if warning in self.warnings else (warning,)

    def add_clusters(self, size: float | None, ours: Side, theirs: Side) -> None:
        """Both lists are beginnings of one ranking, so they are compared row by row as far as both go."""
        lengths = len(ours.tables["col"]), len(theirs.tables["col"])
        common = min(lengths)
        longer, shorter = (ours, theirs) if lengths[0] > common else (theirs, ours)
        may_end = _may_end(longer, shorter, common)
        if ours.has_ties:
            self._warn(_TIED)
        if ours.comparable is None or (ours.comparable == common and may_end):
            self._note("clusters", may_end, size, "number listed", *lengths)
        else:
            common = ours.comparable
            at_size = "" if size is None else Message(" at size {size:g}%", size=Public(size))
            self._warn(
                Message(
                    "The clusters after cluster {number}{at_size} are not compared. Whether the next may be listed "
                    "depends on which of several tied periods a stronger one takes.",
                    number=Public(common),
                    at_size=at_size,
                )
            )
        numbers = set(ours.tables["col"]["CLUSTER"][:common]) | set(theirs.tables["col"]["CLUSTER"][:common])
        for kind in theirs.tables:
            self._add_table(size, kind, ours, theirs, numbers)
        for number in sorted(numbers & set(theirs.members)):
            mine = set(ours.members.get(number, ()))
            yours = set(theirs.members[number])
            self._note("members", mine == yours, size, f"cluster {number}", sorted(mine - yours), sorted(yours - mine))
        null = min((side.null for side in (ours, theirs) if side.null is not None), key=len)
        rows = [side.tables["col"].assign(statistic=statistic_of(side.tables["col"])) for side in (ours, theirs)]
        for mine, yours in zip(*(table[:common].to_dict("records") for table in rows), strict=False):
            self._add_pair(size, mine, yours, null)

    def add_drilldown(self, name: str, ours: Side, theirs: Side) -> None:
        """Its replicates are not compared: on a few locations their maxima take too few values."""
        own = Comparison(self.against, compared=self.compared)
        own.add_clusters(None, ours, theirs)
        self.warnings += tuple(Message("Drilldown {name}: {one}", name=Public(name), one=one) for one in own.warnings)
        self.differences += [replace(one, where=f"drilldown {name}, {one.where}") for one in own.differences]

    def _add_table(self, size: float | None, kind: str, ours: Side, theirs: Side, numbers: set[int]) -> None:
        mine = ours.tables[kind]
        yours = theirs.tables[kind]
        keys = [key for key in _KEYS[kind] if key in mine and key in yours]
        names = [name for name in yours if name in mine and name not in (*keys, *_RANDOM)]
        my_rows, your_rows = (_keyed(table.to_dict("records"), keys, numbers) for table in (mine, yours))
        for key in my_rows | your_rows:
            where = f"{kind}: " + ", ".join(f"{name} {value}" for name, value in zip(keys, key, strict=True))
            found = my_rows.get(key, []), your_rows.get(key, [])
            if kind == "gis" or len(found[0]) != len(found[1]):
                said = ({0: "absent", 1: "listed"}.get(len(rows), "repeated") for rows in found)
                self._note("members" if kind == "gis" else "counts", len(found[0]) == len(found[1]), size, where, *said)
            for my_row, your_row in zip(*found, strict=False):
                for name in names:
                    same = _same(name, kind, my_row[name], your_row[name], kind in theirs.printed, ours.cases)
                    if ours.fit_error and not same:
                        same = within_fit_error(name, my_row, your_row[name], ours.fit_error)
                    if name in F_COLUMNS:
                        same = _shares_agree(my_row[name], your_row[name], ours.resamples)
                    self._note(_check_of(name), same, size, f"{where}, {name}", my_row[name], your_row[name])

    def _add_pair(self, size: float | None, mine: Mapping[str, Any], yours: Mapping[str, Any], null: Floats) -> None:
        for name in ("P_VALUE", "GBL_PVALUE"):
            if len(null) and not math.isnan(mine.get(name, math.nan) + yours.get(name, math.nan)):
                close = p_values_agree(mine[name], yours[name], null)
                self._note("p-values", close, size, f"col: CLUSTER {mine['CLUSTER']}, {name}", mine[name], yours[name])
        pairs = {
            label: {"satwrap": _plain(mine.get(name)), "satscan": _plain(yours.get(name))}
            for label, name in (("n_locations", "NUMBER_LOC"), ("statistic", "statistic"), ("p_value", "P_VALUE"))
        }
        self.clusters.append({"size": size, "cluster": mine["CLUSTER"], **pairs})

    def add_power(self, ours: Sequence[Floats], theirs: Sequence[Floats], due: Table, printed: Table) -> None:
        """The maxima under each alternative; and SaTScan's table, beside the one that its own maxima give here."""
        for number, (mine, yours) in enumerate(zip(ours, theirs, strict=True), 1):
            where = f"alternative {number}"
            alike = two_sample_test(mine, yours)[1] >= NULL_LEVEL
            self._note("power", alike, None, f"{where}, mean of the maxima", mine.mean(), yours.mean())
        for number, row in enumerate(zip(due, printed, strict=False), 1):
            for level, one, other in zip(LEVELS, *row, strict=True):
                # The maxima are printed to six decimals, which can move one across a critical value.
                same = abs(one - other) <= 0.00051 + 1 / len(theirs[0])
                self._note("power", same, None, f"alternative {number}, at {level}", one, other)

    def add_null(self, ours: Side, theirs: Side) -> None:
        if ours.null is None or theirs.null is None or not len(ours.null) or not len(theirs.null):
            return
        distance, p_value = two_sample_test(ours.null, theirs.null)
        replicates = {"satwrap": len(ours.null), "satscan": len(theirs.null)}
        self.null_test = {**replicates, "distance": distance, "p_value": p_value}
        means = ours.null.mean(), theirs.null.mean()
        self._note("null maxima", p_value >= NULL_LEVEL, None, "mean of the maxima", *means)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _keyed(rows: Iterable[Any], keys: list[str], clusters: set[int]) -> dict[tuple[Any, ...], list[Any]]:
    found: dict[tuple[Any, ...], list[Any]] = {}
    for row in rows:
        if "CLUSTER" not in row or row["CLUSTER"] in clusters:
            found.setdefault(tuple(row[key] for key in keys), []).append(row)
    return found


def _check_of(name: str) -> str:
    if name in _RATIOS or name in _MEMBERSHIP:
        return "ratios" if name in _RATIOS else "members"
    return "geometry" if name.startswith(_GEOMETRY) else "counts"


def _may_end(longer: Side, shorter: Side, common: int) -> bool:
    """Whether SaTScan's rules let the shorter list stop before the longer one's next cluster."""
    table = longer.tables["col"]
    if len(table) == common or (statistic := statistic_of(table)[common]) < LEAST_STATISTIC:
        return True
    if common == 0:
        return False
    if shorter.null is not None and len(shorter.null):
        return bool(statistic <= shorter.null.min() + 1e-6)  # every replicate beat it
    listed = shorter.tables["col"]
    if "P_VALUE" not in listed or listed["P_VALUE"].isna().all():
        return common >= MOST_WITHOUT_REPLICATES
    return "P_VALUE" in table and bool(table["P_VALUE"].iloc[common] >= _UNLISTED_P)


def _same(name: str, kind: str, ours: Any, theirs: Any, printed: bool, cases: float) -> bool:
    """To the last digit that SaTScan wrote."""
    field_, digits = column(name, kind)
    if field_.kind != "N":
        return bool(ours == theirs)
    if not (math.isfinite(ours) and math.isfinite(theirs)):
        return math.isfinite(ours) == math.isfinite(theirs)
    if name in _RATIOS:
        return bool(abs(ours - theirs) <= ratio_tolerance(theirs, cases))
    if field_.decimals == 0:
        return bool(round(ours) == theirs)
    if printed and len(f"{theirs:.{digits}f}") > field_.width:  # then it has six significant digits
        return math.isclose(ours, theirs, rel_tol=5.1e-6, abs_tol=1e-9)
    last_digit = 10.0 ** -(digits if printed else min(field_.decimals, 5))
    return bool(abs(ours - theirs) <= 0.51 * last_digit + 1e-6 * abs(theirs))


def within_fit_error(name: str, ours: Mapping[str, Any], theirs: float, error: float) -> bool:
    """A log likelihood that falls short by `error` leaves a rate of n cases off by a share of sqrt(2 * error / n)."""
    if name in _RATIOS:
        return bool(abs(ours[name] - theirs) <= error)
    if not name.endswith(_FITTED):
        return False
    cases = max(ours.get("OBSERVED", ours.get("CLU_OBS", 1)), 1)
    return math.isclose(ours[name], theirs, rel_tol=math.sqrt(2 * error / cases))


def _shares_agree(one: float, other: float, draws: int) -> bool:
    """Whether two shares, each of this many draws, are within chance of each other."""
    mean = (one + other) / 2
    return abs(one - other) <= STANDARD_ERRORS * math.sqrt(2 * abs(mean * (1 - mean)) / draws) + 2 / draws


def p_values_agree(one: float, other: float, null: Floats) -> bool:
    """Whether two estimates, each from maxima like `null` and as many, are within Monte Carlo error of each other."""
    replicates = len(null)
    if 0 < min(one, other) <= max(one, other) < 1 / (replicates + 1) and null.std() > 0:
        # Both are Gumbel tails, where -ln(p) is linear in z = (statistic - mean) / sd; this is its variance.
        slope = math.pi / math.sqrt(6)
        standard = (null - null.mean()) / null.std()
        z = (-math.log(one * other) / 2 - np.euler_gamma) / slope
        skewness = max(np.mean(standard**3), _GUMBEL_SKEWNESS)
        kurtosis = max(np.mean(standard**4), _GUMBEL_KURTOSIS)
        variance = slope**2 * (1 + z * skewness + z**2 * (kurtosis - 1) / 4) / replicates
        return abs(math.log(one / other)) <= STANDARD_ERRORS * math.sqrt(2 * variance)
    return _shares_agree(one, other, replicates)


def two_sample_test(one: Floats, other: Floats) -> tuple[float, float]:
    """The Kolmogorov-Smirnov distance and its p-value. Values that differ only by rounding count as equal."""
    from scipy.special import kolmogorov

    steps = np.concatenate([one, other]) + 1e-5
    below = [np.searchsorted(np.sort(sample), steps) / len(sample) for sample in (one, other)]
    distance = float(np.abs(below[0] - below[1]).max())
    return distance, float(kolmogorov(distance * math.sqrt(len(one) * len(other) / (len(one) + len(other)))))
