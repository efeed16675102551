"""Reading and writing C-contiguous arrays. Negative indexes and slices work as in Python; bounds are not checked."""

import ast
from typing import Any

import numpy as np

from satwrap.jit.translation.arithmetic import binary, compare, convert, larger, select, smaller
from satwrap.jit.translation.assembly import Assembly
from satwrap.jit.translation.values import BOOL, INT, ONE, ZERO, Array, Kind, Number, UnsupportedError, number, widest

_BYTE = Kind(np.dtype(np.uint8))


def _in_memory(dtype: np.dtype[Any]) -> Kind:
    return _BYTE if dtype == BOOL else Kind(dtype)


def array_at(code: Assembly, dtype: np.dtype[Any], start: Number, shape: tuple[Number, ...]) -> Array:
    strides = [ONE]
    for length in shape[:0:-1]:
        strides.insert(0, binary(code, ast.Mult, strides[0], length))
    return Array(dtype, start, shape, tuple(strides))


def _position(code: Assembly, index: Any, length: Number) -> Number:
    index = number(index)
    if index.kind.is_real or index.kind.lanes:
        raise UnsupportedError(f"an index of {index.kind}")
    position = convert(code, index, Kind(INT))
    if not index.kind.is_signed or (index.known is not None and index.known >= 0):
        return position
    return select(code, compare(code, ast.Lt, position, ZERO), binary(code, ast.Add, position, length), position)


def advanced(code: Assembly, array: Array, steps: Number) -> Number:
    """The address so many steps along the first axis."""
    stride = array.strides[0]
    offset = steps if stride == ONE else code.compute(steps.kind, f"mul nsw {steps}, {stride.name}")
    return code.compute(array.start.kind, f"getelementptr inbounds {_in_memory(array.dtype)}, {array.start}, {offset}")


def _sliced(code: Assembly, array: Array, ends: slice) -> Array:
    def within(end: Any, default: Number) -> Number:
        return default if end is None else smaller(code, larger(code, _position(code, end, length), ZERO), length)

    length = array.shape[0]
    start = within(ends.start, ZERO)
    count = larger(code, binary(code, ast.Sub, within(ends.stop, length), start), ZERO)
    return array._replace(start=advanced(code, array, start), shape=(count, *array.shape[1:]))


def view(code: Assembly, array: Array, indexes: tuple[Any, ...]) -> Array:
    """A single element is an array with no axes."""
    if len(indexes) > len(array.shape):
        raise UnsupportedError("more indexes than axes")
    for axis, index in enumerate(indexes, 1):
        if isinstance(index, slice):
            if axis < len(indexes) or index.step is not None:
                raise UnsupportedError("a slice that is not contiguous")
            return _sliced(code, array, index)
        start = advanced(code, array, _position(code, index, array.shape[0]))
        array = Array(array.dtype, start, array.shape[1:], array.strides[1:])
    return array


def read(code: Assembly, kind: Kind, address: Number) -> Number:
    return code.compute(kind, f"load {kind}, {address}, align {kind.dtype.itemsize}")


def write(code: Assembly, value: Number, address: Number) -> None:
    code.do(f"store {value}, {address}, align {value.kind.dtype.itemsize}")


def get_item(code: Assembly, array: Array, indexes: tuple[Any, ...]) -> Array | Number:
    part = view(code, array, indexes)
    return part if part.shape else convert(code, read(code, _in_memory(part.dtype), part.start), widest(part.dtype))


def set_item(code: Assembly, array: Array, indexes: tuple[Any, ...], value: Number) -> None:
    part = view(code, array, indexes)
    if part.shape:
        raise UnsupportedError("an assignment to several elements")
    write(code, convert(code, convert(code, value, Kind(part.dtype)), _in_memory(part.dtype)), part.start)
