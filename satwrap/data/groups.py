"""Numbers the combinations of several columns."""

import numpy as np
import pyarrow as pa

from satwrap.data.table import distinct
from satwrap.study import Ints


def group_rows(*keys: Ints | None) -> tuple[Ints, Ints]:
    """Each row's group, and each group's first row. Groups are numbered in the order of their keys."""
    given = [key for key in keys if key is not None]
    group = np.zeros(len(given[0]), np.int64)
    for key in given:
        low = key.min(initial=0)
        # Numbering anew after each key keeps the combined one far from overflow.
        codes, values = distinct(pa.array(group * (key.max(initial=0) - low + 1) + (key - low)))
        group = np.argsort(np.argsort(np.asarray(values)))[codes]
    first = np.full(group.max(initial=-1) + 1, len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    return group, first
