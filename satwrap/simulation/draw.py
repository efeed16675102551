"""Plants a design's clusters on a map, and draws data sets from it."""

from dataclasses import dataclass

import numpy as np

from satwrap.core.display.wording import closest
from satwrap.core.errors import InputError
from satwrap.core.study import Floats, Ints, Places, Study
from satwrap.models.registry import model_named
from satwrap.readers.cells.ids import match_labels, same_text
from satwrap.simulation.design import Design

_MOST_FAULTS = 10


@dataclass(frozen=True, eq=False)
class Scenario:
    design: Design
    places: Places
    population: Floats  # all ones if the map has none
    cluster: Ints  # each place's planted cluster, from 1; 0 in the background
    shares: tuple[tuple[int, Floats], ...]  # numbers of subjects, each with its chances of falling in each place
    warnings: tuple[str, ...]


def plant(design: Design, places: Places, population: Floats | None, warnings: tuple[str, ...]) -> Scenario:
    people = np.ones(len(places.ids)) if population is None else population
    cluster, notes = _cluster_of_place(design, places.ids)
    if not people[cluster == 0].any():
        raise InputError("Nobody lives outside the planted clusters. Leave some of the map as background.")
    weight = people * np.array(design.levels)[cluster] if model_named(design.model).size_is_expected else people
    free = np.ones(len(people), np.bool_)
    left = design.total
    parts = []
    for number, planted in enumerate(design.clusters, 1):
        inside = cluster == number
        if not people[inside].any():
            raise InputError(f"Nobody lives in cluster {number}. Plant it where the population is above 0.")
        if planted.total is not None:
            parts.append((planted.total, weight * inside))
            free = free & ~inside
            left = left - planted.total
    shares = tuple((count, chance / chance.sum()) for count, chance in (*parts, (left, weight * free)))
    return Scenario(design, places, people, cluster, shares, (*warnings, *notes))


def _cluster_of_place(design: Design, ids: tuple[str, ...]) -> tuple[Ints, tuple[str, ...]]:
    cluster = np.zeros(len(ids), np.int64)
    faults: list[str] = []
    loose = []
    for number, planted in enumerate(design.clusters, 1):
        for name, place in zip(planted.ids, match_labels(planted.ids, ids), strict=True):
            if place is None:
                near = closest(name, ids) if len(faults) < _MOST_FAULTS else None
                like = f"Did you mean {near!r}?" if near else f"Its ids look like {ids[0]!r}."
                faults.append(f"Cluster {number} names {name!r}, which is not on the map. {like}")
            elif cluster[place]:
                faults.append(f"{name!r} is in cluster {cluster[place]} and again in {number}. List it once.")
            else:
                cluster[place] = number
                if same_text(name) != same_text(ids[place]):
                    loose.append(f"Planted ids were matched without regard to zeros or case: {name} is {ids[place]}.")
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"And {len(faults) - _MOST_FAULTS} more."]
    if faults:
        raise InputError(*faults)
    return cluster, tuple(loose[:1])


def draw(scenario: Scenario, random: np.random.Generator) -> Study:
    shares = scenario.shares
    level = np.array(scenario.design.levels)[scenario.cluster]
    if variation := scenario.design.overdispersion:
        spread = np.log1p(variation**2)
        factor = random.lognormal(-spread / 2, np.sqrt(spread), len(level))  # its mean is 1
        if model_named(scenario.design.model).size_is_expected:
            shares = tuple((count, chances * factor / (chances @ factor)) for count, chances in shares)
        else:  # of the odds, so that a share stays under 1
            level = level * factor / (level * factor + (1 - level))
    subjects = np.sum([random.multinomial(count, chances) for count, chances in shares], axis=0)
    return Study(
        scenario.places, (scenario.design.planting.draw(subjects, level, scenario.population, scenario.design, random),)
    )
