"""Logarithms of factorials, for kernels."""

import math
from functools import cache

import numpy as np

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper

_TABULATED = 1 << 15


@cache
def log_factorials() -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, _TABULATED)))])


@helper
def log_factorial(table: Floats, n: int) -> float:
    if n < len(table):
        return table[np.uint64(n)]
    return (n + 0.5) * math.log(n) - n + 0.5 * math.log(2 * math.pi) + 1 / (12 * n)  # Stirling's series
