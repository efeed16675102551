"""Gathers a study, its scan and the size selection into a Record."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from satwrap.analysis.fit.variation import Variation
from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.procedures.bootstrap import Stability
from satwrap.core.calendar import day_text
from satwrap.core.defects import corrections_text
from satwrap.core.message import Message
from satwrap.core.scan import Cluster
from satwrap.core.settings import Criterion, Settings
from satwrap.core.study import DataSet, Floats, Study
from satwrap.core.tally import Tally
from satwrap.engine import geometry
from satwrap.engine.cells import Cells
from satwrap.mrcs.criteria import Scores
from satwrap.results.privacy import disclosure, persons
from satwrap.results.privacy.suppression import USUAL_LEAST_COUNT
from satwrap.results.privacy.whereabouts import with_whereabouts
from satwrap.results.record import measures, shapes, survival
from satwrap.results.record.boundaries import boundaries_record
from satwrap.results.record.estimates import Estimates
from satwrap.results.record.record import (
    ClusterRecord,
    DataSetRecord,
    Day,
    Record,
    SizeRecord,
    StabilityRecord,
    VariationRecord,
)
from satwrap.results.record.within import step_records
from satwrap.version import __version__

_MOST_NEXT = 10
_NAMES_HIDDEN = Message(
    "The report leaves out `columns.name`, because the locations could be persons or homes. If they are areas, "
    "set `privacy: {{locations: areas}}`."
)


def make_record(
    scanned: Scanned,
    warnings: Sequence[Message],
    notes: Sequence[Message],
    stability: Stability | None,
    variation: Sequence[Variation] = (),
    *,
    corrections: Sequence[str] = (),
) -> Record:
    study = scanned.study
    cells = scanned.cells
    settings = scanned.settings
    scan = scanned.scan
    selection = scanned.selection

    # A cluster that is listed at several sizes is stored once, and each size names it by its index.
    numbered: dict[Cluster, int] = {}

    def indexes(clusters: Sequence[Cluster]) -> list[int]:
        return [numbered.setdefault(cluster, len(numbered)) for cluster in clusters]

    by_size = {size: indexes(selection.clusters[size]) for size in selection.sizes}
    sizes = size_records(by_size, selection.scores, selection.curves)

    scanning_size = max(scan.clusters)
    listed = scan.clusters[scanning_size]
    significant = [cluster for cluster in listed if cluster.p_value < settings.mrcs.alpha]
    default = SizeRecord(size=scanning_size, clusters=indexes(significant))
    most_likely = None
    if listed and not _is_one_person(cells, listed[0]):
        [most_likely] = indexes(listed[:1])

    next_clusters = indexes(_next_clusters(scanned))
    estimates = Estimates(scanned, list(numbered))
    chosen = () if selection.chosen is None else selection.clusters[selection.chosen]
    by_location = measures.ByLocation(study, cells, settings)
    frame, place_shapes = shapes.of_places(study.places)
    all_notes = (*selection.notes, *notes, corrections_text(corrections))
    least_in_a_curve = max(USUAL_LEAST_COUNT, settings.privacy.least_count or 0)

    record = Record(
        versions={"satwrap": __version__, "engine": scan.engine, "python": platform.python_version(), **_libraries()},
        settings=settings,
        seed=settings.seed,
        checksums=dict(study.checksums),
        fingerprint=_fingerprint(study),
        warnings=list(dict.fromkeys(warnings)),
        notes=[Message.of(note, "note") for note in all_notes if note],
        corrections=list(corrections),
        approximate=scan.approximate,
        criterion=selection.criterion,
        chosen_size=selection.chosen,
        choices=dict(selection.choices),
        sizes=[estimates.added_to(entry) for entry in sizes],
        default=estimates.added_to(default),
        most_likely=most_likely,
        clusters=[cluster_record(study, cells, settings, cluster, cluster in chosen) for cluster in numbered],
        next_clusters=next_clusters,
        estimate_columns=estimates.columns,
        null_maxima=scan.null.tolist(),
        has_gumbel_tail=any(not _is_rank(cluster.p_value, len(scan.null)) for cluster in numbered),
        has_known_risks=bool(study.known_risks),
        stability=stability and _stability(stability, selection.sizes),
        variation=[VariationRecord(**found._asdict()) for found in variation],
        data_sets=[_data_set(cells, data, tally) for data, tally in zip(study.data_sets, cells.tallies, strict=True)],
        intervals=_intervals(cells, settings),
        period=_period(study, settings),
        survival=list(survival.curves(cells, chosen, least_in_a_curve)),
        frame=frame,
        ids=list(study.places.ids),
        names=None if study.places.names is None else list(study.places.names),
        shapes=place_shapes,
        **_location_rows(study, cells, by_location, chosen),
        locations_are_persons=persons.in_study(study, settings),
    )
    if record.names and record.locations_are_persons and settings.privacy.locations == "auto":
        record = record.model_copy(update={"warnings": [*record.warnings, _NAMES_HIDDEN]})
    return _on_map(disclosure.from_cells(record, cells), study)


def _on_map(record: Record, study: Study) -> Record:
    if study.boundaries is not None:
        record = record.model_copy(update={"boundaries": boundaries_record(record, study.boundaries)})
    return with_whereabouts(record)


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "numba")}


def size_records(
    clusters: Mapping[float, list[int]], scores: Mapping[Criterion, Scores], curves: Mapping[float, Floats]
) -> list[SizeRecord]:
    return [
        SizeRecord(
            size=size,
            clusters=indexes,
            scores={name: own[size] for name, own in scores.items()},
            lorenz=curves[size].tolist() if size in curves else [],
        )
        for size, indexes in clusters.items()
    ]


def _is_rank(p_value: float, replicates: int) -> bool:
    """Whether a p-value is a Monte Carlo rank, and not from a Gumbel tail."""
    rank = p_value * (replicates + 1)
    return rank > 0.5 and abs(rank - round(rank)) < 1e-6


def _fingerprint(study: Study) -> str:
    digest = hashlib.sha256("\0".join(study.places.ids).encode(errors="replace"))
    for rows in (data.cases for data in study.data_sets):
        for column in (None, rows.day, rows.category, rows.value):
            weights = rows.count if column is None else rows.count * column
            digest.update(np.bincount(rows.place, weights, len(study.places.ids)).tobytes())
    return digest.hexdigest()


def cluster_record(study: Study, cells: Cells, settings: Settings, cluster: Cluster, is_chosen: bool) -> ClusterRecord:
    sites = cells.sites
    site = None if cluster.centre is None else sites.centre_site(cluster.centre)
    position = geometry.centre(study.places, sites, cluster)
    size = sum(tally.size[:, cluster.sites].sum() for tally in cells.at_risk)
    whole_size = sum(tally.totals[1] for tally in cells.at_risk)
    is_charted = is_chosen and "courses" in settings.kind.figures
    return ClusterRecord(
        members=sites.places(cluster.sites).tolist(),
        center=None if site is None else int(sites.first_place[site]),
        position=None if position is None else position.tolist(),
        radius=None if cluster.centre is None else measures.numbers(cluster.radius),
        shape=cluster.shape,
        angle=geometry.angle_in_degrees(cluster),
        first=cluster.first,
        stop=cluster.stop,
        high=cluster.high,
        size=100 * size / whole_size,
        llr=cluster.llr,
        statistic=cluster.statistic,
        p_value=cluster.p_value,
        measures=measures.of_cluster(study, cells, cluster),
        steps=step_records(settings.kind, cells, cluster) if is_chosen else [],
        courses=list(measures.courses(study, cells, cluster)) if is_charted else [],
    )


def _next_clusters(scanned: Scanned) -> list[Cluster]:
    """Those that fall short of `alpha`, at the chosen size or else the largest."""
    selection = scanned.selection
    listed = scanned.scan.clusters[selection.chosen or selection.sizes[-1]]
    weaker = [cluster for cluster in listed if scanned.settings.mrcs.alpha <= cluster.p_value < 1]
    return [cluster for cluster in weaker[:_MOST_NEXT] if not _is_one_person(scanned.cells, cluster)]


def _is_one_person(cells: Cells, cluster: Cluster) -> bool:
    """Its measures would be that person's own. Every replicate has such a window, so it is seldom significant."""
    subjects = sum(tally.sums(cluster.sites, cluster.first, cluster.stop)[1] for tally in cells.tallies)
    return not cells.model.size_is_expected and subjects < 2


def _data_set(cells: Cells, data: DataSet, tally: Tally) -> DataSetRecord:
    return DataSetRecord(
        name=data.name,
        categories=list(data.categories),
        totals=measures.of_study(cells, tally, data.categories),
        stratified=data.cases.stratum is not None and bool(data.cases.stratum.any()),
        given_expected=data.census_is_expected,
    )


def _intervals(cells: Cells, settings: Settings) -> list[tuple[Day, Day]]:
    if settings.time is None:
        return []
    unit = settings.time.unit
    periods = [cells.calendar.days(at, at + 1) for at in range(len(cells.calendar))]
    if unit == "generic":
        return [*periods]
    return [(day_text(first, unit), day_text(last, unit)) for first, last in periods]


def _period(study: Study, settings: Settings) -> tuple[Day, Day] | None:
    period = study.period_of_rates
    if period is None:
        return None
    if period.precision == "generic" or (settings.time and settings.time.unit == "generic"):
        return period.start, period.end
    return day_text(period.start, "day"), day_text(period.end, "day")


def _location_rows(
    study: Study, cells: Cells, by_location: measures.ByLocation, chosen: Sequence[Cluster]
) -> dict[str, Any]:
    """A member's row covers its cluster's time, and any other row the whole period."""
    groups = [(cells.sites.places(cluster.sites), cluster.first, cluster.stop) for cluster in chosen]
    outside = np.ones(len(study.places.ids), np.bool_)
    for members, _, _ in groups:
        outside[members] = False
    groups.insert(0, (np.flatnonzero(outside), 0, len(cells.calendar)))
    places = np.concatenate([members for members, _, _ in groups])
    numbers = np.repeat(np.arange(len(groups)), [len(members) for members, _, _ in groups])
    parts = [by_location.columns(*group) for group in groups]
    order = np.argsort(places, kind="stable")
    columns = {name: measures.numbers(np.concatenate([part[name] for part in parts])[order]) for name in parts[0]}
    clusters = [number or None for number in numbers[order].tolist()]
    whole = by_location.columns(np.arange(len(outside)), 0, len(cells.calendar)) if len(cells.calendar) > 1 else {}
    return {
        "row_locations": places[order].tolist(),
        "row_clusters": clusters,
        "row_measures": columns,
        "location_totals": {name: measures.numbers(values) for name, values in whole.items()},
    }


def _stability(found: Stability, sizes: Sequence[float]) -> StabilityRecord:
    by_size = [found.size_shares.get(size, 0.0) for size in sizes]
    by_place = found.place_shares.tolist()
    return StabilityRecord(
        resamples=found.resamples, size_shares=by_size, none_share=found.none_share, location_shares=by_place
    )
