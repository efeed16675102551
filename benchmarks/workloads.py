"""Made-up data of any size, as the files that a user would have."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

CASES_A_LOCATION = 20


def places(count: int) -> pd.DataFrame:
    """One location to a unit of area, with unequal populations and a raised risk near the middle."""
    random = np.random.default_rng(count)
    side = count**0.5
    x, y = random.uniform(0, side, (2, count)).round(4)
    population = random.lognormal(9, 1, count).round() + 1
    risk = np.where(np.hypot(x - side / 2, y - side / 2) < 2, 1.8, 1)
    cases = random.poisson(CASES_A_LOCATION * risk * population / population.mean())
    return pd.DataFrame({"id": np.arange(1, count + 1), "x": x, "y": y, "population": population, "cases": cases})


def stages(count: int) -> pd.DataFrame:
    """The same places, with their cases in four ordered categories."""
    table = places(count)
    cases = np.random.default_rng(count).multinomial(table["cases"], [0.25] * 4)
    rows = table.loc[table.index.repeat(4), ["id", "x", "y"]]
    return rows.assign(category=np.tile([1, 2, 3, 4], count), cases=cases.ravel())


def of_each_model(count: int) -> dict[str, pd.DataFrame]:
    """The same places and cases, as each purely spatial model takes them."""
    table = places(count)
    random = np.random.default_rng(count)
    subjects = table.loc[table.index.repeat(table["cases"]), ["id", "x", "y"]]
    draws = len(subjects)
    return {
        "poisson": table,
        "bernoulli": table.drop(columns="population").assign(controls=table["population"] // 100 + 1),
        "ordinal": stages(count),
        "multinomial": stages(count),
        "normal": subjects.assign(value=random.normal(size=draws)),
        "exponential": subjects.assign(time=random.exponential(size=draws), censored=random.binomial(1, 0.2, draws)),
    }


def write_analysis(folder: Path, locations: int, *, rows: int = 0, **keys: Any) -> Path:
    """A `params.yaml` with its data. With `rows`, the data have that many, one for each case."""
    folder.mkdir()
    table = places(locations)
    if rows:
        drawn = np.random.default_rng(rows).choice(table["id"], rows, p=table["cases"] / table["cases"].sum())
        table.drop(columns="cases").to_csv(folder / "places.csv", index=False)
        table = pd.DataFrame({"id": drawn})
        keys = {"geography": "places.csv", "population": "places.csv", **keys}
    table.to_csv(folder / "data.csv", index=False)
    (folder / "params.yaml").write_text(yaml.safe_dump({"model": "poisson", "data": "data.csv", **keys}), "utf-8")
    return folder / "params.yaml"
