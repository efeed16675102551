"""The log likelihood ratio when several groups of cells each have parameters of their own."""

import math

import numpy as np

from satwrap.engine.layer import Layer
from satwrap.settings import ModelName
from satwrap.study import Floats


def _log_likelihood(model: ModelName, counts: Floats, size: Floats) -> float:
    if model == "exponential":
        events, exposure = counts[:, :1], counts[:, 1:]
    elif model == "bernoulli":
        events, exposure = np.hstack([counts, size[:, None] - counts]), size[:, None]
    else:
        events, exposure = counts, size[:, None]
    rate = np.divide(events, exposure, out=np.ones_like(events), where=(events > 0) & (exposure > 0))
    return float((events * np.log(rate)).sum())


def grouped_llr(model: ModelName, layer: Layer, counts: Floats, size: Floats) -> float:
    """`counts` (group, channel) and `size` (group,) share out the whole layer. Ordinal data count as multinomial."""
    all_counts, all_size = layer.totals
    if model != "normal":
        return _log_likelihood(model, counts, size) - _log_likelihood(model, all_counts[None], np.array([all_size]))
    if layer.sum_of_squares == 0:
        return 0.0
    total, weight = counts[counts[:, 1] > 0].T
    between = float(weight @ (total / weight - all_counts[0] / all_counts[1]) ** 2)
    # Groups that explain every value leave no variance, and the ratio must stay finite, as in the scan.
    return -all_size / 2 * math.log(max(1 - between / layer.sum_of_squares, 1e-12))
