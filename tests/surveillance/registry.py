"""A small registry of two diseases on a grid of 25 places. Flu has an outbreak in one corner, from day 50 on."""

import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
import yaml

import satwrap

FILES = ("history.json", "signals.csv", "signal_cases.csv", "analyses.csv", "report.html")
HOT = ["place-00", "place-01", "place-05"]
KEYS = {
    "model": "permutation",
    "data": "cases.csv",
    "geography": "places.csv",
    "columns": {"case_id": "record"},
    "time": {"period": 45, "max_duration": 7},
    "watch": {"by": ["disease"], "recurrence": 365},
    "privacy": {"locations": "areas"},
    "replicates": 399,
    "workers": 1,
}


def day(number):
    return str(date(2024, 1, 1) + timedelta(int(number)))


def cases():
    random = np.random.default_rng(4)
    rows = [("flu", HOT[number % 3], day(50 + number // 6)) for number in range(24)]
    for disease in ("flu", "mumps"):
        rows += [(disease, f"place-{random.integers(25):02}", day(number // 7)) for number in range(7 * 70)]
    table = pd.DataFrame(rows, columns=["disease", "id", "date"])
    return table.assign(record=[f"person-{number:04}" for number in range(len(table))])


def write_registry(folder, table=None, **keys):
    folder.mkdir(exist_ok=True)
    y, x = np.divmod(np.arange(25), 5)
    places = pd.DataFrame({"id": [f"place-{number:02}" for number in range(25)], "x": 1000 * x, "y": 1000 * y})
    places.to_csv(folder / "places.csv", index=False)
    (cases() if table is None else table).to_csv(folder / "cases.csv", index=False)
    (folder / "params.yaml").write_text(yaml.safe_dump(KEYS | keys))
    return folder / "params.yaml"


def watch(params, first, last=None, **keys):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return satwrap.watch(params, from_=day(first), on=day(last or first), **keys)


def files_in(folder):
    return {name: (folder / name).read_text(encoding="utf-8") for name in FILES}


def page_of(watched):
    return (watched.folder / "report.html").read_text(encoding="utf-8")
