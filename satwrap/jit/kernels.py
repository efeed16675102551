"""Marks the functions that run as machine code.

A kernel is compiled on first use, for the types of its arguments, and the machine code is cached. It takes C-contiguous
arrays, numbers, helpers and named tuples of these, and returns an integer. It allocates nothing, raises nothing, and
runs without the GIL; docs/develop/engine.md lists the Python that it may use. With `NUMBA_DISABLE_JIT=1` it is called
as it stands, and with `SATWRAP_PLAIN_NJIT=1` it is compiled by `plain`.

Two habits of kernels are for speed. An index is cast to `np.uint64`, which spares the test for a negative one. And a
helper is copied into each place that calls it, so a large one is called from a single place, in a loop if need be.
"""

import ctypes
import os
import struct
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from satwrap.core.log import log_warning

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
PLAIN = os.environ.get("SATWRAP_PLAIN_NJIT", "0") not in ("", "0")
FALLBACK = (
    "The quick compiler does not work here (%s), so numba's plain njit is used. The results are the same, but "
    "every run compiles again, and scans more slowly. A later satwrap or an earlier llvmlite may fix it."
)
HELPERS: list[Callable[..., Any]] = []
_LOADING = threading.Lock()


def helper(function: Function) -> Function:
    """Let kernels call this function. It stays callable from Python."""
    HELPERS.append(function)
    return function


def kernel(function: Callable[Arguments, int]) -> Callable[Arguments, int]:
    entries: dict[Any, Callable[[Any, Any], int] | None] = {}

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> int:
        if DISABLED or keywords:
            with np.errstate(all="ignore"):
                return function(*arguments, **keywords)
        integers: list[int] = []
        floats: list[float] = []
        layout = _flatten(arguments, integers, floats)
        if (entry := entries.get(layout)) is None:
            with _LOADING:
                if layout not in entries:
                    entries[layout] = _machine_code(function, layout)
            entry = entries[layout]
        if entry is None:
            from satwrap.jit import plain

            return plain.call(function, arguments)
        return entry(struct.pack(f"{len(integers)}q", *integers), struct.pack(f"{len(floats)}d", *floats))

    return call


def _machine_code(function: Callable[..., int], layout: Any) -> Callable[[Any, Any], int] | None:
    """None if our own compiler fails, as it may with a new LLVM."""
    if PLAIN:
        return None
    try:
        from satwrap.jit.cache import entry_point

        return entry_point(function, layout)
    except Exception as error:
        if os.environ.get("SATWRAP_DEBUG"):
            raise
        _note_fallback(" ".join([repr(error), *getattr(error, "__notes__", [])[:1]]))
        return None


@cache
def _note_fallback(cause: str) -> None:
    log_warning(FALLBACK, cause)


def _flatten(values: tuple[Any, ...], integers: list[int], floats: list[float]) -> tuple[Any, ...]:
    """Append the values' numbers, addresses and shapes, and return what the compiler must know of each."""
    layout: list[Any] = []
    for value in values:
        if isinstance(value, np.ndarray):
            try:
                integers.append(ctypes.addressof(ctypes.c_char.from_buffer(value)))  # type: ignore[arg-type]
            except (TypeError, ValueError):  # the quick way refuses arrays that are empty or read-only too
                if not value.flags.c_contiguous:
                    raise TypeError("a kernel needs C-contiguous arrays") from None
                integers.append(value.ctypes.data)
            integers += value.shape
            layout.append(("array", value.dtype.type, value.ndim))
        elif isinstance(value, tuple):
            layout.append(("record", type(value), _flatten(value, integers, floats)))
        elif isinstance(value, float):
            floats.append(value)
            layout.append(("real",))
        elif callable(value):
            layout.append(("function", value))
        else:
            integers.append(value)
            layout.append(("integer",))
    return tuple(layout)
