"""Small tables with a known cause of variation."""

import warnings

import numpy as np
import pandas as pd

import satwrap

DAYS = pd.date_range("2024-01-01", periods=28)


def grid(side: int) -> pd.DataFrame:
    x, y = np.divmod(np.arange(side * side), side)
    return pd.DataFrame({"id": [f"place-{number}" for number in range(side * side)], "x": x + y / 97, "y": y})


def corner(places: pd.DataFrame, side: int) -> np.ndarray:
    return ((places.x < side) & (places.y < side)).to_numpy()


def by_area(seed: int, varies: float, effect: float = 1, model: str = "poisson") -> pd.DataFrame:
    random = np.random.default_rng(seed)
    places = grid(8)
    people = random.integers(1000, 9000, len(places))
    risk = 0.05 * random.lognormal(0, varies, len(places)) * np.where(corner(places, 3), effect, 1)
    cases = random.poisson(people * risk) if model == "poisson" else random.binomial(people, risk)
    return places.assign(population=people, cases=cases)


def by_day(risk: np.ndarray, seed: int = 0) -> pd.DataFrame:
    """`risk` broadcasts to (place, day) of 16 places and 28 days."""
    places = grid(4)
    cases = np.random.default_rng(seed).poisson(20 * np.broadcast_to(risk, (16, len(DAYS))))
    return places.loc[places.index.repeat(len(DAYS))].assign(date=np.tile(DAYS, 16), cases=cases.ravel())


def analysed(table: pd.DataFrame, model: str = "poisson", **keys) -> satwrap.Result:
    if "date" in table and keys.get("time", True):
        keys = {"time": {"max_duration": 7}, **keys}
        keys |= {"population": grid(4)[["id"]].assign(population=100_000)} if model == "poisson" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return satwrap.analyze(table, model=model, **{"replicates": 99, "workers": 1, **keys})
