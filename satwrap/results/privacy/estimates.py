"""What may be shown of the figures that a size's clusters have together."""

from collections.abc import Sequence
from itertools import combinations

from satwrap.results.record.record import CONDITIONAL_P, ClusterRecord, Number, Record, SizeRecord

_P_BOUNDS = (1e-6, 1e-3, 0.01, 0.05)


def p_bound(record: Record, p_value: float) -> float:
    """A round number that the p-value is below, or 1."""
    return min((bound for bound in (*_P_BOUNDS, record.settings.mrcs.alpha) if p_value < bound), default=1.0)


def _overlap(one: ClusterRecord, other: ClusterRecord) -> bool:
    return one.first < other.stop and other.first < one.stop and not set(one.members).isdisjoint(other.members)


def can_show(record: Record, clusters: Sequence[ClusterRecord]) -> bool:
    """A risk tells the cases that are in no cluster. That is safe only if they follow from what is shown anyway."""
    if any(record.shown != "all" or cluster.shown != "all" for cluster in clusters):
        return False
    return not (record.has_few and any(_overlap(*pair) for pair in combinations(clusters, 2)))


def public_estimates(record: Record, entry: SizeRecord) -> SizeRecord:
    """Where they are withheld, a conditional p-value is an upper bound."""
    if (
        entry.has_withheld_estimates
        or not entry.estimates
        or can_show(record, [record.clusters[at] for at in entry.clusters])
    ):
        return entry

    def public(name: str, value: Number) -> Number:
        if name == CONDITIONAL_P and value is not None:
            return p_bound(record, value)
        return value if name == "group" else None

    estimates = [{name: public(name, value) for name, value in own.items()} for own in entry.estimates]
    return entry.model_copy(update={"estimates": estimates, "areas": [], "has_withheld_estimates": True})
