"""Times satwrap-batch on made-up analyses, beside SaTScan if SATSCAN_BIN names it. Keep the machine quiet meanwhile."""

import argparse
import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

from prm_workloads import SHAPES, write_workload
from processes import cost, installed
from random_workloads import random_workload

from satwrap.satscan.outputs import read_table
from satwrap.satscan.outputs.run import statistic_of

_WORTH_COMPARING = 3.0  # seconds of SaTScan's; below this, starting Python is most of our time
_BATCHED_APART = 0.02  # SaTScan ends its fit of that model early


def timed(program: str | Path, prm: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the best cluster's statistic."""
    for old in prm.parent.glob("out.*"):
        old.unlink()
    seconds = cost([program, prm, *arguments]).seconds
    return seconds, float(statistic_of(read_table(prm.with_name("out.col.dbf"))).max(initial=0))


def timed_once_compiled(prm: Path, cache: Path, *arguments: str) -> tuple[float, float]:
    known = set(cache.rglob("*"))
    first = timed(installed("satwrap-batch"), prm, *arguments)
    return first if set(cache.rglob("*")) == known else timed(installed("satwrap-batch"), prm, *arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, metavar="N", help="time N random analyses in place of the named ones")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first random analysis")
    parser.add_argument("--corrected", action="store_true", help="time `SatwrapConventions=corrected` too")
    asked = parser.parse_args()
    satscan = os.environ.get("SATSCAN_BIN")
    loads = dict(map(random_workload, range(asked.first, asked.first + (asked.random or 0)))) or SHAPES
    ratios = []
    corrected = []
    width = max(map(len, loads))
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(os.environ.setdefault("NUMBA_CACHE_DIR", scratch), "satwrap")
        for number, (name, load) in enumerate(loads.items()):
            prm = write_workload(Path(scratch, str(number)), load)
            seconds, best = timed_once_compiled(prm, cache)
            line = f"{name:{width}}   satwrap {seconds:5.2f} s"
            if asked.corrected:
                corrected.append(timed_once_compiled(prm, cache, "--SatwrapConventions", "corrected")[0] / seconds)
                line += f"   corrected {corrected[-1]:4.2f}x"
            if satscan:
                theirs, their_best = timed(satscan, prm)
                if not math.isclose(best, their_best, rel_tol=1e-5, abs_tol=_BATCHED_APART * (load.model == "batched")):
                    sys.exit(f"{name}: the best statistic is {best}, and SaTScan's {their_best}")
                line += f"   SaTScan {theirs:5.1f} s {theirs / seconds:5.1f}x"
                ratios += [theirs / seconds] if theirs > _WORTH_COMPARING else []
            print(line, flush=True)
    if corrected:
        print(f"corrected: {statistics.median(corrected):.2f}x median, {max(corrected):.2f}x worst")
    if ratios:
        mean = statistics.geometric_mean(ratios)
        worst = min(ratios)
        print(f"{len(ratios)} took SaTScan over {_WORTH_COMPARING:g} s: {mean:.1f}x mean, {worst:.1f}x worst")


if __name__ == "__main__":
    main()
