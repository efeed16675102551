"""The criteria that score the clusters at each size. A new one is a function and an entry in `CRITERIA`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from satwrap.engine.models import window_llr
from satwrap.mrcs.cluster_set import ClusterSet
from satwrap.mrcs.gini import coefficient
from satwrap.mrcs.likelihood import grouped_llr
from satwrap.settings import Criterion, ModelName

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
    return abs(value) if found.ground.settings.direction == "low" else value


def information(llr: float, parameters: int, amount: float) -> float:
    """The form that CLIC and both SCICs share."""
    return -2 * llr + parameters * math.log(amount)


def _categories(found: ClusterSet) -> int:
    return sum(int(np.count_nonzero(layer.totals[0])) for layer in found.ground.cells.layers)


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
    model = found.ground.cells.model
    return sum(grouped_llr(model, layer, member @ counts, member @ size) for layer, counts, size in found.sums)


def mcs_p(found: ClusterSet) -> float:
    if len(set(found.high)) > 1:  # a high and a low cluster would cancel in one union
        return _llr_of_groups(found, [int(high) for high in found.high])
    model = found.ground.cells.model

    def union_llr(high: bool) -> float:
        return sum(
            window_llr(model, layer, counts[:-1].sum(axis=0), float(size[:-1].sum()), high)
            for layer, counts, size in found.sums
        )

    # A data set that is adjusted for counts against the window where it departs the other way.
    opposed = len(found.sums) > 1 and found.ground.settings.prm.combine == "adjustment" and model != "multinomial"
    return union_llr(found.high[0]) - (union_llr(not found.high[0]) if opposed else 0.0)


def mchs_p(found: ClusterSet) -> float:
    return _llr_of_groups(found, found.touching_groups)


@dataclass(frozen=True)
class Rule:
    label: str
    best: Literal["largest", "smallest"]
    models: tuple[ModelName, ...]
    source: str
    score: Scorer
    fewest_sizes: int = 1
    needs_contiguity: bool = False


_ALL: tuple[ModelName, ...] = get_args(ModelName)
_ORDERED = tuple(model for model in _ALL if model != "multinomial")
_CATEGORICAL: tuple[ModelName, ...] = ("multinomial", "ordinal")
_MOON = "Moon et al. 2023"

# A model's own criterion is the first that applies to it.
CRITERIA: dict[Criterion, Rule] = {
    "gini": Rule("Gini", "largest", _ORDERED, "Han et al. 2016; Kim and Jung 2017; Lee et al. 2021", each_size(gini)),
    "scic1": Rule("SCIC1", "smallest", _CATEGORICAL, _MOON, each_size(scic1)),
    "scic2": Rule("SCIC2", "smallest", _CATEGORICAL, _MOON, each_size(scic2)),
    "clic": Rule("CLIC", "smallest", _ALL, "Han et al. 2011; Kim 2015", each_size(clic)),
    "elbow": Rule("Elbow", "largest", _ALL, f"Meysami et al. 2021; {_MOON}", elbow, fewest_sizes=3),
    "mcs_p": Rule("MCS-P", "largest", _ALL, f"Ma et al. 2016; {_MOON}", each_size(mcs_p)),
    "mchs_p": Rule("MCHS-P", "largest", _ALL, f"Wang et al. 2020; {_MOON}", each_size(mchs_p), needs_contiguity=True),
}
