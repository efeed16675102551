"""The functions that kernels may call besides helpers: some of Python's, of NumPy's, and those of `lanes`."""

import ast
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from satwrap.jit import lanes
from satwrap.jit.translation import memory
from satwrap.jit.translation.arithmetic import alike, compare, convert, larger, real, smaller, truth, unary
from satwrap.jit.translation.assembly import Assembly
from satwrap.jit.translation.values import (
    INT,
    ONE,
    UNSIGNED,
    ZERO,
    Array,
    Kind,
    Number,
    Range,
    UnsupportedError,
    common_kind,
    constant,
    is_plain_tuple,
    widest,
)


def _length(code: Assembly, value: Any) -> Number:
    return constant(len(value)) if is_plain_tuple(value) else value.shape[0]


def _range(code: Assembly, *ends: Number) -> Range:
    """Its numbers are unsigned only if all that are given are."""
    kind = reduce(common_kind, (end.kind for end in ends))
    if kind.is_real or kind.lanes:
        raise UnsupportedError(f"a range of {kind}")
    kind = kind if kind.dtype == UNSIGNED else Kind(INT)
    start, stop, step = (ZERO, *ends, ONE) if len(ends) == 1 else (*ends, ONE)[:3]
    return Range(*(convert(code, end, kind) for end in (start, stop, step)))


def _cast(dtype: np.dtype[Any], code: Assembly, value: Number) -> Number:
    return convert(code, convert(code, value, Kind(dtype)), widest(dtype))


def _of_reals(name: str, code: Assembly, *values: Number) -> Number:
    return code.call(name, *(real(code, value) for value in values))


def _rounded(name: str, code: Assembly, value: Number) -> Number:
    return convert(code, _of_reals(name, code, value), Kind(INT))


def _magnitude(code: Assembly, value: Number) -> Number:
    if value.kind.is_real:
        return code.call("llvm.fabs", value)
    return larger(code, value, unary(code, ast.USub, value)) if value.kind.is_signed else value


def _extreme(choose: Callable[..., Number], code: Assembly, first: Number, *others: Number) -> Number:
    """As in Python, the earlier of two stays unless the later beats it."""
    return reduce(lambda kept, other: choose(code, other, kept), others, first)


def _in_lanes(choose: Callable[..., Number], code: Assembly, a: Number, b: Number) -> Number:
    """Two single numbers are taken for real ones."""
    return choose(code, a, b) if a.kind.lanes or b.kind.lanes else choose(code, real(code, a), real(code, b))


def _lanes_of(row: Array) -> Kind:
    return Kind(row.dtype, lanes.lane_count(row.dtype))


def _load(code: Assembly, row: Array | Number) -> Number:
    return _load_at(code, row, ZERO) if isinstance(row, Array) else row


def _load_at(code: Assembly, row: Array, start: Number) -> Number:
    return memory.read(code, _lanes_of(row), memory.advanced(code, row, start))


def _store(code: Assembly, row: Array, values: Number) -> None:
    _store_at(code, row, ZERO, values)


def _store_at(code: Assembly, row: Array, start: Number, values: Number) -> None:
    kind = Kind(row.dtype, values.kind.lanes) if values.kind.lanes else _lanes_of(row)
    memory.write(code, convert(code, values, kind), memory.advanced(code, row, start))


def _prefetch(code: Assembly, row: Array, start: Number) -> None:
    code.prefetch(memory.advanced(code, row, start))


def _above(code: Assembly, a: Number, b: Number) -> Number:
    flags = compare(code, ast.Gt, *alike(code, a, b))
    bits = f"i{flags.kind.lanes or 1}"
    packed = code.compute(Kind(INT), f"bitcast {flags} to {bits}")
    return packed if bits == "i64" else code.compute(Kind(INT), f"zext {bits} {packed.name} to i64")


def _capped_sum(code: Assembly, a: Number, b: Number) -> Number:
    return code.call("llvm.sadd.sat" if a.kind.is_signed else "llvm.uadd.sat", a, b)


def _lowest_bit(code: Assembly, bits: Number) -> Number:
    return code.call("llvm.cttz", bits, constant(True))


_CASTS = (int, float, np.int16, np.int32, np.int64, np.uint8, np.uint32, np.uint64, np.float32, np.float64)
_OF_REALS = {
    "llvm.sqrt": (math.sqrt, np.sqrt, lanes.root),
    "llvm.exp": (math.exp, np.exp),
    "llvm.log": (math.log, np.log),
    "llvm.floor": (np.floor,),
    "llvm.ceil": (np.ceil,),
    "llvm.rint": (np.rint, lanes.rounded),
    "llvm.copysign": (math.copysign, np.copysign),
    "log1p": (math.log1p, np.log1p),
    "expm1": (math.expm1, np.expm1),
}

# Each takes the assembly, and then the function's own arguments.
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{cast: partial(_cast, np.dtype(cast)) for cast in _CASTS},
    **{function: partial(_of_reals, name) for name, functions in _OF_REALS.items() for function in functions},
    bool: truth,
    len: _length,
    range: _range,
    abs: _magnitude,
    max: partial(_extreme, larger),
    min: partial(_extreme, smaller),
    math.floor: partial(_rounded, "llvm.floor"),
    math.ceil: partial(_rounded, "llvm.ceil"),
    lanes.load: _load,
    lanes.load_at: _load_at,
    lanes.store: _store,
    lanes.store_at: _store_at,
    lanes.prefetch: _prefetch,
    lanes.larger: partial(_in_lanes, larger),
    lanes.smaller: partial(_in_lanes, smaller),
    lanes.capped_sum: _capped_sum,
    lanes.above: _above,
    lanes.lowest_bit: _lowest_bit,
}
