"""A colour for each cluster, which no cluster near it shares."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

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
    found: list[str] = []
    uses: Counter[str] = Counter()
    gaps = None
    nearest: dict[str, Floats] = {}  # for each colour, how far each cluster is from a bearer of it
    for order, cluster in enumerate(clusters):
        choices = palette.DISTINCT if not has_kinds else palette.WARM if cluster.high else palette.COOL
        colour = next((colour for colour in choices if not uses[colour]), None)
        if colour is None and gaps is None:
            gaps = _gaps(record, clusters, geometries or Geometries(record))
            nearest = {own: gaps[:order][np.array(found) == own].min(axis=0) for own in found}
        if colour is None:
            ranks = [(nearest[own][order], -uses[own]) for own in choices]
            colour = choices[ranks.index(max(ranks))]
        if gaps is not None:
            nearest[colour] = np.minimum(nearest.get(colour, np.inf), gaps[order])
        uses[colour] += 1
        found.append(colour)
    return found


def _gaps(record: Record, clusters: Sequence[ClusterRecord], geometries: Geometries) -> Floats:
    """Between the boxes round each two clusters."""
    bounds = np.nan_to_num(shapely.bounds(public_shapes(record, geometries)))
    if (cells := home_cells(record, geometries)) is not None:
        bounds = bounds[cells.of_location]
    members = np.fromiter(chain.from_iterable(cluster.members for cluster in clusters), np.int64)
    starts = np.cumsum([0, *(len(cluster.members) for cluster in clusters[:-1])])
    gaps, between_middles = np.zeros((2, len(clusters), len(clusters)))
    for axis in range(2):
        low = np.minimum.reduceat(bounds[:, axis][members], starts)
        high = np.maximum.reduceat(bounds[:, axis + 2][members], starts)
        gaps += np.maximum(low[:, None] - high, low - high[:, None]).clip(0) ** 2
        between_middles += (np.subtract.outer(low + high, low + high) / 2) ** 2
    gaps = np.sqrt(gaps) + _WEIGHT_OF_MIDDLES * np.sqrt(between_middles)
    if record.intervals:  # of two that are as far apart, those at other times are less easily confused
        firsts = np.array([cluster.first for cluster in clusters])
        gaps *= 1 + 10 * np.abs(firsts[:, None] - firsts) / len(record.intervals)
    return gaps
