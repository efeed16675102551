"""CPU seconds to save a result with hundreds of overlapping clusters, on 900 points.

    python benchmarks saving [RADIUS_KM]

The radius is that of the planted cluster. A larger one gives more clusters, and larger ones.
"""

import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import satwrap


def main(radius: float) -> None:
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 100, (2, 900))
    cases = random.poisson(np.where(np.hypot(x - 40, y - 50) < radius, 75, 50))
    data = pd.DataFrame({"id": range(900), "x": x, "y": y, "population": 10_000, "cases": cases})
    for locations in ("areas", "persons"):
        result = satwrap.analyze(data, model="poisson", overlap="any", replicates=99, privacy={"locations": locations})
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            result.save(folder)
            seconds = time.process_time() - start
        chosen, largest = len(result.clusters), len(result.clusters_at(50))
        print(
            f"{locations}: {chosen} clusters ({largest} at 50%), {len(result.locations)} rows, {seconds:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 12)
