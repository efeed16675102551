"""Confounded tables with one true cluster, for each model."""

import warnings

import numpy as np
import pandas as pd

import satwrap

QUICK = {"replicates": 19, "mrcs": {"sizes": [50], "alpha": 0.1}, "p_value": "monte_carlo", "workers": 1}
COLUMNS = {"covariates": ["sex"], "continuous": ["age", "income"]}


def places(count=16, seed=1):
    """The first four are the true cluster, and lie apart from the rest."""
    random = np.random.default_rng(seed)
    points = random.random((count, 2)) * 100
    points[:4] = points[:4] / 10 - 30
    ids = [f"p{number}" for number in range(count)]
    return pd.DataFrame({"id": ids, "x": points[:, 0], "y": points[:, 1], "income": random.normal(50, 9, count)})


def table(model, *, days=1, each=30, effect=1.2, seed=1):
    """A row for each subject; or for Poisson data, for each sex and three ages."""
    random = np.random.default_rng(seed)
    where = places()
    each = 6 if model == "poisson" else each
    rows = where.loc[where.index.repeat(each * days)].reset_index(drop=True)
    number = np.arange(len(rows))
    rows["sex"] = np.where(number % 2, "male", "female")
    rows["age"] = 40.0 + 15 * (number % 3) if model == "poisson" else random.normal(55, 10, len(rows)) + rows.x / 20
    day = number // each % days
    inside = rows.id.isin(where.id[:4]) & (day >= days // 2)
    level = 0.04 * (rows.age - 55) - 0.03 * (rows.income - 50) + 0.3 * (number % 2) + effect * inside
    if days > 1:
        rows["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    if model == "poisson":
        people = 1000 + 100 * (rows.index // (each * days))
        return rows.assign(population=people, cases=random.poisson(people * 0.004 * np.exp(level)))
    if model == "bernoulli":
        return rows.assign(cases=1 * (random.logistic(1.5 * level) > 1))
    if model == "exponential":
        death = np.ceil(20 * random.exponential(np.exp(-level)))  # with ties
        return rows.assign(time=np.minimum(death, 30), event=1 * (death <= 30))
    if model == "normal":
        return rows.assign(value=random.normal(level))
    return rows.assign(category=np.digitize(random.normal(level), [0, 1]) + 1)


def analyze(rows, model, columns=COLUMNS, **options):
    columns = {**columns, "cases": "cases" if "cases" in rows else 1}
    with warnings.catch_warnings(action="ignore"):
        return satwrap.analyze(rows, model=model, columns=columns, **{**QUICK, **options})


def membership(result, rows):
    """By (row, cluster), whether the row is in it."""
    members = result.members_at(result.chosen_size)
    columns = []
    for cluster in result.clusters.itertuples():
        inside = rows.id.isin(members.id[members.cluster == cluster.cluster])
        columns.append(inside & rows.date.between(cluster.start, cluster.end) if "date" in rows else inside)
    return np.column_stack(columns)
