"""Times satwrap-batch on made-up analyses, beside SaTScan if SATSCAN_BIN names it. Keep the machine quiet meanwhile."""

import argparse
import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

from prm_workloads import SHAPES, random_workload, write_workload
from processes import cost, installed

from satwrap.satscan.outputs import read_table
from satwrap.satscan.outputs.run import statistic_of

_WORTH_COMPARING = 3.0  # seconds of SaTScan's; below this, starting Python is most of our time


def timed(program: str | Path, prm: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the best cluster's statistic."""
    seconds = cost([program, prm, *arguments]).seconds
    return seconds, float(statistic_of(read_table(prm.with_name("out.col.dbf"))).max(initial=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, metavar="N", help="time N random analyses in place of the named ones")
    parser.add_argument("--corrected", action="store_true", help="time `SatwrapConventions=corrected` too")
    asked, satscan, ours = parser.parse_args(), os.environ.get("SATSCAN_BIN"), installed("satwrap-batch")
    loads = {
        f"{seed} {random_workload(seed).model}": random_workload(seed) for seed in range(asked.random or 0)
    } or SHAPES
    ratios, compiled = [], set()
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, load) in enumerate(loads.items()):
            prm = write_workload(Path(scratch, str(number)), load)
            if (kind := (load.model, load.sets, load.days > 0, load.replicates > 0)) not in compiled:
                compiled.add(kind)
                timed(ours, prm)
            seconds, best = timed(ours, prm)
            line = f"{name:36} satwrap {seconds:6.2f} s"
            if asked.corrected:
                line += f"   corrected {timed(ours, prm, '--SatwrapConventions', 'corrected')[0] / seconds:4.2f}x"
            if satscan:
                theirs, their_best = timed(satscan, prm)
                if not math.isclose(best, their_best, rel_tol=1e-5):
                    sys.exit(f"{name}: the best statistic is {best}, and SaTScan's {their_best}")
                line += f"   SaTScan {theirs:6.1f} s {theirs / seconds:6.1f}x"
                ratios += [theirs / seconds] if theirs > _WORTH_COMPARING else []
            print(line, flush=True)
    if ratios:
        mean, worst = statistics.geometric_mean(ratios), min(ratios)
        print(f"{len(ratios)} took SaTScan over {_WORTH_COMPARING:g} s: {mean:.1f}x mean, {worst:.1f}x worst")


if __name__ == "__main__":
    main()
