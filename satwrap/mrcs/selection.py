"""Scores the clusters at each candidate size, and chooses the size to report."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import field

from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster, Scan
from satwrap.core.settings import Criterion, Settings
from satwrap.core.study import Floats, Study
from satwrap.engine.cells import Cells
from satwrap.engine.contiguity import touching_by
from satwrap.models.registry import model_for
from satwrap.mrcs.cluster_set import ClusterSet, ScanContext
from satwrap.mrcs.criteria import CRITERIA, Scores

TIE = 1e-10  # scores that differ by less than this share of the largest differ only by rounding


@frozen
class Selection:
    sizes: tuple[float, ...]
    clusters: Mapping[float, tuple[Cluster, ...]]  # the significant ones, best first
    scores: Mapping[Criterion, Scores]  # of every criterion that applies
    choices: Mapping[Criterion, float | None]
    criterion: Criterion | None  # see `deciding_criterion`
    chosen: float | None  # None if no size has a significant cluster
    notes: tuple[Message, ...] = ()
    curves: Mapping[float, Floats] = field(default_factory=dict)  # Lorenz points at each size that Gini scored

    @property
    def reported(self) -> tuple[Cluster, ...]:
        return () if self.chosen is None else self.clusters[self.chosen]


def applicable(settings: Settings) -> list[Criterion]:
    """The criteria that suit the model and the number of sizes; the model's own comes first."""
    model = model_for(settings)
    sizes = len(settings.candidate_sizes)
    return [name for name, rule in CRITERIA.items() if rule.suits(model) and sizes >= rule.fewest_sizes]


def deciding_criterion(settings: Settings) -> Criterion | None:
    """None if the largest size is reported."""
    if settings.mrcs.criterion == "none":
        return None
    if settings.mrcs.criterion != "auto":
        return settings.mrcs.criterion
    return applicable(settings)[0] if settings.kind.chooses_size else None


def check_criterion(settings: Settings) -> None:
    name = settings.mrcs.criterion
    if name == "auto" or name == "none" or name in applicable(settings):
        return
    rule = CRITERIA[name]
    if not rule.suits(model_for(settings)):
        what = settings.kind.words.noun if settings.kind.model(settings) else f"the {settings.model} model"
        raise InputError(
            Message(
                "The criterion {name} is not defined for {what}. Set mrcs.criterion to auto or to one of: "
                "{applicable}.",
                name=name,
                what=what,
                applicable=", ".join(applicable(settings)),
            )
        )
    raise InputError(
        Message(
            "The criterion {name} needs at least {fewest_sizes} candidate sizes, and there are {count}. Add to "
            "mrcs.sizes, or name another criterion.",
            name=name,
            fewest_sizes=rule.fewest_sizes,
            count=len(settings.candidate_sizes),
        )
    )


def best_size(name: Criterion, scores: Mapping[float, float | None]) -> float | None:
    """The smallest of the sizes that have the best score."""
    sign = 1 if CRITERIA[name].best == "largest" else -1
    merits = {size: sign * score for size, score in scores.items() if score is not None}
    if not merits:
        return None
    enough = max(merits.values()) - TIE * max(map(abs, merits.values()))
    return min(size for size, merit in merits.items() if merit >= enough)


def select(study: Study, cells: Cells, scan: Scan, settings: Settings) -> Selection:
    check_criterion(settings)
    sets = _significant(ScanContext(study.places, cells.for_likelihood, settings), scan)
    sizes = tuple(sets)
    clusters = {size: found.clusters for size, found in sets.items()}
    criterion = deciding_criterion(settings)
    largest = sizes[-1] if clusters[sizes[-1]] else None
    if criterion is None and settings.time is not None:
        return Selection(sizes, clusters, {}, {}, None, largest)

    touching = touching_by(study.places)
    can_touch = touching is not None or len(cells.sites) == 1
    names = [name for name in applicable(settings) if can_touch or not CRITERIA[name].needs_contiguity]
    if criterion is not None and criterion not in names:
        raise InputError(
            f"The criterion {criterion} must know which clusters touch, and these locations have neither polygons "
            "nor coordinates. Give either, or name another criterion."
        )
    scores = {name: CRITERIA[name].score(sets) for name in names}
    reportable = [size for size in sizes if clusters[size]]
    choices = {name: best_size(name, {size: scores[name][size] for size in reportable}) for name in names}
    curves = {size: sets[size].curve for size in reportable if "gini" in scores}
    several = any(len(found) > 1 for found in clusters.values())
    by_delaunay = criterion is not None and CRITERIA[criterion].needs_contiguity and touching == "delaunay"
    notes = tuple(_notes(cells, settings, several, by_delaunay=by_delaunay))
    return Selection(
        sizes, clusters, scores, choices, criterion, choices[criterion] if criterion else largest, notes, curves
    )


def _significant(context: ScanContext, scan: Scan) -> dict[float, ClusterSet]:
    """Sizes with the same significant clusters get the same set, so that its sums are taken once."""
    alpha = context.settings.mrcs.alpha
    distinct: dict[tuple[tuple[Cluster, ...], float], ClusterSet] = {}
    sets = {}
    for size, listed in sorted(scan.clusters.items()):
        if listed and math.isnan(listed[0].p_value):
            raise InputError("The clusters have no p-values, so no size can be chosen. Set replicates to 99 or more.")
        key = tuple(cluster for cluster in listed if cluster.p_value < alpha), listed[0].llr if listed else 0.0
        if key not in distinct:
            distinct[key] = ClusterSet(context, *key)
        sets[size] = distinct[key]
    return sets


def _notes(cells: Cells, settings: Settings, several: bool, *, by_delaunay: bool) -> Iterator[Message]:
    if settings.time is not None:
        yield Message(
            "Choosing the reported size in a scan with a time axis is satwrap's extension: the published "
            "criteria were devised and tested for purely spatial scans."
        )
    if cells.model.is_prm_only:
        yield Message(
            "Choosing the reported size with the {words} model is satwrap's extension.",
            words=Public(cells.model.words.name),
        )
    if note := settings.kind.words.choice_note:
        yield Message("{note}", note=Public(note))
    if len(cells.tallies) > 1:
        yield Message("Scoring several data sets together is satwrap's extension: the published criteria take one.")
    if several and by_delaunay and len(cells.sites) > 1:
        yield Message("Not every location has a polygon, so MCHS-P takes Delaunay neighbours as touching.")
    if several and not cells.model.has_direction:
        yield Message(
            "MCS-P and MCHS-P pool clusters: multinomial clusters that differ in opposite ways can cancel in them."
        )
