"""How often the 95% interval of `adjusted_risk` holds the truth, for the clusters reported at the chosen size.

The truth is the ratio that endless data would give for the reported window, against what is in no reported cluster.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.estimates.risks import Risks
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Ints, Places, Rows, Study

LOCATIONS = 60
PLANTED = 6  # locations in a cluster
SUBJECTS = 40  # at a location, on average
FOLLOW_UP = 0.7  # in mean survival times
BASE_ODDS = 0.25
EVERYWHERE = np.arange(LOCATIONS)


class Drawn(NamedTuple):
    """A data set, and by location the two expectations whose quotient is its rate, odds or hazard."""

    data: DataSet
    above: Floats
    below: Floats


def poisson(random: np.random.Generator, size: Floats, risk: Floats) -> Drawn:
    mean = size * risk / 2
    cases = Rows(EVERYWHERE, random.poisson(mean).astype(float))
    return Drawn(DataSet(cases, census=Rows(EVERYWHERE, 100 * size)), mean, size)


def bernoulli(random: np.random.Generator, size: Floats, risk: Floats) -> Drawn:
    share = BASE_ODDS * risk / (1 + BASE_ODDS * risk)
    cases = random.binomial(size.astype(int), share).astype(float)
    data = DataSet(Rows(EVERYWHERE, cases), Rows(EVERYWHERE, size - cases))
    return Drawn(data, size * share, size * (1 - share))


def exponential(random: np.random.Generator, size: Floats, risk: Floats) -> Drawn:
    place = EVERYWHERE.repeat(size.astype(int))
    time = random.exponential(1 / risk[place])
    rows = Rows(place, np.ones(len(place)), value=np.minimum(time, FOLLOW_UP), censored=time > FOLLOW_UP)
    events = size * -np.expm1(-risk * FOLLOW_UP)
    return Drawn(DataSet(rows), events, events / risk)


class Design(NamedTuple):
    draw: Callable[[np.random.Generator, Floats, Floats], Drawn]
    alone: tuple[float, ...]  # true ratios for low, middle and high power
    secondary: tuple[float, ...]  # likewise, beside a strong cluster
    strong: float


DESIGNS = {
    "poisson": Design(poisson, (1.25, 1.35, 1.65), (1.4, 1.5, 1.75), 2.0),
    "bernoulli": Design(bernoulli, (1.5, 1.8, 2.4), (1.8, 2.05, 2.6), 3.2),
    "exponential": Design(exponential, (1.25, 1.35, 1.65), (1.4, 1.5, 1.75), 2.0),
}


class Reported(NamedTuple):
    is_covered: bool
    meets_planted: bool
    meets_strong: bool


def around(xy: Floats, centre: int) -> Ints:
    return np.linalg.norm(xy - xy[centre], axis=1).argsort()[:PLANTED]


def reported(model: str, effect: float, beside: float, seed: int) -> list[Reported]:
    """Of one data set, with a planted cluster at `effect` and one far from it at `beside`."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 100, (LOCATIONS, 2))
    planted = around(xy, 0)
    strong = around(xy, int(np.linalg.norm(xy - xy[0], axis=1).argmax()))
    risk = np.ones(LOCATIONS)
    risk[strong] = beside
    risk[planted] = effect
    size = random.integers(SUBJECTS // 2, 3 * SUBJECTS // 2 + 1, LOCATIONS).astype(float)
    drawn = DESIGNS[model].draw(random, size, risk)
    study = Study(Places(tuple(map(str, EVERYWHERE)), xy), (drawn.data,))
    settings = Settings.model_validate({"model": model, "replicates": 199, "seed": seed, "workers": 1})
    scanned = pipeline.run(study, settings)
    if scanned.selection.chosen is None:
        return []
    clusters = scanned.selection.clusters[scanned.selection.chosen]
    members = [scanned.cells.sites.places(cluster.sites) for cluster in clusters]
    reference = np.setdiff1d(EVERYWHERE, np.concatenate(members))

    def level(places: Ints) -> float:
        return drawn.above[places].sum() / drawn.below[places].sum()

    risks = Risks(scanned).of([[cluster] for cluster in clusters])
    return [
        Reported(
            is_covered=found.risk_low <= level(places) / level(reference) <= found.risk_high,
            meets_planted=bool(np.isin(places, planted).any()),
            meets_strong=bool(np.isin(places, strong).any()),
        )
        for places, (found,) in zip(members, risks, strict=True)
    ]


def row(model: str, effect: float, beside: float, wanted: int) -> str:
    """Beside a strong cluster it counts the secondary ones, and the strong one's further pieces by themselves."""
    found: list[bool] = []
    counted: list[bool] = []
    pieces: list[bool] = []
    while len(counted) < wanted:
        clusters = reported(model, effect, beside, seed=len(found))
        found.append(any(cluster.meets_planted for cluster in clusters))
        if beside == 1:
            counted += [cluster.is_covered for cluster in clusters[:1]]
        else:
            counted += [cluster.is_covered for cluster in clusters[1:] if not cluster.meets_strong]
            pieces += [cluster.is_covered for cluster in clusters[1:] if cluster.meets_strong]
    text = f"{model}, ratio {effect}: power {np.mean(found):.0%}, coverage {np.mean(counted):.1%}"
    if beside == 1:
        return f"first cluster, {text}"
    return f"secondary clusters, {text}; of {len(pieces)} at the strong cluster {np.mean(pieces):.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(DESIGNS))
    parser.add_argument("--clusters", type=int, default=300, help="reported clusters behind each coverage")
    asked = parser.parse_args()
    for model in asked.models:
        design = DESIGNS[model]
        for effects, beside in ((design.alone, 1.0), (design.secondary, design.strong)):
            for effect in effects:
                print(row(model, effect, beside, asked.clusters), flush=True)


if __name__ == "__main__":
    main()
