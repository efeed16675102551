"""The criteria that score the clusters at each size.

A new one is a function, an entry in `CRITERIA` and a name in `Criterion`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.settings import Criterion
from satwrap.models.model import Model
from satwrap.mrcs.cluster_set import ClusterSet
from satwrap.mrcs.gini import coefficient

Scores = dict[float, float | None]
Scorer = Callable[[Mapping[float, ClusterSet]], Scores]


def each_size(score: Callable[[ClusterSet], float]) -> Scorer:
    """For a criterion that looks at one size at a time. Sizes that share their clusters are scored once."""

    def scores(sets: Mapping[float, ClusterSet]) -> Scores:
        known = {found: score(found) for found in set(sets.values()) if found.clusters}
        return {size: known.get(found) for size, found in sets.items()}

    return scores


def gini(found: ClusterSet) -> float:
    value = coefficient(found.curve)
    return abs(value) if found.context.settings.direction == "low" else value


def information(llr: float, parameters: int, amount: float) -> float:
    """The form that CLIC and both SCICs share."""
    return -2 * llr + parameters * math.log(amount)


def _categories(found: ClusterSet) -> int:
    return sum(int(np.count_nonzero(np.rint(tally.totals[0]))) for tally in found.context.cells.tallies)


def scic1(found: ClusterSet) -> float:
    return information(found.llr, _categories(found) * len(found), found.at_risk)


def scic2(found: ClusterSet) -> float:
    return information(found.llr, _categories(found) * len(found), found.locations)


def clic(found: ClusterSet) -> float:
    return information(found.llr, len(found), found.at_risk)


def distances_from_chord(heights: Mapping[float, float]) -> Scores:
    """How far each point (size, height) lies from the line through the first and the last."""
    (x0, y0), *_, (x1, y1) = heights.items()
    length = math.hypot(x1 - x0, y1 - y0)
    return {x: abs((x - x0) * (y1 - y0) - (y - y0) * (x1 - x0)) / length for x, y in heights.items()}


def elbow(sets: Mapping[float, ClusterSet]) -> Scores:
    if not any(found.clusters for found in sets.values()):
        return dict.fromkeys(sets)
    return distances_from_chord(
        {size: -(found.llr if found.clusters else found.top_llr) for size, found in sets.items()}
    )


def _llr_of_groups(found: ClusterSet, group: Sequence[int]) -> float:
    member = np.eye(max(group) + 2)[:, [*group, -1]]  # (group, row), with the rest in a group of its own
    model = found.context.cells.model
    return sum(model.grouped_llr(tally, member @ counts, member @ size) for tally, counts, size in found.scanned_sums)


def mcs_p(found: ClusterSet) -> float:
    if len(set(found.high)) > 1:  # a high and a low cluster would cancel in one union
        return _llr_of_groups(found, [int(high) for high in found.high])
    cells = found.context.cells

    def union_llr(high: bool) -> float:
        return sum(
            cells.llr(tally, (counts[:-1].sum(axis=0), size[:-1].sum()), high) for tally, counts, size in found.sums
        )

    # A data set that is adjusted for counts against the window where it departs the other way.
    opposed = len(found.sums) > 1 and found.context.settings.combine == "adjustment" and cells.model.has_direction
    return union_llr(found.high[0]) - (union_llr(not found.high[0]) if opposed else 0.0)


def mchs_p(found: ClusterSet) -> float:
    return _llr_of_groups(found, found.touching_groups)


@frozen
class Rule:
    label: str
    best: Literal["largest", "smallest"]
    sources: tuple[str, ...]
    score: Scorer
    suits: Callable[[Model], bool] = lambda model: model.ratio_from_sums
    fewest_sizes: int = 1
    needs_contiguity: bool = False


_HAN_2016 = (
    "Han J, Zhu L, Kulldorff M, Hostovich S, Stinchcomb DG, Tatalovich Z, Lewis DR, Feuer EJ. Using Gini coefficient "
    "to determining optimal cluster reporting sizes for spatial scan statistics. Int J Health Geogr. 2016;15:27."
)
_MOON = (
    "Moon J, Kim M, Jung I. Optimizing the maximum reported cluster size for the multinomial-based spatial scan "
    "statistic. Int J Health Geogr. 2023. doi:10.1186/s12942-023-00353-4."
)
_HAN_2011 = (
    "Han J, Feuer R, Stinchcomb D, Tatalovich Z, Lewis D, Zhu L. Optimizing maximum window size for scan statistics. "
    "Annual meeting of the North American Association of Central Cancer Registries, Louisville; 2011."
)
_MEYSAMI = (
    "Meysami M, French JP, Lipner EM. Estimating the optimal population upper bound for scan methods in retrospective "
    "disease surveillance. Biom J. 2021;63:1633–51."
)
_MA = (
    "Ma Y, Yin F, Zhang T, Zhou XA, Li X. Selection of the maximum spatial cluster size of the spatial scan statistic "
    "by using the maximum clustering set-proportion statistic. PLoS ONE. 2016;11(1):e0147918."
)
_WANG = (
    "Wang W, Zhang T, Yin F, Xiao X, Chen S, Zhang X, Li X, Ma Y. Using the maximum clustering heterogeneous "
    "set-proportion to select the maximum window size for the spatial scan statistic. Sci Rep. 2020;10:4900."
)

# A model's own criterion is the first that suits it.
CRITERIA: dict[Criterion, Rule] = {
    "gini": Rule("Gini", "largest", (_HAN_2016,), each_size(gini), lambda model: model.has_lorenz_curve),
    "scic1": Rule("SCIC1", "smallest", (_MOON,), each_size(scic1), lambda model: model.is_categorical),
    "scic2": Rule("SCIC2", "smallest", (_MOON,), each_size(scic2), lambda model: model.is_categorical),
    "clic": Rule("CLIC", "smallest", (_HAN_2011,), each_size(clic), lambda model: True),
    "elbow": Rule("Elbow", "largest", (_MEYSAMI, _MOON), elbow, lambda model: True, fewest_sizes=3),
    "mcs_p": Rule("MCS-P", "largest", (_MA, _MOON), each_size(mcs_p)),
    "mchs_p": Rule("MCHS-P", "largest", (_WANG, _MOON), each_size(mchs_p), needs_contiguity=True),
}
