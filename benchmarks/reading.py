"""CPU seconds to read and check a line list of 42,000 rows, from a CSV file and from R's .rds.

Each figure is the least of three whole runs of `satwrap check`. A table of 20 rows shows how much of it is the start.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

ROWS = 42_000
PLACES = 400


def line_list(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    place = random.integers(PLACES, size=rows)
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(365, size=rows), "D")
    return pd.DataFrame(
        {
            "record": [f"R{number}" for number in range(rows)],
            "id": [f"P{number}" for number in place],
            "x": 1.0 + place % 20,
            "y": 1.0 + place // 20,
            "date": days.strftime("%Y-%m-%d"),
            "age": random.integers(100, size=rows),
        }
    ).astype({"record": object, "id": object, "date": object})


def seconds_to_check(data: Path) -> float:
    params = data.with_name("params.yaml")
    params.write_text(f"model: permutation\ndata: {data.name}\ncolumns: {{cases: 1}}\ntime: {{unit: month}}\n")
    before = os.times()
    subprocess.run(["satwrap", "check", params], check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main(folder: Path) -> None:
    for rows in (20, ROWS):
        line_list(rows).to_csv(folder / "cases.csv", index=False)
        rdata.write_rds(folder / "cases.rds", line_list(rows))
        for name in ("cases.csv", "cases.rds"):
            seconds = min(seconds_to_check(folder / name) for _ in range(3))
            print(f"{rows:,} rows from {name}: {seconds:.2f} s", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
