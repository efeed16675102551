"""Small synthetic studies for every model, with two planted clusters that a 50% scan merges."""

import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import satwrap

CRS = "EPSG:32633"
SIDE = 9
CELL = 5000.0
ORIGIN = np.array([480_000.0, 5_300_000.0])
WEST = ("d29", "d38", "d47", "d37", "d39")
EAST = ("d33", "d42", "d51", "d41", "d43")
# Few live between the two clusters, so one window round both loses little.
HAMLETS = [f"d{row * SIDE + column}" for row in (2, 3, 4, 5, 6) for column in (3, 4, 5) if row != 4 or column == 4]
STAGES = ["early", "local", "late"]
MODELS = ("poisson", "bernoulli", "ordinal", "multinomial", "exponential", "normal", "weighted")


def districts():
    """A square of square districts, numbered row by row from the south-west."""
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    x = ORIGIN[0] + column * CELL
    y = ORIGIN[1] + row * CELL
    ids = [f"d{number:02}" for number in range(SIDE**2)]
    return gpd.GeoDataFrame({"id": ids}, geometry=shapely.box(x, y, x + CELL, y + CELL), crs=CRS)


def table(model, ids=None, planted=WEST + EAST, seed=9):
    """The data and the options of an analysis."""
    random = np.random.default_rng(seed)
    ids = np.array(districts()["id"] if ids is None else ids)
    if model in ("poisson", "bernoulli"):
        people = random.integers(1800, 2200, len(ids))
        people[np.isin(ids, HAMLETS)] //= 8
        cases = random.binomial(people, np.where(np.isin(ids, planted), 0.017, 0.01))
        others = {"population": people} if model == "poisson" else {"controls": people - cases}
        return pd.DataFrame({"id": ids, "cases": cases, **others}), {"model": model}
    ids = np.repeat(ids, 20)
    inside = np.isin(ids, planted)
    if model in ("ordinal", "multinomial"):
        stage = np.array(STAGES)[random.binomial(2, np.where(inside, 0.75, 0.35))]
        return pd.DataFrame({"id": ids, "category": stage}), {"model": model, "categories": STAGES}
    if model == "exponential":
        columns = {"time": random.exponential(np.where(inside, 4, 12)), "censored": random.binomial(1, 0.1, len(ids))}
        return pd.DataFrame({"id": ids, **columns}), {"model": model}
    weight = {"weight": random.uniform(1, 3, len(ids))} if model == "weighted" else {}
    return pd.DataFrame({"id": ids, "value": random.normal(50 + 9 * inside, 10), **weight}), {"model": "normal"}


def outbreak(days=40, seed=5):
    """Daily cases, with an outbreak in the west during the last five days."""
    frame = pd.merge(districts()[["id"]], pd.DataFrame({"date": pd.date_range("2024-03-01", periods=days)}), "cross")
    raised = frame["id"].isin(WEST) & (frame["date"] > frame["date"].max() - pd.Timedelta(days=5))
    return frame.assign(cases=np.random.default_rng(seed).poisson(np.where(raised, 3, 0.5)))


def outbreaks(seed=2):
    """Fifteen outbreaks, one after another, that keep returning to the same few places."""
    frame = pd.merge(districts()[["id"]], pd.DataFrame({"date": range(1, 61)}), "cross")
    row, column = np.divmod(frame["id"].str[1:].astype(int), SIDE)
    turn, step = np.divmod(frame["date"] - 1, 4)
    raised = (step == 1) & (abs(row - 3 - turn % 2) + abs(column - 2 - turn % 5) <= 1)
    return frame.assign(population=2000, cases=np.random.default_rng(seed).poisson(np.where(raised, 12, 1)))


def homes(count=400, seed=1):
    """A row for each person, and whether they live in the south-west, where a cluster may be planted."""
    x, y = np.random.default_rng(seed).uniform(0, 4000, (2, count)) + ORIGIN[:, None]
    frame = pd.DataFrame({"id": [f"patient-{number:03}" for number in range(count)], "x": x, "y": y})
    return frame, np.hypot(x - ORIGIN[0] - 1200, y - ORIGIN[1] - 1200) < 900


def analyze(data, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return satwrap.analyze(data, **{"geography": districts(), "replicates": 99, **options})


@cache
def result_of(name):
    """One analysis for each model, and for each other name below. Do not save these twice."""
    if name == "space-time":
        return analyze(outbreak(), model="permutation", time={"analysis": "prospective", "max_duration": 10})
    if name == "outbreaks":
        named = districts().assign(town=lambda frame: "Town " + frame["id"].str[1:])
        options = {"time": {"unit": "generic", "max_duration": 2}, "window": {"max_size": 10}, "title": "Fever & rash"}
        return analyze(outbreaks(), model="poisson", geography=named, columns={"name": "town"}, **options)
    if name == "homes":
        people, inside = homes()
        cases = np.random.default_rng(3).binomial(1, np.where(inside, 0.7, 0.2))
        return analyze(people.assign(cases=cases), model="bernoulli", geography=None, crs=CRS)
    data, options = table(name if name in MODELS else "poisson", planted=() if name == "none" else WEST + EAST)
    if name == "points":
        centres = districts().centroid.to_crs(4326)
        return analyze(data.assign(lat=centres.y, lon=centres.x), geography=None, **options)
    return analyze(data, mrcs={"bootstrap": 10 if name == "bootstrap" else 0}, **options)


def write_project(folder, extra=""):
    """A Poisson analysis as files. Returns its params.yaml."""
    folder.mkdir(parents=True, exist_ok=True)
    centres = districts().centroid
    table("poisson")[0].assign(x=centres.x, y=centres.y).to_csv(folder / "data.csv", index=False)
    path = folder / "params.yaml"
    path.write_text(f"model: poisson\ndata: data.csv\nreplicates: 99\n{extra}", encoding="utf-8")
    return path
