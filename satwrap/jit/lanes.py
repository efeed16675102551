"""Lanes: one number for each replicate of a block, side by side.

In plain Python they are a NumPy row. In a kernel they are vector registers, and take the same
arithmetic. Each function here also accepts plain numbers, so that one formula serves the real data and the replicates.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Lanes = Any

LANE_BYTES = 128  # four registers of most processors, which leaves room for the other terms of a step
_CACHE_LINE = 64


def lane_count(dtype: DTypeLike) -> int:
    return LANE_BYTES // np.dtype(dtype).itemsize


def zero_lanes(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros with a last axis of lanes, placed so that no vector straddles two cache lines."""
    length = math.prod(shape) * LANE_BYTES
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + length].view(dtype).reshape(*shape, lane_count(dtype))


def load(row: Any) -> Lanes:
    return np.copy(row)[()]


def store(row: NDArray[Any], values: Lanes) -> None:
    row[:] = values


def load_at(row: NDArray[Any], start: int) -> Lanes:
    """From a row that is longer than the lanes."""
    return row[start : start + lane_count(row.dtype)].copy()


def store_at(row: NDArray[Any], start: int, values: Lanes) -> None:
    """Each lane takes the row's type. Into a row of integers, real numbers must be whole and in range."""
    row[start : start + (np.size(values) if np.ndim(values) else lane_count(row.dtype))] = values


def prefetch(row: NDArray[Any], start: int) -> None:
    """A hint that the cache line of this element will soon be read."""


def root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def rounded(values: Lanes) -> Lanes:
    return np.rint(values)


def larger(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def capped_sum(a: Lanes, b: Lanes) -> Lanes:
    """Of two vectors of integers. It stops at the ends of their range, where `+` would wrap around."""
    limits = np.iinfo(a.dtype)
    return np.clip(a.astype(np.int64) + b, limits.min, limits.max).astype(a.dtype)


def above(a: Lanes, b: Lanes) -> int:
    """A bit for each lane in which a exceeds b. See `lowest_bit` for how to visit those lanes."""
    return int.from_bytes(np.packbits(a > b, bitorder="little").tobytes(), "little")


def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set. `bits & (bits - 1)` clears it, so a loop can visit each in turn."""
    return (bits & -bits).bit_length() - 1
