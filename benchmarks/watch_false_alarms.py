"""How often `satwrap watch` signals when there is no outbreak: `python benchmarks watch_false_alarms`.

Each replay is a year of daily runs on a new registry, whose places differ in size and whose cases follow the seasons
and the weekdays, alike everywhere.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import satwrap

PLACES = 30
PERIOD = 90
DAYS = 365
CASES_IN_PERIOD = {"common": 450, "rare": 30}
PARAMS = f"""model: permutation
geography: places.csv
time: {{period: {PERIOD}, max_duration: 14}}
watch: {{by: [disease], lag: 1, recurrence: 100}}
workers: 1
"""


def replay(folder: Path, seed: int, replicates: int) -> pd.DataFrame:
    """For each disease, the days with a signal, the new signals, and the days on which its data were doubted."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2022-01-01", periods=PERIOD + DAYS)
    places = pd.DataFrame({"id": np.arange(PLACES), "x": rng.random(PLACES) * 500, "y": rng.random(PLACES) * 500})
    places.to_csv(folder / "places.csv", index=False)
    (folder / "params.yaml").write_text(PARAMS)
    size = rng.lognormal(0, 0.7, PLACES)
    rate = (1 + 0.3 * np.sin(2 * np.pi * dates.day_of_year / 365)) * np.where(dates.day_of_week < 5, 1.2, 0.5)
    parts = []
    for disease, cases in CASES_IN_PERIOD.items():
        days = dates.repeat(rng.poisson(rate * cases / PERIOD))
        ids = rng.choice(PLACES, len(days), p=size / size.sum())
        parts.append(pd.DataFrame({"disease": disease, "date": days, "id": ids}))
    keys = {"data": pd.concat(parts), "seed": seed, "replicates": replicates}
    with warnings.catch_warnings(action="ignore"):
        watched = satwrap.watch(folder, from_=dates[PERIOD], on=dates[-1], **keys)
    assert not watched.failures, watched.failures
    analyses = watched.analyses
    signals = watched.signals
    counts = {
        "signal_days": analyses[analyses.status == "signal"].disease.value_counts(),
        "new_signals": signals[signals.status == "new"].disease.value_counts(),
        "doubted_days": analyses[analyses.problem.notna()].disease.value_counts(),
    }
    return pd.DataFrame(counts, index=list(CASES_IN_PERIOD)).fillna(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replays", type=int, default=20)
    parser.add_argument("--replicates", type=int, default=999)
    args = parser.parse_args()
    found = []
    for seed in range(1, args.replays + 1):
        with tempfile.TemporaryDirectory() as folder:
            found.append(replay(Path(folder), seed, args.replicates))
        print(seed, found[-1].signal_days.to_dict(), f"{time.process_time():.0f} CPU s", flush=True)
    for disease, own in pd.concat(found).groupby(level=0):
        share = own.signal_days / DAYS
        print(
            f"{disease}: a signal on {share.mean():.2%} of days (standard error {share.sem():.2%}), "
            f"{own.new_signals.mean():.1f} new signals a year, data doubted on {own.doubted_days.mean() / DAYS:.2%}"
        )


if __name__ == "__main__":
    main()
