"""Draws the made-up registry that `satwrap init --watch` ships: `python examples/make_registry.py templates/example`.

It covers the first half of 2024 on the example's island, and has one outbreak of legionellosis in June.
"""

import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd

CASES = {"Campylobacteriosis": 420, "Salmonellosis": 210, "Legionellosis": 70, "Listeriosis": 9}
DAYS = pd.date_range("2024-01-01", "2024-06-30")
OUTBREAK_DAYS = (0, 1, 2, 2, 3, 3, 4, 4, 5, 6, 6, 7, 8, 10)  # after 14 June
OUTBREAK_DISTRICTS = 5


def main(folder: Path) -> None:
    rng = np.random.default_rng(3)
    people = pd.read_csv(folder / "cases.csv", index_col="district").population
    island = geopandas.read_file(folder / "districts.geojson").set_index("name")
    middles = island.to_crs(island.estimate_utm_crs()).centroid
    town = middles.distance(middles[people.idxmax()]).nsmallest(OUTBREAK_DISTRICTS).index
    rows = [
        (disease, rng.choice(people.index, p=people / people.sum()), rng.choice(DAYS))
        for disease, count in CASES.items()
        for _ in range(count)
    ]
    rows += [("Legionellosis", rng.choice(town), DAYS[165 + day]) for day in OUTBREAK_DAYS]
    table = pd.DataFrame(rows, columns=["disease", "district", "onset"])
    table["reported"] = table.onset + pd.to_timedelta(rng.poisson(1.0, len(table)), "D")
    table["age"] = rng.integers(18, 90, len(table))
    table = table[table.reported <= DAYS[-1]].sort_values("reported", kind="stable")
    table.insert(0, "record", [f"R{number:04}" for number in range(1, len(table) + 1)])
    table.to_csv(folder / "watch" / "registry.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
