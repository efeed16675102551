"""A colour for each cluster, which no cluster near it shares."""

from collections.abc import Sequence

import numpy as np
import shapely

from satwrap.core.study import Floats
from satwrap.results.figures import palette
from satwrap.results.privacy.cells import home_cells, public_shapes
from satwrap.results.record.record import ClusterRecord, Record
from satwrap.results.record.shapes import Geometries

_WEIGHT_OF_MIDDLES = 1e-3  # their distance decides among clusters whose boxes meet


def cluster_colours(
    record: Record, clusters: Sequence[ClusterRecord], geometries: Geometries | None = None
) -> list[str]:
    """Where both kinds are sought, high clusters are warm and low ones cool.

    Once the colours run out, a cluster takes the one whose nearest bearer is furthest away.
    """
    has_kinds = record.settings.direction == "both" and record.model.has_direction
    bearers: dict[str, list[int]] = {}
    gaps = None
    found = []
    for order, cluster in enumerate(clusters):
        choices = palette.DISTINCT if not has_kinds else palette.WARM if cluster.high else palette.COOL
        colour = next((colour for colour in choices if colour not in bearers), None)
        if colour is None:
            gaps = _gaps(record, clusters, geometries or Geometries(record)) if gaps is None else gaps
            ranks = [(gaps[order, bearers[own]].min(), -len(bearers[own])) for own in choices]
            colour = choices[ranks.index(max(ranks))]
        bearers.setdefault(colour, []).append(order)
        found.append(colour)
    return found


def _gaps(record: Record, clusters: Sequence[ClusterRecord], geometries: Geometries) -> Floats:
    """Between the boxes round each two clusters."""
    bounds = np.nan_to_num(shapely.bounds(public_shapes(record, geometries)))
    if (cells := home_cells(record, geometries)) is not None:
        bounds = bounds[cells.of_location]
    own_bounds = [bounds[cluster.members] for cluster in clusters]
    low = np.array([own[:, :2].min(axis=0) for own in own_bounds])
    high = np.array([own[:, 2:].max(axis=0) for own in own_bounds])
    between = np.maximum(low[:, None] - high, low - high[:, None]).clip(0)
    middles = (low + high) / 2
    gaps = np.linalg.norm(between, axis=2) + _WEIGHT_OF_MIDDLES * np.linalg.norm(middles[:, None] - middles, axis=2)
    # Of two that are as far apart, those at other times are less easily confused.
    firsts = np.array([cluster.first for cluster in clusters])
    return gaps * (1 + 10 * np.abs(firsts[:, None] - firsts) / (len(record.intervals) or 1))
