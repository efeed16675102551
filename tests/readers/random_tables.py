"""Made-up tables of counts, as frames."""

import numpy as np
import pandas as pd

PLACE = ["id", "x", "y"]


def days(count):
    return pd.date_range("2024-03-01", periods=count).strftime("%Y-%m-%d").tolist()


def table(seed=1, places=24, rate=1e-3, **columns):
    """A row for each place and each combination of the columns' values. Any but a date splits the population."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"id": [f"Town {n}" for n in range(places)], "population": rng.integers(8000, 90_000, places)})
    rows["x"], rows["y"] = rng.uniform(300, 400, (2, places)).round(2)
    for name, values in columns.items():
        rows = rows.merge(pd.DataFrame({name: values}), how="cross")
        if name not in ("date", "year", "month", "week", "quarter", "day"):
            rows["population"] = (rows.population * rng.uniform(0.8, 1.2, len(rows)) / len(values)).astype(int)
    return rows.assign(cases=rng.poisson(rows.population * rate))


def ordinary(seed):
    """A table with no totals of any kind, and its settings: small or large, sparse or dense, rounded, with trends."""
    rng = np.random.default_rng(seed)
    columns = {"sex": ["F", "M", "U"][: rng.integers(2, 4)]} if rng.random() < 0.4 else {}
    if rng.random() < 0.4:
        columns["age"] = [f"A{n}" for n in range(rng.choice([3, 4, 7, 14]))]
    if rng.random() < 0.6:
        columns["date"] = days(rng.choice([2, 3, 4, 6, 12, 30]))
    rows = table(seed, rng.choice([3, 5, 8, 15, 40]), **columns)
    place = pd.factorize(rows.id)[0]
    people = rows.population * rng.lognormal(0, rng.choice([0, 0.5, 1.5]), place.max() + 1)[place]
    rows["population"] = (1 + people // (step := rng.choice([1, 1, 100]))).astype(int) * step
    risk = 10 ** rng.uniform(-1.3, 2) / rows.population.mean() * rng.gamma(5, 1 / 5, len(rows))
    if "date" in rows:
        time = pd.factorize(rows.date)[0] / len(columns["date"])
        risk *= np.exp(rng.choice([-1, 0, 0, 0.5]) * time) * np.where((place < 3) & (time > 0.7), rng.choice([1, 4]), 1)
    rows["cases"] = rng.poisson(rows.population * risk)
    rows.loc[0, "cases"] += 1
    if "date" in rows and rng.random() < 0.3:
        return rows[rows.cases > 0].drop(columns="population"), {"model": "permutation", "time": {"unit": "day"}}
    return rows, {"time": {"unit": "day"}} if "date" in rows else {}
