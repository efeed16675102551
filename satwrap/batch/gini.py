"""SaTScan's own Gini clusters, with its departures from the papers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from satwrap.engine.cells import Cells
from satwrap.engine.figures import figures
from satwrap.engine.layer import Layer
from satwrap.mrcs.gini import coefficient, lorenz
from satwrap.scan import Cluster

TOLERANCE = 1e-9  # within which SaTScan takes two numbers as equal


class Entry(NamedTuple):
    cluster: Cluster
    gini: bool = False


def counts(cluster: Cluster, alpha: float | None) -> bool:
    """Whether a cluster enters the coefficient. With too few replicates for p-values (None), all do."""
    return alpha is None or cluster.p_value < alpha - TOLERANCE


def _step(cells: Cells, layer: Layer, cluster: Cluster) -> tuple[float, float, float, float]:
    """A cluster's two amounts in one data set, each followed by the whole that it is a share of."""
    totals, size = layer.totals
    if cells.model == "normal":
        inside, subjects = layer.sums(cluster.sites, cluster.first, cluster.stop)
        return inside[0], totals[0], subjects * totals[0] / size, totals[0]
    found = figures(cells, layer, cluster.sites, cluster.first, cluster.stop)
    # For Bernoulli data SaTScan takes the expected cases as a share of the people, not of the cases.
    return found.observed, totals[0], found.expected or 0.0, size if cells.model == "bernoulli" else totals[0]


def coefficients(cells: Cells, lists: Mapping[float, Sequence[Cluster]], alpha: float | None) -> dict[float, float]:
    kept = {size: tuple(cluster for cluster in listed if counts(cluster, alpha)) for size, listed in lists.items()}
    steps = {
        cluster: np.sum([_step(cells, layer, cluster) for layer in cells.layers], axis=0)
        for cluster in {cluster for clusters in kept.values() for cluster in clusters}
    }
    values = {clusters: _coefficient(np.array([steps[one] for one in clusters])) for clusters in set(kept.values())}
    return {size: values[clusters] for size, clusters in sorted(kept.items())}


def _coefficient(steps: np.ndarray) -> float:
    if not len(steps):
        return 0.0
    observed, total, expected, whole = steps.T
    curve = lorenz(observed / total, expected / total)
    # The last step closes the curve at (1, 1), whatever the others were shares of.
    curve[1:-1, 1] *= total[0] / whole[0]
    return coefficient(curve)


def best_size(values: Mapping[float, float]) -> float | None:
    size = max(values, key=values.__getitem__)
    return size if values[size] > 0 else None


def chosen_lists(
    lists: Mapping[float, Sequence[Cluster]], values: Mapping[float, float], *, every_size: bool
) -> list[Sequence[Cluster]]:
    if every_size:
        return [lists[size] for size in values]
    size = best_size(values)
    return [lists[size]] if size is not None else [lists[size] for size in values if lists[size]][-1:]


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
