"""SaTScan's own Gini clusters, with its departures from the papers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from satwrap.core.scan import Cluster
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells
from satwrap.models.model import Step
from satwrap.mrcs.gini import coefficient, lorenz

TOLERANCE = 1e-9  # within which SaTScan takes two numbers as equal


class Entry(NamedTuple):
    cluster: Cluster
    gini: bool = False


def counts(cluster: Cluster, alpha: float | None) -> bool:
    """Whether a cluster enters the coefficient. With too few replicates for p-values (None), all do."""
    return alpha is None or cluster.p_value < alpha - TOLERANCE


def _step(cells: Cells, tally: Tally, cluster: Cluster) -> Step:
    assert cells.model.satscan is not None and cells.model.satscan.gini_step is not None
    x, y, all_x, all_y = cells.model.satscan.gini_step(cells.part_of(tally, cluster))
    of_people = cells.conventions.gini_of_people and cells.model.is_binomial
    return x, y, all_x, tally.totals[1] if of_people else all_y


def coefficients(cells: Cells, lists: Mapping[float, Sequence[Cluster]], alpha: float | None) -> dict[float, float]:
    kept = {size: tuple(cluster for cluster in listed if counts(cluster, alpha)) for size, listed in lists.items()}
    steps = {
        cluster: np.sum([_step(cells, tally, cluster) for tally in cells.tallies], axis=0)
        for cluster in {cluster for clusters in kept.values() for cluster in clusters}
    }
    by_ratio = cells.conventions.gini_by_ratio or not cells.model.lorenz_by_significance
    values = {own: _coefficient(np.array([steps[one] for one in own]), by_ratio) for own in set(kept.values())}
    return {size: values[clusters] for size, clusters in sorted(kept.items())}


def _coefficient(steps: np.ndarray, by_ratio: bool) -> float:
    if not len(steps):
        return 0.0
    observed, expected, total, whole = steps.T
    curve = lorenz(observed / total, expected / total, by_ratio=by_ratio)
    # The last step closes the curve at (1, 1), whatever the others were shares of.
    curve[1:-1, 1] *= total[0] / whole[0]
    return coefficient(curve)


def best_size(values: Mapping[float, float]) -> float | None:
    size = max(values, key=values.__getitem__)
    return size if values[size] > 0 else None


def merged(
    hierarchical: Sequence[Cluster], lists: Sequence[Sequence[Cluster]], alpha: float | None, ids: Sequence[list[str]]
) -> list[Entry]:
    """One list, best first. A set of locations appears once, and is marked if a Gini list has it and it counts."""

    def members(cluster: Cluster) -> bytes:
        return np.sort(cluster.sites).tobytes()

    entries = [Entry(cluster) for cluster in hierarchical]
    position: dict[bytes, int] = {}
    for at, cluster in enumerate(hierarchical):
        position.setdefault(members(cluster), at)
    for cluster in dict.fromkeys(cluster for listed in lists for cluster in listed):
        at = position.setdefault(members(cluster), len(entries))
        if at == len(entries):
            entries.append(Entry(cluster))
        entries[at] = Entry(entries[at].cluster, counts(entries[at].cluster, alpha))

    def order(entry: Entry) -> tuple[float, int, str]:
        return -round(entry.cluster.statistic / TOLERANCE), len(entry.cluster.sites), ids[entry.cluster.sites[0]][0]

    return sorted(entries, key=order)
