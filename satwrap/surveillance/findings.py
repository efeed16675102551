"""A cluster as the history keeps it: in ids, dates and keys of cases, which mean the same on every day."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.procedures.drilldown import Drilled
from satwrap.core.calendar import recurrence_interval
from satwrap.core.scan import Cluster
from satwrap.core.study import CaseRows, Floats, Places
from satwrap.engine import geometry
from satwrap.readers.geography.projection import parse_crs, transform
from satwrap.results.record import measures
from satwrap.results.record.record import set_suffix
from satwrap.results.record.within import inner_clusters, path_text
from satwrap.surveillance.history import Finding, InnerFinding, OwnColumns


def _position(places: Places, centre: Floats | None) -> dict[str, float]:
    """In the user's coordinates."""
    if centre is None:
        return {}
    if places.spherical:
        return {"lat": float(centre[0]), "lon": float(centre[1])}
    if places.crs is None or places.user_crs is None:
        return dict(zip("xy", centre.tolist(), strict=False))
    x, y = transform(centre[None], places.crs, places.user_crs)[0].tolist()
    return {"lat": y, "lon": x} if parse_crs(places.user_crs, "The map's CRS").is_geographic else {"x": x, "y": y}


def inner_findings(scanned: Scanned, drilled: Sequence[Drilled], number: int) -> Iterator[InnerFinding]:
    """Those within the scan's cluster of this number."""
    for one in (one for one in drilled if one.path[0] == number):
        for at, inner in enumerate(inner_clusters(one), 1):
            first, last = scanned.cells.calendar.days(*inner.span)
            yield InnerFinding(
                path=path_text([*one.path[1:], at]),
                kind=one.kind,
                start=date.fromordinal(first),
                end=date.fromordinal(last),
                locations=[scanned.study.places.ids[place] for place in inner.members],
                **inner.model_dump(include={"observed", "expected", "p_value"}),
            )


def describe_cluster(
    scanned: Scanned, cluster: Cluster, listed: Sequence[CaseRows], rows: dict[str, OwnColumns]
) -> Finding:
    """Adds the rows of its cases to `rows`."""
    study = scanned.study
    cells = scanned.cells
    time = scanned.settings.time
    assert time is not None
    members = cells.sites.places(cluster.sites)
    edges = cells.calendar.edges
    first = int(edges[cluster.first])
    last = int(edges[cluster.stop]) - 1
    cases = {}
    for own in listed:
        of_set = {"data_set": own.data_set} if own.data_set else {}
        for row in own.within(members, (first, last)).tolist():
            key = f"{own.data_set}|{own.keys[row]}" if of_set else own.keys[row]
            cases[key] = int(own.count[row])
            rows[key] = of_set | {name: texts[row] for name, texts in own.columns.items()}
    values = measures.of_cluster(study, cells, cluster)
    sets = len(study.data_sets)
    observed, expected = (
        [value for number in range(sets) if (value := values.get(name + set_suffix(number, sets))) is not None]
        for name in ("observed", "expected")
    )
    site = None if cluster.centre is None else cells.sites.centre_site(cluster.centre)
    centre = None if site is None else int(cells.sites.first_place[site])
    names = getattr(study.places, "names", None)
    return Finding(
        start=date.fromordinal(first),
        end=date.fromordinal(last),
        locations=[] if scanned.settings.is_temporal else [study.places.ids[place] for place in members.tolist()],
        center=None if centre is None else study.places.ids[centre],
        name=None if centre is None or names is None else names[centre],
        position=_position(study.places, geometry.centre(study.places, cells.sites, cluster)),
        radius=None if np.isnan(cluster.radius) else cluster.radius,
        is_low=cells.model.has_direction and not cluster.high,
        observed=sum(observed),
        expected=sum(expected) if expected else None,
        p_value=cluster.p_value,
        recurrence_interval=recurrence_interval(time, cluster.p_value),
        cases=cases,
        of_counts=any(own.of_counts for own in listed),
    )
