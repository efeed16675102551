"""What every backend returns: the clusters at each size, and the null maxima."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.study import Floats, Ints

# Called from the main thread with the name of a stage and the share of it that is done.
Progress = Callable[[str, float], None]

MOST_CLUSTERS = 500  # in a list, as in SaTScan


@frozen
class Cluster:
    centre: int | None  # index into `Sites.centres`; None for a purely temporal cluster
    sites: Ints  # nearest first
    first: int  # it covers the time intervals first <= t < stop: 0 and 1 in a purely spatial scan
    stop: int
    llr: float
    statistic: float  # the ratio times the ellipse's penalty
    high: bool
    radius: float = float("nan")  # in km on a sphere; an ellipse's short half-axis; NaN if it has none
    shape: float = 1.0  # long axis over short
    angle: float = 0.0  # of the long axis, in radians anticlockwise from x
    rank: int = 1  # one more than the replicates that reached its statistic
    p_value: float = float("nan")  # NaN with no replicates
    steps: tuple[Ints, ...] | None = None  # its sites as they joined, where several may at once
    spots: Ints | None = None  # those in its circle, nearest first, where a site has several

    @property
    def on_map(self) -> "Cluster":
        """As a cluster of `Sites.on_map`."""
        return self if self.spots is None else replace(self, sites=self.spots, steps=None, spots=None)


@frozen
class Scan:
    """`clusters` maps each reported size to its list after the overlap rule, best first, significant or not.

    One window that is listed at several sizes is the same object at each.
    """

    clusters: Mapping[float, tuple[Cluster, ...]]
    null: Floats  # each replicate's largest statistic; fewer than were asked for after an early stop
    engine: str = "python"  # or the binary's name and version
    approximate: Message | None = None  # why the lists are not exact, if they are not
    warnings: tuple[Message, ...] = ()

    def cautions(self, alpha: float) -> tuple[Message, ...]:
        """The backend's warnings, and one if a list is full before its significant clusters end."""
        full = [
            f"{size:g}%"
            for size, listed in sorted(self.clusters.items())
            if sum(cluster.centre is not None for cluster in listed) == MOST_CLUSTERS and listed[-1].p_value < alpha
        ]
        if not full:
            return self.warnings
        return (
            *self.warnings,
            Message(
                "A list holds at most {most_clusters} clusters, as in SaTScan, and all are significant at a "
                "reported size of {full}. Weaker significant ones may be missing, from the list and from its "
                "scores.",
                most_clusters=Public(MOST_CLUSTERS),
                full=Public(", ".join(full)),
            ),
        )
