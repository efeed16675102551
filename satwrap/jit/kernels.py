"""Marks the functions that run as machine code.

numba compiles a kernel on first use, and the machine code is cached. numba's own cache does not serve here: loading
from it takes longer than a small analysis, and it cannot hold kernels that take a model's functions as arguments.

A kernel takes C-contiguous arrays, numbers, helpers and named tuples of these, and returns an integer. It allocates
nothing, raises nothing (so it unpacks no array into names), and runs without the GIL. With
`NUMBA_DISABLE_JIT=1` it is called as it stands.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
HELPERS: list[Callable[..., Any]] = []
_LOADING = threading.Lock()
_rehearsed: ContextVar[dict[tuple[Any, Any], None] | None] = ContextVar("rehearsed", default=None)


def helper(function: Function) -> Function:
    """Let kernels call this function. It stays callable from Python."""
    HELPERS.append(function)
    return function


def kernel(function: Callable[Arguments, int]) -> Callable[Arguments, int]:
    entries: dict[Any, Callable[[Any, Any], int]] = {}

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> int:
        if DISABLED or keywords:
            with np.errstate(all="ignore"):
                return function(*arguments, **keywords)
        words: list[int] = []
        reals: list[float] = []
        layout = tuple(_flatten(argument, words, reals) for argument in arguments)
        if (rehearsed := _rehearsed.get()) is not None:
            rehearsed[call, layout] = None
            return 0
        if layout not in entries:
            from satwrap.jit.cache import entry_point

            with _LOADING:
                if layout not in entries:
                    entries[layout] = entry_point(function, layout)
        return entries[layout]((ctypes.c_int64 * len(words))(*words), (ctypes.c_double * len(reals))(*reals))

    return call


def rehearse(work: Callable[[], object]) -> list[tuple[Any, Any]]:
    """The kernels that `work` calls on this thread, with their arguments' layouts. None of them runs."""
    rehearsed: dict[tuple[Any, Any], None] = {}
    token = _rehearsed.set(rehearsed)
    try:
        work()
    finally:
        _rehearsed.reset(token)
    return list(rehearsed)


def _flatten(value: Any, words: list[int], reals: list[float]) -> Any:
    """Append a value's numbers, addresses and shapes, and return what the compiler must know of it."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a kernel needs C-contiguous arrays")
        words.append(value.ctypes.data)
        words.extend(value.shape)
        return ("array", value.dtype.type, value.ndim)
    if isinstance(value, tuple):
        return ("record", type(value), tuple([_flatten(field, words, reals) for field in value]))
    if isinstance(value, float):
        reals.append(value)
        return ("real",)
    if callable(value):
        return ("function", value)
    words.append(value)
    return ("integer",)
