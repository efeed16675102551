"""Functions made of plain arithmetic, so that they stay in vector registers. They take lanes of 64 bits, or numbers."""

from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, larger, smaller

EXPONENT_LIMIT = 100.0
_NEXT_TO_NOTHING = 2.0**-600
_HALVINGS = 10


@helper
def is_positive(values: Lanes) -> Lanes:
    """1 or 0."""
    return larger(smaller(values, _NEXT_TO_NOTHING), 0.0) * (1 / _NEXT_TO_NOTHING)


@helper
def exponential(exponents: Lanes) -> Lanes:
    """Right to a share of 10^-12, for exponents within EXPONENT_LIMIT of 0: a short series, squared again and again."""
    x = exponents * 0.5**_HALVINGS
    square = x * x
    even = 1 + square * (1 / 2 + square * (1 / 24 + square * (1 / 720 + square * (1 / 40320))))
    odd = 1 + square * (1 / 6 + square * (1 / 120 + square * (1 / 5040 + square * (1 / 362880))))
    power = even + odd * x
    for _ in range(_HALVINGS):
        power = power * power
    return power
