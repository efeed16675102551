"""A cluster's whereabouts in words: the areas that it lies in, and the rough size of a cluster of homes."""

from collections.abc import Iterable, Iterator

from satwrap.core.display.wording import MISSING, counted, listed, number
from satwrap.results.privacy.suppression import USUAL_LEAST_COUNT
from satwrap.results.record.record import ClusterRecord, Record

AREAS = "Areas"
_MOST_NAMED = 4


def location_names(record: Record, locations: Iterable[int]) -> str:
    return ", ".join(map((record.names or record.ids).__getitem__, locations))


def has_areas(record: Record) -> bool:
    return record.boundaries is not None and record.boundaries.names is not None


def areas(*clusters: ClusterRecord, most: int = _MOST_NAMED) -> str:
    """Such as "A, B and 3 other areas", or "near A". Empty if none is known."""
    found = [cluster.whereabouts for cluster in clusters if cluster.whereabouts]
    if not (names := list(dict.fromkeys(name for own in found for name in own.areas))):
        return ""
    if any(own.has_unnamed for own in found):
        names = [*names[:most], "other areas"]
    elif len(names) > most + 1:
        names = [*names[:most], counted(len(names) - most, "other area")]
    return "near " * _are_near(clusters) + listed(names)


def in_areas(*clusters: ClusterRecord) -> str:
    named = areas(*clusters)
    return f"in {named}" if named and not _are_near(clusters) else named


def _are_near(clusters: Iterable[ClusterRecord]) -> bool:
    return any(cluster.whereabouts and cluster.whereabouts.is_near for cluster in clusters)


def first_area(cluster: ClusterRecord) -> str:
    """For a legend."""
    if cluster.whereabouts is None or not (names := cluster.whereabouts.areas):
        return ""
    if cluster.whereabouts.has_unnamed:
        return f"{names[0]} and others"
    return "near " * cluster.whereabouts.is_near + names[0] + (f" +{len(names) - 1}" if len(names) > 1 else "")


def area_cells(record: Record, cluster: ClusterRecord) -> dict[str, str]:
    """For the table of clusters."""
    return {AREAS: areas(cluster, most=2) or MISSING} if has_areas(record) else {}


def rough_radius(cluster: ClusterRecord) -> str:
    radius = cluster.whereabouts and cluster.whereabouts.radius
    return f"≈ {number(radius, 2)}" if radius else MISSING


def explanations(record: Record) -> Iterator[str]:
    if not (record.locations_are_persons and record.kind.uses_locations):
        return
    yield "A centre or radius is that of the cells that hold the cluster; clusters.csv has the exact ones."
    if has_areas(record):
        least = max(USUAL_LEAST_COUNT, record.least_count)
        yield f"An area is named if at least {least} of its homes are in the cluster."
