"""The way out when `compiler` fails, as it may under a new LLVM or on a new processor: plain `njit`.

Only numba's public interface is used. Lanes are small arrays here, so the scan is slower, and nothing is cached.
Each function is compiled as a copy, in which the helpers that it calls are compiled ones.
"""

import operator
from collections.abc import Callable
from functools import cache, partial
from types import CellType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import overload

from satwrap.jit import lanes
from satwrap.jit.kernels import HELPERS

_njit = numba.njit(nogil=True, error_model="numpy")
_overload = partial(overload, jit_options={"error_model": "numpy"}, strict=False)
_BYTES = lanes.LANE_BYTES


class PlainLanes(NamedTuple):
    """A bare array would not do: with a number of a wider type it widens, and a vector register does not."""

    values: Any


def _is_lanes(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is PlainLanes


def _typed(choose: Callable[..., Any]) -> Callable[..., Any]:
    """A function for compiled code, whose body `choose` picks by the types of the arguments."""

    def stub(*arguments: Any) -> Any:
        raise NotImplementedError

    _overload(stub)(choose)
    return stub


@_typed
def _broadcast(value: Any, template: Any) -> Any:
    """The lanes as an array. A number is repeated, in the type of the array `template`."""
    if _is_lanes(value):
        return lambda value, template: value.values
    return lambda value, template: np.full(len(template), value, template.dtype)


@_typed
def _first_array(a: Any, b: Any) -> Any:
    return (lambda a, b: a.values) if _is_lanes(a) else (lambda a, b: b.values)


def _by_lane(operation: Any, *, numbers: bool = False) -> Callable[..., Any]:
    def choose(a: Any, b: Any) -> Any:
        def of_lanes(a: Any, b: Any) -> Any:
            template = _first_array(a, b)
            return PlainLanes(operation(_broadcast(a, template), _broadcast(b, template)).astype(template.dtype))

        if _is_lanes(a) or _is_lanes(b):
            return of_lanes
        return (lambda a, b: operation(np.float64(a), np.float64(b))) if numbers else None

    return choose


for _operator, _operation in (
    (operator.add, np.add),
    (operator.sub, np.subtract),
    (operator.mul, np.multiply),
    (operator.truediv, np.divide),
):
    _overload(_operator)(_by_lane(_operation))


@_overload(abs)
def _magnitude(value: Any) -> Any:
    return (lambda value: PlainLanes(np.abs(value.values))) if _is_lanes(value) else None


@_typed
def _root(value: Any) -> Any:
    return (lambda value: PlainLanes(np.sqrt(value.values))) if _is_lanes(value) else (lambda value: np.sqrt(value))


@_typed
def _rounded(value: Any) -> Any:
    return (lambda value: PlainLanes(np.rint(value.values))) if _is_lanes(value) else (lambda value: np.rint(value))


@_typed
def _load(row: Any) -> Any:
    return (lambda row: _load_at(row, 0)) if isinstance(row, types.Array) else (lambda row: row)


@_njit
def _load_at(row: Any, start: int) -> PlainLanes:
    return PlainLanes(row[start : start + _BYTES // row.itemsize].copy())


@_njit
def _store_at(row: Any, start: int, values: Any) -> None:
    part = row[start : start + _BYTES // row.itemsize]
    for lane, value in enumerate(_broadcast(values, part)):
        row[start + lane] = value


@_njit
def _store(row: Any, values: Any) -> None:
    _store_at(row, 0, values)


@_njit
def _capped_sum(a: PlainLanes, b: PlainLanes) -> PlainLanes:
    limits = np.iinfo(a.values.dtype)
    return PlainLanes(np.clip(a.values.astype(np.int64) + b.values, limits.min, limits.max).astype(a.values.dtype))


@_njit
def _above(a: Any, b: Any) -> int:
    template = _first_array(a, b)
    bits = 0
    left = _broadcast(a, template)
    right = _broadcast(b, template)
    for lane in range(len(template)):
        if left[lane] > right[lane]:
            bits |= 1 << lane
    return bits


@_njit
def _lowest_bit(bits: int) -> int:
    lane = 0
    while not bits >> lane & 1:
        lane += 1
    return lane


# For each function of `lanes` that kernels call, by name.
OF_LANES = {
    "load": _load,
    "load_at": _load_at,
    "store": _store,
    "store_at": _store_at,
    "prefetch": _njit(lanes.prefetch),
    "root": _root,
    "rounded": _rounded,
    "larger": _typed(_by_lane(np.fmax, numbers=True)),
    "smaller": _typed(_by_lane(np.fmin, numbers=True)),
    "capped_sum": _capped_sum,
    "above": _above,
    "lowest_bit": _lowest_bit,
}


def _translated(value: Any) -> Any:
    """The value with each function in it compiled."""
    if isinstance(value, FunctionType) and value.__module__ == lanes.__name__:
        return OF_LANES.get(value.__name__, value)
    if isinstance(value, FunctionType) and value in HELPERS:
        return _compiled(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_translated, value))
    return value


def _translated_names(names: dict[str, Any], used: tuple[str, ...]) -> dict[str, Any]:
    """A module of ours is copied, so that `shares.term` is compiled as `term` is."""
    translated = dict(names)
    for name in names.keys() & used:
        value = names[name]
        if isinstance(value, ModuleType) and value.__name__.startswith("satwrap."):
            translated[name] = ModuleType(value.__name__)
            vars(translated[name]).update({own: _translated(vars(value)[own]) for own in vars(value).keys() & used})
        else:
            translated[name] = _translated(value)
    return translated


@cache
def _compiled(function: Any) -> Any:
    names = _translated_names(function.__globals__, function.__code__.co_names)
    cells = tuple(CellType(_translated(cell.cell_contents)) for cell in function.__closure__ or ())
    return _njit(FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells))


def call(function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
    return int(_compiled(function)(*_translated(arguments)))
