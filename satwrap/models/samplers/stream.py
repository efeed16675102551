"""Random numbers by SplitMix64 (Steele, Lea and Flood 2014).

Each block of replicates has a stream of its own, so threads and machines change nothing. NumPy does not promise that
its samplers keep their streams between versions, and a published p-value must come out the same in later years.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from satwrap.jit.kernels import helper, kernel

Stream = NDArray[np.uint64]  # its state is the one entry
Streams = NDArray[np.uint64]  # by block

_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)
_LEADING_53_BITS = np.uint64(2**64 - 2**11)


def make_streams(seed: int, blocks: range) -> Streams:
    digests = (hashlib.sha256(f"{seed} {block}".encode()).digest() for block in blocks)
    return np.array([int.from_bytes(digest[:8], "little") for digest in digests], np.uint64).reshape(-1, 1)


@helper
def advanced(state: np.uint64, turns: int) -> np.uint64:
    return state + np.uint64(turns) * _STEP


@helper
def _uniform_of(state: np.uint64) -> float:
    bits = (state ^ (state >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    # Unsigned and not shifted down, the bits are converted in vector registers on more processors.
    return ((bits ^ (bits >> np.uint64(31))) & _LEADING_53_BITS) * 2.0**-64


@helper
def uniform_ahead(state: np.uint64, turn: int) -> float:
    """What `uniform` would give at this turn, counted from 1."""
    return _uniform_of(advanced(state, turn))


@helper
def skip(stream: Stream, turns: int) -> None:
    stream[0] = advanced(stream[0], turns)


@helper
def uniform(stream: Stream) -> float:
    """From 0 up to but not including 1."""
    skip(stream, 1)
    return uniform_ahead(stream[0], 0)


@helper
def fill_uniforms(stream: Stream, out: NDArray[np.float64], turns: int) -> None:
    """In vector registers. Each number is the first of so many turns, and the others are passed over."""
    state = advanced(stream[0], 1)
    for at in range(len(out)):
        out[at] = _uniform_of(state)
        state = advanced(state, turns)
    skip(stream, len(out) * turns)


@kernel
def _fill(stream: Stream, out: NDArray[np.float64]) -> int:
    fill_uniforms(stream, out, 1)
    return 0


def uniforms(stream: Stream, shape: tuple[int, ...]) -> NDArray[np.float64]:
    out = np.empty(shape)
    _fill(stream, out.reshape(-1))
    return out
