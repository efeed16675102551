"""Ordered categories: neighbours are pooled until the share inside rises (or falls) with the category."""

import numpy as np

from satwrap.engine.jit import helper
from satwrap.engine.models.model import Likelihood, Model
from satwrap.engine.models.multinomial import ceiling, subjects
from satwrap.engine.models.shares import term
from satwrap.study import Floats, Ints


@helper
def next_pool(inside: Floats, whole: Floats, start: int, sign: float) -> tuple[int, float, float]:
    """The end, count and cases of the pool that begins at `start`: the longest run with the least share inside."""
    stop, pooled_count, pooled_cases = start, 0.0, 0.0
    count, cases = 0.0, 0.0
    for category in range(start, len(inside)):
        count += inside[category]
        cases += whole[category]
        if sign * (count * pooled_cases - pooled_count * cases) <= 0:
            stop, pooled_count, pooled_cases = category + 1, count, cases
    return stop, pooled_count, pooled_cases


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    ratio, start = 0.0, 0
    while start < len(inside) and size > 0 and size < total:
        start, count, cases = next_pool(inside, whole, start, sign)
        if cases < total:
            ratio += term(count, cases, size, total)
    return ratio


def pooled(counts: Floats, totals: Floats, high: bool) -> Ints:
    """The number of each category's pool."""
    inside, whole = np.asarray(counts, np.float64).tolist(), np.asarray(totals, np.float64).tolist()
    pools: list[int] = []
    while len(pools) < len(inside):
        stop = next_pool(inside, whole, len(pools), 1.0 if high else -1.0)[0]
        pools += [pools[-1] + 1 if pools else 0] * (stop - len(pools))
    return np.array(pools, np.int64)


# Pooling restricts the multinomial alternative, so that model's ceiling holds here too.
ORDINAL = Model(Likelihood(llr, subjects, ceiling), None, "categories")
