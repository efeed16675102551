"""The time of whole analyses that adjust for five covariates, from a table to the result, at 999 replicates.

Each includes the unadjusted scan that the report compares with, and the clusters' adjusted risks at every size.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import satwrap

NAMES = [f"covariate_{number}" for number in range(1, 6)]
SLOPES = np.array([0.3, -0.2, 0.15, 0.1, 0.0])


def confounded(places: int, each: int, random: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows with smooth confounders, and their log risks, with one true cluster."""
    points = random.random((places, 2)).repeat(each, axis=0)
    values = np.sin(5 * points @ random.normal(size=(2, len(NAMES)))) + random.normal(0, 0.7, (len(points), len(NAMES)))
    rows = pd.DataFrame(values, columns=NAMES)
    rows = rows.assign(id=np.arange(places).repeat(each), x=points[:, 0], y=points[:, 1])
    return rows, values @ SLOPES + 0.5 * (np.hypot(*(points - 0.3).T) < 0.12)


def workloads(random: np.random.Generator) -> dict[str, tuple[str, pd.DataFrame]]:
    areas, level = confounded(3000, 1, random)
    areas = areas.assign(population=10_000, cases=random.poisson(20 * np.exp(level)))
    patients, level = confounded(1000, 20, random)
    death = random.exponential(np.exp(-level))
    follow_up = random.uniform(0.5, 3, len(level))
    return {
        "3,000 areas": ("poisson", areas),
        "20,000 patients at 1,000 places, survival": (
            "exponential",
            patients.assign(time=np.minimum(death, follow_up), event=1 * (death < follow_up)),
        ),
        "the same, cases and controls": ("bernoulli", patients.assign(cases=1 * (random.logistic(level) > 1))),
        "the same, measurements": ("normal", patients.assign(value=random.normal(level))),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    print("| Data | Seconds | CPU seconds |\n|---|--:|--:|")
    warnings.simplefilter("ignore")
    for name, (model, rows) in workloads(np.random.default_rng(1)).items():
        options = {"model": model, "columns": {"continuous": NAMES}, "workers": given.workers}
        satwrap.analyze(rows.head(500), **options)  # compiles the kernels
        start = time.perf_counter(), time.process_time()
        satwrap.analyze(rows, **options)
        print(f"| {name} | {time.perf_counter() - start[0]:.1f} | {time.process_time() - start[1]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
