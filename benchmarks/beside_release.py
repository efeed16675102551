"""Times satwrap-batch beside that of an earlier release, and a newcomer's first runs beside later ones.

Keep the machine quiet meanwhile.
"""

import argparse
import shlex
import statistics
import tempfile
from pathlib import Path

from prm_workloads import SHAPES, Workload, write_workload
from processes import Command, cost, installed, median_seconds

FIRST_RUNS = (
    Workload("poisson", 69, 2000),
    Workload("permutation", 69, 2000, days=30, longest=7, prospective=True),
    Workload("bernoulli", 69, 2000),
    Workload("ordinal", 69, 2000),
    Workload("exponential", 69, 2000),
)


def first_runs(scratch: Path) -> float:
    """`satwrap analyze` from an empty cache, over the same runs again."""
    commands: list[Command] = []
    for number, load in enumerate(FIRST_RUNS):
        prm = write_workload(scratch / f"first-{number}", load)
        commands.append([installed("satwrap"), "analyze", prm, "--out", prm.with_name("results")])
    first, later = (
        sum(cost(command, NUMBA_CACHE_DIR=str(scratch / "cache")).seconds for command in commands) for _ in range(2)
    )
    return first / later


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=shlex.split, help="the earlier release's satwrap-batch")
    parser.add_argument("prm", nargs="*", type=Path, help="parameter files to time in place of the made-up ones")
    parser.add_argument("--runs", type=int, default=3, help="of each; the median counts")
    asked = parser.parse_args()
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        files = {f"{prm.resolve().parent.name}/{prm.name}": prm for prm in asked.prm}
        if not files:
            print(f"first runs take {first_runs(Path(scratch)):.1f} times as long as later ones", flush=True)
            files = {name: write_workload(Path(scratch, name), load) for name, load in SHAPES.items()}
        for number, (name, prm) in enumerate(files.items()):
            commands: list[Command] = [
                [*program, prm, "--ResultsFile", Path(scratch, f"{number}-{side}.txt")]
                for side, program in enumerate((asked.earlier, [installed("satwrap-batch")]))
            ]
            median_seconds(commands, 1)  # fills both caches
            earlier, own = median_seconds(commands, asked.runs)
            ratios.append(earlier / own)
            print(f"{name:42} earlier {earlier:5.2f} s   now {own:5.2f} s   {ratios[-1]:4.2f}x", flush=True)
    print(f"{statistics.geometric_mean(ratios):.2f} times as fast by the geometric mean, {min(ratios):.2f} at worst")


if __name__ == "__main__":
    main()
