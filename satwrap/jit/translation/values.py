"""What an expression stands for while it is translated.

Only a `Number` exists when the kernel runs. Arrays, ranges and tuples are Python tuples of these, and functions and
modules are themselves, so passing any of them to a helper costs nothing.
"""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

BOOL = np.dtype(np.bool_)
INT = np.dtype(np.int64)
UNSIGNED = np.dtype(np.uint64)
REAL = np.dtype(np.float64)
ADDRESS = np.dtype(np.object_)

_WIDEST = {"b": BOOL, "i": INT, "u": UNSIGNED, "f": REAL}
_LLVM_NAMES = {BOOL: "i1", REAL: "double", np.dtype(np.float32): "float", ADDRESS: "ptr"}


class UnsupportedError(Exception):
    """The source uses Python that kernels may not."""


class Kind(NamedTuple):
    dtype: np.dtype[Any]
    lanes: int = 0  # 0 for a single number

    def __str__(self) -> str:
        element = _LLVM_NAMES.get(self.dtype) or f"i{8 * self.dtype.itemsize}"
        return f"<{self.lanes} x {element}>" if self.lanes else element

    @property
    def is_real(self) -> bool:
        return self.dtype.kind == "f"

    @property
    def is_signed(self) -> bool:
        return self.dtype.kind == "i"


@dataclass(frozen=True)
class Number:
    """One number or a vector of lanes. Outside arrays and lanes, a number is a BOOL, INT, UNSIGNED or REAL."""

    kind: Kind
    name: str  # of its register, or a literal
    known: float | None = None  # its value, if that is a constant

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class Array(NamedTuple):
    dtype: np.dtype[Any]
    start: Number
    shape: tuple[Number, ...]
    strides: tuple[Number, ...]  # in elements


class Range(NamedTuple):
    start: Number
    stop: Number
    step: Number


def widest(dtype: np.dtype[Any]) -> Kind:
    """The kind of an element once it is read from its array."""
    return Kind(_WIDEST[dtype.kind])


def constant(value: Any) -> Any:
    """A Python object as the translator sees it."""
    if isinstance(value, bool | np.bool_):
        return Number(Kind(BOOL), "true" if value else "false", bool(value))
    if isinstance(value, float | np.floating):
        return Number(Kind(REAL), "0x" + struct.pack(">d", value).hex(), float(value))
    if isinstance(value, int | np.integer):
        is_unsigned = isinstance(value, np.unsignedinteger) or value >= 2**63
        return Number(Kind(UNSIGNED if is_unsigned else INT), str(value), int(value))
    if is_plain_tuple(value):
        return like(value, map(constant, value))
    return value


def is_plain_tuple(value: Any) -> bool:
    """One that the kernel's own source sees as a tuple."""
    return isinstance(value, tuple) and not isinstance(value, Array | Range)


def like(template: tuple[Any, ...], parts: Any) -> tuple[Any, ...]:
    return getattr(template, "_make", tuple)(parts)


def number(value: Any) -> Number:
    if not isinstance(value, Number):
        raise UnsupportedError(f"a number is needed, not a {type(value).__name__}")
    return value


def common_kind(a: Kind, b: Kind) -> Kind:
    """A number that meets lanes is repeated in each. Signed and unsigned integers together are signed."""
    if a == b:
        return a
    if a.lanes and b.lanes:
        raise UnsupportedError(f"lanes of {a.dtype} meet lanes of {b.dtype}")
    if a.lanes or b.lanes:
        return a if a.lanes else b
    return Kind(REAL if a.is_real or b.is_real else INT)


ZERO: Number = constant(0)
ONE: Number = constant(1)
