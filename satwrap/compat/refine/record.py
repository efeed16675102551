"""The record of an approximate result. Its locations are those of the listed clusters, for no others are known."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from satwrap.compat.refine.listed import Listed, Listing, Row
from satwrap.core.settings import Settings
from satwrap.core.study import Places
from satwrap.results.privacy.persons import are_persons
from satwrap.results.record import shapes
from satwrap.results.record.measures import numbers
from satwrap.results.record.record import ClusterRecord, DataSetRecord, Number, Record, SizeRecord
from satwrap.satscan.outputs import RecordedRun
from satwrap.version import __version__


def make_record(
    run: RecordedRun, listing: Listing, settings: Settings, sizes: list[SizeRecord], **choice: Any
) -> Record:
    """`choice` holds the record's fields on how the size was chosen."""
    ids = list(dict.fromkeys(name for cluster in listing.clusters for name in cluster.members))
    index = {name: number for number, name in enumerate(ids)}
    gis = run.table("gis")
    known = {} if gis is None else {row["LOC_ID"]: row for row in gis.to_dict("records")}
    rows = [known.get(name, {}) for name in ids]
    frame, points = shapes.of_places(_places(ids, rows))
    chosen = choice["choices"][choice["criterion"]]
    null = run.null()
    reported = [listing.clusters[at] for entry in sizes if entry.size == chosen for at in entry.clusters]
    number_of = {name: number for number, cluster in enumerate(reported, 1) for name in cluster.members}
    cases, people, due = (np.array([row.get(f"LOC_{name}", 0.0) for row in rows]) for name in ("OBS", "POP", "EXP"))
    heads = (cases, people if people.any() else None, due) if listing.model.has_census else (np.fmax(cases, people),)
    observed, expected = (numbers([row.get(name, math.nan) for row in rows]) for name in ("LOC_OBS", "LOC_EXP"))
    sums = run.checksums
    categories = _categories(run, listing)
    totals = _measures(listing, None, categories)
    return Record(
        versions={"satwrap": __version__, "engine": f"SaTScan {run.report.version}" if run.report else "SaTScan"},
        settings=settings,
        seed=settings.seed,
        checksums=sums,
        fingerprint=min(sums.values()),
        **choice,
        chosen_size=chosen,
        sizes=sizes,
        default=SizeRecord(size=sizes[-1].size, clusters=sizes[-1].clusters),
        most_likely=0 if listing.clusters else None,
        clusters=[_cluster(listing, cluster, index, categories) for cluster in listing.clusters],
        null_maxima=[] if null is None else null.tolist(),
        has_gumbel_tail=any(one.row["P_VALUE"] * (settings.replicates + 1) < 0.99 for one in listing.clusters),
        data_sets=[DataSetRecord(name="", categories=categories, totals=totals)],
        frame=frame,
        ids=ids,
        shapes=points,
        row_locations=list(range(len(ids))),
        row_clusters=[number_of.get(name) for name in ids],
        row_measures={"observed": observed, "expected": expected},
        locations_are_persons=are_persons(settings, None, None, *heads),
    )


def _places(ids: list[str], rows: list[Row]) -> Places:
    for axes in (("LOC_LAT", "LOC_LONG"), ("LOC_X", "LOC_Y")):
        coordinates = np.array([[row.get(axis, math.nan) for axis in axes] for row in rows])
        if rows and np.isfinite(coordinates).all():
            return Places(tuple(ids), coordinates, spherical=axes[0] == "LOC_LAT")
    return Places(tuple(ids), None)


def _categories(run: RecordedRun, listing: Listing) -> list[str]:
    if not listing.model.is_categorical:
        return []
    count = len(listing.totals[0])
    told = run.report.summary.get("category values", "").split(", ") if run.report else []
    return told if len(set(told)) == count else [str(number) for number in range(1, count + 1)]


def _cluster(listing: Listing, cluster: Listed, index: Mapping[str, int], categories: list[str]) -> ClusterRecord:
    row = cluster.row
    position = [row[axis] for axis in ("LATITUDE", "LONGITUDE", "X", "Y") if math.isfinite(row.get(axis, math.nan))]
    return ClusterRecord(
        members=[index[name] for name in cluster.members],
        center=index.get(row.get("LOC_ID", ""), index[cluster.members[0]]),
        position=position if len(position) == 2 else None,
        radius=numbers(row.get("E_MINOR", row.get("RADIUS", math.nan))),
        shape=row.get("E_SHAPE", 1.0),
        angle=row.get("E_ANGLE", 0.0),
        first=0,
        stop=1,
        high=listing.is_high(cluster),
        llr=row["LLR"],
        statistic=cluster.statistic,
        p_value=row["P_VALUE"],
        measures=_measures(listing, cluster, categories),
    )


def _measures(listing: Listing, cluster: Listed | None, categories: list[str]) -> dict[str, Number]:
    """Of a cluster or the whole map, named as an exact result's are. What the files do not tell is left empty."""
    part = listing.part(cluster)
    row = cluster.row if cluster else {}
    found = dict[str, float]()
    for measure in listing.model.measures:
        if not (cluster or measure.of_study):
            continue
        if measure.from_sums:
            found |= part.columns([measure], categories)
        elif measure.satscan.column:
            found[measure.column] = row.get(measure.satscan.column, math.nan)
    if cluster and listing.pooled:
        found |= {name: math.nan for name in found if name.startswith(("observed_", "share_", "relative_risk_"))}
    return {name: numbers(value) for name, value in found.items()}
