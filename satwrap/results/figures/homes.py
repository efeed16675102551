"""Groups the cells of homes until each group holds enough people for its rate to be shown."""

from collections.abc import Iterator

import numpy as np

from satwrap.core.study import Floats, Ints

_MOST_GROUPS = 120


def groups_of_cells(middles: Floats, people: Floats, least: int) -> Iterator[Ints]:
    """Each group has at least `least` people of every kind. `people` is by (kind, cell).

    The map is halved for as long as both halves have enough, so no cell is left out whose contents would follow from
    the others'. There is no group if the whole map has too few.
    """
    totals = people.sum(axis=1, keepdims=True)
    needed = np.maximum(least, totals / _MOST_GROUPS)
    waiting = [np.arange(len(middles))] if (totals >= needed).all() else []
    while waiting:
        own = waiting.pop()
        if (halves := _halves(middles[own], people[:, own], needed)) is None:
            yield own
        else:
            waiting += [own[half] for half in halves]


def _halves(middles: Floats, people: Floats, needed: Floats) -> list[Ints] | None:
    """Cut across the long side, as near its middle as leaves enough on both sides."""
    axis = int(np.ptp(middles, axis=0).argmax())
    order = np.lexsort((middles[:, 1 - axis], middles[:, axis]))
    below = np.cumsum(people[:, order], axis=1)
    cuts = np.flatnonzero((np.minimum(below, below[:, -1:] - below) >= needed).all(axis=0))
    if not len(cuts):
        return None
    along = middles[order, axis]
    off_middle = np.abs(along[cuts] + along[cuts + 1] - along[0] - along[-1])
    is_within_a_row = along[cuts] == along[cuts + 1]
    return np.split(order, [1 + cuts[np.lexsort((off_middle, is_within_a_row))[0]]])
