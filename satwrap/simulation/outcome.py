"""Analyses one simulated data set, and compares what each criterion reports with what was planted."""

from typing import NamedTuple

import numpy as np

from satwrap.analysis.procedures.repeat import scan_once, stream
from satwrap.core.scan import Progress
from satwrap.simulation.draw import Scenario, draw

DEFAULT = "default"  # in place of a criterion: always the largest size


class Reported(NamedTuple):
    size: float
    clusters: int
    locations: int
    planted: int  # how many of those locations were planted


Reports = dict[str, Reported | None]  # by criterion; None where there was no significant cluster


def outcome(scenario: Scenario, number: int, progress: Progress | None = None) -> Reports:
    random = stream(scenario.design.seed, number)
    scanned = scan_once(draw(scenario, random), scenario.design, random, progress)
    cells = scanned.cells
    selection = scanned.selection

    def reported(size: float | None) -> Reported | None:
        if size is None or not (clusters := selection.clusters[size]):
            return None
        places = cells.sites.places(np.concatenate([cluster.sites for cluster in clusters]))
        return Reported(size, len(clusters), len(places), int(np.count_nonzero(scenario.cluster[places])))

    return {name: reported(size) for name, size in [*selection.choices.items(), (DEFAULT, selection.sizes[-1])]}
