"""Drilldown: scans the inside of a cluster for clusters of its own, and the inside of those in turn."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.calendar import recurrence_interval
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster, Progress
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Ints, Rows, Study
from satwrap.core.subsets import of_places
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells
from satwrap.engine.geometry import centres_within
from satwrap.engine.windows.network import along_network
from satwrap.settings import validation

Kind = Literal["standard", "bernoulli"]
SCANNING_SIZE = 50.0  # percent of the cluster
_USUAL_CUTOFF = 0.05


@frozen
class Inside:
    """The analysis of one cluster's inside."""

    study: Study
    settings: Settings
    places: Ints  # as the study around it numbers them
    set_numbers: Sequence[int]  # from 0; a data set that has nothing to compare here is left out


def kinds_of(settings: Settings, cells: Cells, cluster: Cluster) -> list[Kind]:
    """The drilldowns that a cluster gets."""
    # those that join together count as one
    prm = settings.prm
    locations = len(cluster.steps or cluster.sites)
    if cluster.centre is None or locations < prm.drill_locations or not _is_strong(settings, cells, cluster):
        return []
    if sum(_cases(cells, tally, cluster) for tally in cells.tallies) < prm.drill_cases:
        return []
    # Cases are told from controls by the cluster's period, unless an earlier drilldown has done that.
    has_controls = settings.time is None or cluster.stop - cluster.first < len(cells.calendar)
    wanted: dict[Kind, bool] = {"standard": True, "bernoulli": has_controls}
    return [kind for kind, can in wanted.items() if can and settings.drilldown in (kind, "both")]


def _is_strong(settings: Settings, cells: Cells, cluster: Cluster) -> bool:
    cutoff = settings.prm.drill_cutoff
    if cutoff is None:
        return cluster.p_value < settings.mrcs.alpha
    if settings.time is not None and settings.is_prospective and cutoff >= 1:
        return bool(np.round(recurrence_interval(settings.time, cluster.p_value, cells.calendar.analyses)) >= cutoff)
    return cluster.p_value <= cutoff


def _cases(cells: Cells, tally: Tally, cluster: Cluster) -> float:
    """Of categories, those outside the largest group that the likelihood takes together."""
    part = cells.part(tally, cluster.sites, cluster.first, cluster.stop)
    if not cells.model.is_categorical:
        return float(part[cells.model.observed])
    return float(
        part.size - np.bincount(cells.model.pools(part.counts, tally.totals[0], cluster.high), part.counts).max()
    )


def inside_of(study: Study, settings: Settings, cells: Cells, cluster: Cluster, kind: Kind) -> Inside:
    """Raises an InputError if it holds nothing to compare."""
    cutoff = settings.prm.drill_cutoff
    # Where p-values allow for earlier analyses, the population caps no window.
    keeps_size = kind == "standard" and settings.prm.first_analysis is not None
    size = settings.window.max_size if keeps_size else SCANNING_SIZE
    own = settings.changed(
        window={"max_size": size},
        mrcs={"sizes": (size,), "criterion": "auto", "bootstrap": 0},
        prm={"drill_cutoff": _USUAL_CUTOFF if cutoff is not None and settings.is_prospective else cutoff},
    )
    if kind != "standard" and settings.time is not None:
        by_weekday = settings.adjust.weekday and (cells.model.needs_time or not cells.conventions.drilldown_weekdays)
        study = replace(study, data_sets=tuple(_then_and_else(study, cells, cluster, by_weekday)), known_risks=())
        own = own.changed(model="bernoulli", time=None, adjust=type(own.adjust)(), drilldown="bernoulli")
        own = own.changed(prm={"first_analysis": None}, combine="adjustment" if by_weekday else own.combine)
        own = own.changed(limits={"min_risk": None, "max_risk": None} if len(study.data_sets) > 1 else {})
    elif drills_at_same_times(settings, cells):
        study, own = _within_the_same_time(study, own, cells, cluster)
    places = np.sort(cells.sites.places(cluster.sites))
    on_map = study.places.on_map
    drawn = np.sort(cells.sites.on_map.places(cluster.on_map.sites))
    within = of_places(study, places, centres_within(on_map, cells.sites.on_map, cluster.on_map), drawn)
    if (lists := on_map.neighbours) is not None and lists.links is not None:
        links = _links_among(lists.links, drawn)
        radius = own.window.max_radius or np.inf
        along = along_network(links, range(len(drawn)), radius, cells.conventions.first_paths)
        linked = replace(within.places.on_map, neighbours=along)
        spots = within.places.spots
        within = replace(
            within, places=replace(within.places, spots=replace(spots, on_map=linked)) if spots else linked
        )
    numbers = [number for number, data in enumerate(within.data_sets) if _has_contrast(data)]
    if not numbers:
        lack = "cases and controls both" if within.data_sets[0].controls else "outcomes that differ"
        raise InputError(Message("No data set has {lack} there.", lack=Public(lack)))
    return Inside(replace(within, data_sets=tuple(within.data_sets[at] for at in numbers)), own, places, numbers)


def compares_times(settings: Settings, cells: Cells) -> bool:
    """Whether the same scan of a cluster's locations would find its period again. The models of a `.prm` alone stay."""
    is_conditional = cells.model.needs_time or settings.is_time_stratified
    return settings.kind.has_periods and not is_conditional and not cells.model.is_prm_only


def drills_at_same_times(settings: Settings, cells: Cells) -> bool:
    """Whether the standard drilldown differs from the first scan, so as not to find that period."""
    return compares_times(settings, cells) and not cells.conventions.drilldown_finds_period


def _within_the_same_time(study: Study, settings: Settings, cells: Cells, cluster: Cluster) -> tuple[Study, Settings]:
    """Stratified by time, if the scan can be. Else a purely spatial scan of the cluster's period."""
    stratified = settings.changed(
        adjust={"trend": "stratified"},
        time={"include_temporal": False},
        prm={"plain_time_null": False},
    )
    with suppress(InputError):
        validation.check_scan(stratified, study)
        return study, stratified
    start, end = cells.calendar.days(cluster.first, cluster.stop)

    def during(rows: Rows) -> Rows:
        assert rows.day is not None
        return rows.take((start <= rows.day) & (rows.day <= end))

    sets = [
        replace(data, cases=during(data.cases), controls=data.controls and during(data.controls))
        for data in study.data_sets
    ]
    assert study.period is not None
    study = replace(study, data_sets=tuple(sets), period=replace(study.period, start=start, end=end))
    adjust = type(settings.adjust)(overdispersion=settings.adjust.overdispersion)
    return study, settings.changed(time=None, adjust=adjust, prm={"first_analysis": None})


def _links_among(links: Sequence[Mapping[int, float]], places: Ints) -> list[dict[int, float]]:
    number = {place: at for at, place in enumerate(places.tolist())}
    return [{number[other]: far for other, far in links[place].items() if other in number} for place in number]


def _then_and_else(study: Study, cells: Cells, cluster: Cluster, by_weekday: bool) -> Iterator[DataSet]:
    """The cases of the cluster's period, with those of all other times as their controls."""
    rough = by_weekday and cells.conventions.drilldown_weekdays
    groups = min(7, cluster.stop - cluster.first) if rough else 7 if by_weekday else 1
    for number, (data, tally) in enumerate(zip(study.data_sets, cells.tallies, strict=True), 1):
        rows = Rows(tally.cases.place, tally.cases.count)
        interval = tally.cell // len(cells.sites)
        then = (cluster.first <= interval) & (interval < cluster.stop)
        other = ~then & ~(rough & (interval == cluster.stop))
        for group in range(groups):
            own = interval % groups == group
            name = f"Day {group + 1} [{number}]" if by_weekday else data.name
            yield DataSet(rows.take(own & then), controls=rows.take(own & other), name=name)


def _has_contrast(data: DataSet) -> bool:
    cases = data.cases
    if not cases.count.any() or (data.controls is not None and not data.controls.count.any()):
        return False
    if cases.censored is not None:
        return not cases.censored.all()
    return len(data.categories) != 1 and (cases.value is None or cases.value.min() < cases.value.max())


@frozen
class Drilled:
    """One drilldown. With no `scanned`, `why_not` says why it could not be run."""

    path: tuple[int, ...]  # of the cluster that was entered: its number from 1, then its number in each drilldown
    kind: Kind
    places: Ints  # as the first study numbers them
    entered: tuple[int, int]  # the first and the stop interval of that cluster
    scanned: pipeline.Scanned | None
    why_not: Message | None = None

    @property
    def clusters(self) -> Sequence[Cluster]:
        """The significant ones, best first."""
        return () if self.scanned is None else self.scanned.selection.clusters[SCANNING_SIZE]

    def span(self, cluster: Cluster) -> tuple[int, int]:
        """Its intervals. Where a drilldown has no time axis, its cases are those of the period entered."""
        has_time = self.scanned is not None and self.scanned.settings.time is not None
        return (cluster.first, cluster.stop) if has_time else self.entered

    def members(self, cluster: Cluster) -> Ints:
        """As the first study numbers them."""
        assert self.scanned is not None
        return self.places[self.scanned.cells.sites.places(cluster.sites)]


def drill(scanned: pipeline.Scanned, clusters: Sequence[Cluster], progress: Progress | None = None) -> list[Drilled]:
    """Into these clusters of a scan, as its settings ask. A drilldown is followed by those into its own clusters."""
    found: list[Drilled] = []

    def enter(above: Drilled, listed: Sequence[Cluster]) -> None:
        around = above.scanned
        assert around is not None
        for number, cluster in enumerate(listed, 1):
            for kind in kinds_of(around.settings, around.cells, cluster):
                where = (*above.path, number), kind, np.sort(above.members(cluster)), above.span(cluster)
                try:
                    inside = inside_of(around.study, around.settings, around.cells, cluster, kind)
                    within = pipeline.run(inside.study, inside.settings, progress=progress)
                except InputError as error:
                    found.append(Drilled(*where, None, error.whole))
                    continue
                found.append(Drilled(*where, within))
                enter(found[-1], found[-1].clusters)

    enter(Drilled((), "standard", np.arange(len(scanned.study.places.ids)), (0, 1), scanned), clusters)
    return found
