"""Times one day of `satwrap watch` on a large registry: `python benchmarks watch_speed`.

It has 40 diseases on 2,000 places, each with about 700 cases in the year, and one outbreak. The time is that of the
whole command, with the kernels already compiled.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

PLACES = 2000
CASES = 700
LAST_DAY = pd.Timestamp("2024-12-30")
PARAMS = """model: permutation
data: cases.csv
geography: places.csv
columns: {{case_id: record}}
time: {{period: 365, max_duration: {max_duration}}}
watch: {{by: [disease], lag: 1, recurrence: 100}}
replicates: 999
"""


def write_registry(folder: Path, diseases: int, max_duration: int) -> None:
    rng = np.random.default_rng(1)
    places = pd.DataFrame(
        {"id": range(PLACES), "lat": rng.uniform(40.5, 40.9, PLACES), "lon": rng.uniform(-74.2, -73.7, PLACES)}
    )
    size = rng.lognormal(0, 0.5, PLACES)
    count = rng.poisson(CASES * diseases)
    disease = rng.integers(diseases, size=count)
    place = rng.choice(PLACES, count, p=size / size.sum())
    age = rng.integers(365, size=count)
    near = np.argsort(np.hypot(places.lat - places.lat[0], places.lon - places.lon[0]).to_numpy())[:8]
    disease[:12] = 0
    place[:12] = rng.choice(near, 12)
    age[:12] = rng.integers(6, size=12)
    cases = pd.DataFrame({"disease": [f"d{own:02}" for own in disease], "id": place})
    cases.assign(date=LAST_DAY - pd.to_timedelta(age, "D")).to_csv(folder / "cases.csv", index_label="record")
    places.to_csv(folder / "places.csv", index=False)
    (folder / "params.yaml").write_text(PARAMS.format(max_duration=max_duration))


def timed(diseases: int, max_duration: int) -> tuple[float, float, str]:
    """The seconds on the clock and of the processor, and the command's first line."""
    with tempfile.TemporaryDirectory() as folder:
        write_registry(Path(folder), diseases, max_duration)
        command = [sys.executable, "-c", "from satwrap.cli import main; main()", "watch", folder, "--on", "2024-12-31"]
        began = time.perf_counter()
        used = sum(os.times()[2:4])
        said = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        return time.perf_counter() - began, sum(os.times()[2:4]) - used, said.splitlines()[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--diseases", type=int, default=40)
    parser.add_argument("--max-duration", type=int, default=30, help="the longest cluster, in days")
    args = parser.parse_args()
    timed(1, args.max_duration)  # compiles the kernels
    clock, processor, said = timed(args.diseases, args.max_duration)
    print(f"{said}\n{args.diseases} diseases: {clock:.1f} s on {os.cpu_count()} cores, {processor:.1f} CPU seconds")


if __name__ == "__main__":
    main()
