"""The KML file: each cluster's circle with its figures from the main report, and the locations."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from satwrap.compat.writers.cluster_text import cluster_lines
from satwrap.compat.writers.described import Described
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.shapes import ring_of
from satwrap.core.display.templating import render
from satwrap.core.study import Floats, Ints
from satwrap.satscan.spelling import guess_text, to_bytes

_DRAWN = re.compile(r"Location IDs included|Step \d+|Coordinates.*|Moniker")  # lines that the map itself shows
_OF_A_SET = re.compile(r".* \(set (\d+)\)")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")


def _text(text: str) -> str:
    """XML needs characters, where the other files have the bytes of the input."""
    return _NOT_IN_XML.sub("", guess_text(to_bytes(text)))


def _figures(job: Job, described: Described) -> Iterator[tuple[str, str]]:
    """As in SaTScan, a data set's labels end with its number from 0."""
    ending = ""
    for label, value in cluster_lines(job, described, None):
        if of_set := _OF_A_SET.fullmatch(label):
            ending = f" set{int(of_set[1]) - 1}"
        elif value and not _DRAWN.fullmatch(label):
            yield label + ending, _text(value)


def _pairs(points: Floats) -> list[str]:
    return [f"{east:.10g},{north:.10g}" for east, north in points.tolist()]


def _links(job: Job, sites: Ints, points: Floats) -> list[str]:
    lists = job.study.places.on_map.neighbours
    inside = set(sites.tolist())
    if lists is None or lists.links is None:
        return []
    ends = [[one, other] for one in sorted(inside) for other in lists.links[one] if one < other and other in inside]
    return [" ".join(_pairs(points[pair])) for pair in ends]


def kml_text(job: Job, found: Sequence[Described]) -> str:
    """A purely temporal cluster has no place in it."""
    places = job.study.places.on_map
    sites = job.cells.sites.on_map
    assert places.coordinates is not None
    points = places.coordinates[sites.first_place, ::-1]
    outside = np.ones(len(sites), np.bool_)
    with_locations = job.prm.flag("IncludeClusterLocationsKML")
    clusters = list[dict[str, Any]]()
    for described in (one for one in found if one.cluster.centre is not None):
        members = described.cluster.on_map.sites
        values = described.values
        outside[members] = False
        clusters.append(
            {
                "number": described.number,
                "moniker": job.within and f" ({job.within}C{described.number})",
                "side": "high" if described.cluster.high else "low",
                "figures": list(_figures(job, described)),
                "ring": " ".join(_pairs(ring_of(described))),
                "centre": _pairs(np.array([[values["LONGITUDE"], values["LATITUDE"]]]))[0],
                "links": _links(job, members, points),
                "locations": _pairs(points[members]) if with_locations else [],
            }
        )
    return render(
        "batch/clusters.kml.j2",
        name=_text(job.prm.results_file.stem),
        clusters=clusters,
        outside=_pairs(points[outside]) if with_locations else [],
        links=_links(job, np.arange(len(sites)), points),
    )


def as_kmz(text: str) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", text)
    return packed.getvalue()
