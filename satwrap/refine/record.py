"""The record of an approximate result. Its locations are those of the listed clusters, for no others are known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from satwrap.engine.figures import ratio, relative_risk
from satwrap.mrcs.criteria import Scores
from satwrap.refine.listed import Listed, Listing, Row, Sums
from satwrap.result import shapes
from satwrap.result.build import PERSONS_SHARE
from satwrap.result.measures import numbers
from satwrap.result.record import ClusterRecord, DataSetRecord, Number, Record, SizeRecord
from satwrap.satscan.outputs import RecordedRun
from satwrap.settings import Criterion, Settings
from satwrap.study import Floats, Places
from satwrap.version import __version__


@dataclass(frozen=True, eq=False)
class Choice:
    clusters: Mapping[float, list[Listed]]  # the significant ones at each size
    scores: Mapping[Criterion, Scores]
    choices: dict[Criterion, float | None]
    criterion: Criterion
    curves: Mapping[float, Floats]
    why_approximate: str
    notes: list[str]


def is_high(listing: Listing, cluster: Listed) -> bool:
    counts, (totals, total_size) = cluster.counts, listing.totals
    if listing.model in ("exponential", "normal"):
        return bool(counts[0] * totals[1] > totals[0] * counts[1])
    scores = np.arange(1, len(counts) + 1)  # an ordinal cluster is high if its mean category is
    return listing.model == "multinomial" or bool(scores @ counts * total_size > scores @ totals * cluster.size)


def make_record(run: RecordedRun, listing: Listing, settings: Settings, choice: Choice, null: Floats | None) -> Record:
    ids = list(dict.fromkeys(name for cluster in listing.clusters for name in cluster.members))
    index = {name: number for number, name in enumerate(ids)}
    gis = run.table("gis")
    known = {} if gis is None else {row["LOC_ID"]: row for row in gis.to_dict("records")}
    rows = [known.get(name, {}) for name in ids]
    frame, points = shapes.of_places(_places(ids, rows))
    sizes = [
        SizeRecord(
            size=size,
            clusters=[listing.clusters.index(cluster) for cluster in clusters],
            scores={name: scores[size] for name, scores in choice.scores.items()},
            lorenz=choice.curves[size].tolist() if size in choice.curves else [],
        )
        for size, clusters in choice.clusters.items()
    ]
    chosen = choice.choices[choice.criterion]
    reported = [] if chosen is None else choice.clusters[chosen]
    number_of = {name: number for number, cluster in enumerate(reported, 1) for name in cluster.members}
    # With few cases a location may be one person; the tables do not always say.
    lone = [
        at
        for at, row in enumerate(rows)
        if listing.model != "poisson" and row.get("LOC_POP", row.get("LOC_OBS", 2)) <= 1
    ]
    sums = run.checksums
    categories = _categories(run, listing)
    totals = _figures(listing, listing.totals, {}, categories)
    return Record(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions={"satwrap": __version__, "engine": f"SaTScan {run.report.version}" if run.report else "SaTScan"},
        settings=settings,
        seed=settings.seed,
        checksums=sums,
        fingerprint=min(sums.values()),
        warnings=[],
        notes=choice.notes,
        approximate=choice.why_approximate,
        criterion=choice.criterion,
        chosen_size=chosen,
        choices=choice.choices,
        sizes=sizes,
        default=SizeRecord(size=sizes[-1].size, clusters=sizes[-1].clusters),
        most_likely=0 if listing.clusters else None,
        clusters=[_cluster(listing, cluster, index, categories) for cluster in listing.clusters],
        null_maxima=[] if null is None else null.tolist(),
        stability=None,
        has_gumbel_tail=any(one.row["P_VALUE"] * (settings.replicates + 1) < 0.99 for one in listing.clusters),
        has_known_risks=False,
        data_sets=[
            DataSetRecord(
                name="",
                categories=categories,
                totals={
                    name: value for name, value in totals.items() if name != "relative_risk" and "outside" not in name
                },
                stratified=False,
                given_expected=False,
            )
        ],
        intervals=[],
        frame=frame,
        ids=ids,
        shapes=None if points is None else shapes.encode(points),
        row_locations=list(range(len(ids))),
        row_clusters=[number_of.get(name) for name in ids],
        row_figures={
            name: numbers([row.get(column, math.nan) for row in rows])
            for name, column in (("observed", "LOC_OBS"), ("expected", "LOC_EXP"))
        },
        lone_locations=lone,
        locations_are_persons=bool(lone) and len(lone) >= PERSONS_SHARE * len(ids),
    )


def _places(ids: list[str], rows: list[Row]) -> Places:
    for axes in (("LOC_LAT", "LOC_LONG"), ("LOC_X", "LOC_Y")):
        coordinates = np.array([[row.get(axis, math.nan) for axis in axes] for row in rows])
        if rows and np.isfinite(coordinates).all():
            return Places(tuple(ids), coordinates, spherical=axes[0] == "LOC_LAT")
    return Places(tuple(ids), None)


def _categories(run: RecordedRun, listing: Listing) -> list[str]:
    if listing.model not in ("ordinal", "multinomial"):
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
        high=is_high(listing, cluster),
        llr=row["LLR"],
        statistic=cluster.statistic,
        p_value=row["P_VALUE"],
        figures=_figures(listing, (cluster.counts, cluster.size), row, categories),
    )


def _figures(listing: Listing, sums: Sums, row: Row, categories: list[str]) -> dict[str, Number]:
    """Named as an exact result's are. What the files do not tell is left empty."""
    (counts, size), (totals, total_size), model = sums, listing.totals, listing.model
    if categories:
        observed = np.full(len(counts), np.nan) if listing.pooled and row else counts
        parts = {"observed": observed, "expected": totals * size / total_size, "share": observed / size}
        found = {"observed": size}
        found |= {
            f"{part}_{name}": v for part, values in parts.items() for name, v in zip(categories, values, strict=True)
        }
    elif model == "normal":
        found = {"observed": size, "mean_inside": row.get("MEAN_IN", counts[0] / counts[1])}
        found |= {"mean_outside": row.get("MEAN_OUT", math.nan), "variance": row.get("VARIANCE", math.nan)}
        if any("WEIGHT_IN" in cluster.row for cluster in listing.clusters):
            found |= {"weight": counts[1], "weighted_mean_inside": counts[0] / counts[1]}
            found["weighted_mean_outside"] = row.get("W_MEAN_OUT", math.nan)
    else:
        expected = counts[1] if model == "exponential" else size * totals[0] / total_size
        people = row.get("POPULATION", math.nan) if model == "poisson" else size
        found = {"subjects" if model == "exponential" else "population": people}
        found |= {"observed": counts[0], "expected": expected, "ode": ratio(counts[0], expected)}
        found["relative_risk"] = relative_risk(counts[0], expected, totals[0])
    return {name: numbers(value) for name, value in found.items()}
