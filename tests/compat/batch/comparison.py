"""Finds the differences between two folders of SaTScan outputs that random numbers do not explain."""

import math
import re
from itertools import zip_longest

import numpy as np
from scipy.stats import ks_2samp

from satwrap.satscan.dbase import read_dbase

RANDOM = ("P_VALUE", "GBL_PVALUE", "RECURR_INT")
RANDOM_LABELS = ("P-value", "Gumbel P-value", "Recurrence interval", "Monte Carlo rank")
ELLIPSE = ("E_MINOR", "E_MAJOR", "E_ANGLE", "E_SHAPE")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?")


def rows(path):
    if path.suffix == ".dbf":
        fields, records = read_dbase(path)
        return [dict(zip((field.name for field in fields), record, strict=True)) for record in records]
    head, *lines = path.read_text(encoding="utf-8").replace(" et al", "_et_al").splitlines()
    return [dict(zip(head.split(), line.split(), strict=True)) for line in lines]


def alike(theirs, ours, whole=0, share=1e-7):
    """The same text, but for one unit in the last digit of a number, or rounding error about zero."""
    if NUMBER.sub("#", theirs) != NUMBER.sub("#", ours):
        return False
    for one, other in zip(NUMBER.findall(theirs), NUMBER.findall(ours), strict=True):
        decimals = min(len(text.partition(".")[2]) for text in (one, other))
        allowed = 1.01 * 10 ** -min(decimals, 6) if decimals else whole + 1e-5
        if not math.isclose(float(one), float(other), rel_tol=share, abs_tol=allowed):
            return False
    return True


def _cells_agree(name, theirs, ours):
    if (
        name.startswith("F_") and NUMBER.fullmatch(theirs) and NUMBER.fullmatch(ours)
    ):  # Oliveira's F, a share of 1,000 resamples
        return abs(float(theirs) - float(ours)) < 0.1
    if re.search("TREND|_TT_", name) and NUMBER.fullmatch(theirs) and abs(float(theirs)) > 100:
        # A trend by days is raised to the 365th power, with its rounding; and SaTScan's dBase tables cap it.
        return math.isclose(*(min(float(text), 99999999) for text in (theirs, ours)), rel_tol=1e-5)
    return alike(theirs, ours)


def p_value(row):
    return float(row["P_VALUE"].replace("n/a", "") or 0)


def drilldown_differences(theirs, ours):
    """Whether a weak cluster is listed, and so entered, is chance. The best cluster's drilldowns are on both sides."""
    sides = [{path.stem.partition("(")[0]: path for path in side.glob("out-*).txt")} for side in (theirs, ours)]
    for name in sorted(sides[0].keys() ^ sides[1].keys()):
        if name.split("-")[2] == "C1":
            yield f"{name} is on one side only"
    for name in sorted(sides[0].keys() & sides[1].keys()):
        folders = [side[name].with_name(name) for side in sides]
        for side, folder in zip(sides, folders, strict=True):
            folder.mkdir()
            for path in folder.parent.glob(f"{side[name].stem}.*"):
                path.rename(folder / path.name.replace(side[name].stem, "out"))
        if not (folders[0] / "out.col.txt").exists():  # SaTScan's iterative scan writes no table without a cluster
            yield from (f"{name}: a cluster is on one side only" for _ in rows(folders[1] / "out.col.txt"))
            continue
        yield from (f"{name}: {fault}" for fault in differences(*folders, is_drilldown=True))


def differences(theirs, ours, *, is_drilldown=False):
    not_compared = (".html", ".cpg")  # SaTScan writes no .cpg
    names = [
        sorted(path.name for path in folder.glob("out.*") if path.suffix not in not_compared)
        for folder in (theirs, ours)
    ]
    if names[0] != names[1]:
        yield f"files: {sorted(set(names[0]) ^ set(names[1]))} are on one side only"
        return
    lists = [rows(folder / "out.col.txt") for folder in (theirs, ours)]
    common = min(map(len, lists))
    # Whether a weak cluster is listed depends on the smallest simulated maximum.
    yield from (
        f"cluster {row['CLUSTER']} is on one side only" for side in lists for row in side[common:] if p_value(row) < 0.9
    )
    excused = _excused(*lists)
    for name in names[0]:
        if name.endswith((".txt", ".dbf")) and name.count(".") == 2:
            yield from (f"{name}: {fault}" for fault in _tables(theirs / name, ours / name, common, excused))
    yield from _p_values(*lists, _prm_text(ours.parent if is_drilldown else ours))
    # On a drilldown's few locations, SaTScan's own maxima differ from seed to seed by more than chance.
    if (theirs / "out.llr.txt").exists() and not is_drilldown:
        nulls = [np.loadtxt(folder / "out.llr.txt", skiprows=1, ndmin=1).round(4) for folder in (theirs, ours)]
        if ks_2samp(*nulls, method="asymp").pvalue < 1e-5:
            yield f"simulated maxima differ: means {nulls[0].mean():.3f} and {nulls[1].mean():.3f}"
    for one, other in zip_longest(
        *(_report(folder / "out.txt", common, excused) for folder in (theirs, ours)), fillvalue=""
    ):
        # SaTScan holds populations in 32 bits, and raises a trend by days to the 365th power.
        share = 3e-5 if re.search("Annual cases|[Tt]ime trend", one) else 1e-7
        if not alike(one, other, whole=1 if "Population" in one else 0, share=share):
            yield f"report: {other!r}, SaTScan {one!r}"
            break


def _with_stale_members(clusters):
    """SaTScan gives a Gini cluster the `gis` rows, NUMBER_LOC and SPAN of an earlier one with its centre and shape."""
    same = ("LOC_ID", "X", "Y", "LATITUDE", "LONGITUDE", "E_ANGLE", "E_SHAPE", "START_DATE", "END_DATE")
    keys = [[row.get(name) for name in same] for row in clusters]
    return {
        at + 1 for at, key in enumerate(keys) if key in keys[:at] and any(row["GINI_CLUST"] == "T" for row in clusters)
    }


def _excused(theirs, ours):
    """The columns that may differ, by cluster."""
    excused = dict.fromkeys(_with_stale_members(theirs), ("NUMBER_LOC", "SPAN"))
    for number, (one, other) in enumerate(zip(theirs, ours, strict=False), 1):
        # Of several ellipses about one centre that hold the same locations, rounding error picks SaTScan's.
        if any(one.get(name) != other.get(name) for name in ("E_ANGLE", "E_SHAPE")):
            excused[number] = (*excused.get(number, ()), *ELLIPSE)
    return excused


def _compared(path, clusters, excused):
    def place(row):
        number = int(row.get("CLUSTER", 0))
        return number, row.get("LOC_ID", "") if number in excused else ""

    for row in sorted(rows(path), key=place):
        columns = excused.get(place(row)[0], ())
        if place(row)[0] <= clusters and not ("NUMBER_LOC" in columns and ".gis." in path.name):
            yield row | dict.fromkeys(columns, "")


def _tables(theirs, ours, clusters, excused):
    layouts = [
        read_dbase(path).fields if path.suffix == ".dbf" else path.read_bytes().splitlines()[0]
        for path in (theirs, ours)
    ]
    if layouts[0] != layouts[1]:
        yield f"the columns differ: {[list(rows(path)[0]) for path in (ours, theirs)]}"
    elif ".llr." not in theirs.name:
        sides = [_compared(path, clusters, excused) for path in (theirs, ours)]
        for one, other in zip_longest(*sides, fillvalue={}):
            wrong = [
                name
                for name in one | other
                if name not in RANDOM and not _cells_agree(name, one.get(name, "-"), other.get(name, "-"))
            ]
            if wrong:
                shown = [{name: row.get(name) for name in ("CLUSTER", "LOC_ID", *wrong)} for row in (other, one)]
                yield f"{shown[0]}, SaTScan {shown[1]}"
                return


def _prm_text(folder):
    return (folder / "case.prm").read_text(encoding="utf-8")


def _p_values(theirs, ours, prm):
    is_adjusted = "AdjustForEarlierAnalyses=y" in prm
    replicates = int(re.search(r"MonteCarloReps=(\d+)", prm)[1]) or 1
    for one, other in zip(theirs, ours, strict=False):
        pair = p_value(one), p_value(other)
        mean = max(0.002, sum(pair) / 2)
        beaten = min(50, replicates * mean)  # after an early stop a p-value may rest on as few as 50 replicates
        if (min(pair) == 0 and max(pair) > 0) or abs(pair[0] - pair[1]) > 5 * mean * math.sqrt(2 / beaten):
            yield f"cluster {one['CLUSTER']}: p = {pair[1]}, SaTScan {pair[0]}"
        if "RECURR_INT" in one and min(pair) > 0.001:
            spans = [float(row["RECURR_INT"]) * p for row, p in zip((one, other), pair, strict=True)]
            # With earlier analyses the product falls as p rises, but by less than the root of 1 - p does.
            drift = math.sqrt(max(1 - min(pair), 1e-3) / max(1 - max(pair), 1e-3)) - 1 if is_adjusted else 0
            if abs(spans[0] - spans[1]) > 1 + (0.01 + drift) * spans[0]:
                yield f"cluster {one['CLUSTER']}: recurrence interval times p is {spans[1]}, SaTScan {spans[0]}"


def _report(path, clusters, excused):
    """The description, and the labelled lines up to the list of files."""
    text = re.split(
        "WARNINGS|Note: The coordinates file contains|ADDITIONAL RESULTS FILES|PARAMETER SETTINGS",
        path.read_text(encoding="utf-8"),
    )[0]
    if "Steps in risk" in text:  # there SaTScan writes west for east
        text = re.sub(r"(\d) [EW]\)", r"\1)", text)
    lines = text.splitlines()[8:]
    number = 0
    labelled = False
    summary = lines.index("SUMMARY OF DATA")
    described = "\n".join(line for line in lines[:summary] if "run on" not in line)
    yield from re.sub(r"adjusting for [^\n]*time trend[^_]*", "a trend, in other words\n", described).splitlines()
    for line in lines[summary:]:
        if start := re.match(r"(\d+)\.(Location|Steps)", line):
            number = int(start[1])
        elif line.startswith("___"):
            number = 0
        labelled = bool(re.match(r".{22,49}: |\s+.* \(set \d+\)", line) and not line.upper().startswith("NOTE")) or (
            labelled and line.startswith(" " * 20)
        )
        if labelled and number <= clusters and number not in excused:
            yield line.partition(":")[0] if line.strip().startswith(RANDOM_LABELS) else line
