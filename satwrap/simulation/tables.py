"""Sums a simulation's outcomes into the papers' measures of accuracy."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from satwrap.simulation.outcome import Reported, Reports

ACCURACY = {"sensitivity": "Sensitivity", "ppv": "PPV", "misclassification": "Misclassification"}
CLUSTER_SHARES = {"share_1": "1", "share_2": "2", "share_3": "3", "share_more": "4 or more"}
_NOTHING = Reported(math.nan, 0, 0, 0)


def dataset_table(outcomes: Mapping[int, Reports], planted: int, locations: int) -> pd.DataFrame:
    """A row for each data set and criterion. The measures are empty where no cluster was significant."""
    rows = [
        (number + 1, criterion, *(reported or _NOTHING))
        for number, outcome in sorted(outcomes.items())
        for criterion, reported in outcome.items()
    ]
    table = pd.DataFrame(rows, columns=["dataset", "criterion", "size", "n_clusters", "n_locations", "n_planted"])
    found = table["n_locations"]
    right = table["n_planted"].where(table["n_clusters"] > 0)
    return table.assign(
        sensitivity=right / (planted or math.nan),
        ppv=right / found,
        misclassification=(found - right + planted - right) / locations,
    )


def _share(name: str, count: int, of: int) -> dict[str, float]:
    return {name: count / of, f"{name}_se": math.sqrt(count * (of - count) / of**3)}


def _accuracy(detected: pd.DataFrame) -> dict[str, float]:
    figures = {}
    for measure in ACCURACY:
        figures[measure] = detected[measure].mean()
        figures[f"{measure}_se"] = detected[measure].sem()
    clusters = np.minimum(detected["n_clusters"], len(CLUSTER_SHARES))
    return figures | {name: (clusters == count).mean() for count, name in enumerate(CLUSTER_SHARES, 1)}


def summary_table(datasets: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for criterion, runs in datasets.groupby("criterion", sort=False):
        detected = runs[runs["n_clusters"] > 0]
        counts = {"criterion": criterion, "datasets": len(runs), "detected": len(detected)}
        modal = {"modal_size": detected["size"].mode().min()}
        rows.append(counts | _share("power", len(detected), len(runs)) | modal | _accuracy(detected))
    return pd.DataFrame(rows)


def size_table(datasets: pd.DataFrame) -> pd.DataFrame:
    """A row for each size that a criterion chose at least once."""
    rows = [
        {"criterion": criterion, "size": size, "detected": len(chosen)}
        | _share("chosen_share", len(chosen), int(runs["size"].count()))
        | _accuracy(chosen)
        for criterion, runs in datasets.groupby("criterion", sort=False)
        for size, chosen in runs.groupby("size")
    ]
    columns = ["criterion", "size", "detected", *_share("chosen_share", 0, 1), *_accuracy(datasets[:0])]
    return pd.DataFrame(rows, columns=columns)
