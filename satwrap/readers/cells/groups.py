"""Numbers the values of a column, or the combinations of several."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.study import Ints


def distinct(cells: Any) -> tuple[Ints, Any]:
    """Each row's number among the column's distinct values, and those values in order of appearance."""
    coded = pc.dictionary_encode(cells, null_encoding="encode")
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    return np.asarray(coded.indices).astype(np.int64), coded.dictionary


def _ranks(keys: Ints, span: int) -> Ints:
    """Each key's rank among the distinct keys, which lie below `span`."""
    if span > 2 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    used = np.zeros(span, bool)
    used[keys] = True
    return (np.cumsum(used) - 1)[keys]


def first_rows(group: Ints) -> Ints:
    first = np.full(group.max() + 1, len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    return first


def group_rows(*keys: Ints | None) -> tuple[Ints, Ints]:
    """Each row's group, and each group's first row. Groups are numbered in the order of their keys."""
    given = [key for key in keys if key is not None]
    if not len(given[0]):
        return given[0], given[0]
    combined = np.zeros(len(given[0]), np.int64)
    span = 1
    for key in given:
        low = key.min()
        width = int(key.max() - key.min()) + 1
        if span * width > 2**62:
            combined, span = _ranks(combined, span), len(combined)
        combined *= width
        combined += key - low
        span *= width
    group = _ranks(combined, span)
    return group, first_rows(group)
