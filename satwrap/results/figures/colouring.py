"""A colour for each cluster, which no cluster near it shares."""

from collections.abc import Sequence

import numpy as np
import shapely

from satwrap.results.figures import palette
from satwrap.results.record.record import ClusterRecord, Record
from satwrap.results.record.shapes import Geometries


def cluster_colours(
    record: Record, clusters: Sequence[ClusterRecord], geometries: Geometries | None = None
) -> list[str]:
    """Where both kinds are sought, high clusters are warm and low ones cool.

    Once the colours run out, a cluster takes the one whose nearest bearer is furthest away.
    """
    has_kinds = record.settings.direction == "both" and record.model.has_direction
    shapes = hulls = None
    found: list[str] = []
    for order, cluster in enumerate(clusters):
        choices = palette.DISTINCT if not has_kinds else palette.WARM if cluster.high else palette.COOL
        if unused := [colour for colour in choices if colour not in found]:
            found.append(unused[0])
            continue
        if shapes is None or hulls is None:
            locations = (geometries or Geometries(record)).locations
            shapes = np.array([shapely.geometrycollections(locations[one.members]) for one in clusters])
            hulls = shapely.convex_hull(shapes)
        gaps = np.nan_to_num(shapely.distance(hulls[order], hulls[:order]))
        close = np.flatnonzero(gaps == 0)  # their hulls may meet though they do not
        gaps[close] = np.nan_to_num(shapely.distance(shapes[order], shapes[close]))
        # Of two that are as far apart, those at other times are less easily confused.
        gaps *= [1 + 10 * abs(other.first - cluster.first) / (len(record.intervals) or 1) for other in clusters[:order]]
        bearers = np.array(found)
        found.append(max(choices, key=lambda colour: (gaps[bearers == colour].min(), -found.count(colour))))
    return found
