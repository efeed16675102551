"""A whole kernel, as a function of two pointers: to its integers and to its floats."""

import inspect
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from satwrap.jit.translation import memory
from satwrap.jit.translation.arithmetic import convert
from satwrap.jit.translation.assembly import Assembly
from satwrap.jit.translation.statements import inline
from satwrap.jit.translation.values import ADDRESS, INT, REAL, Kind, Number, like, number

_NEVER_NEGATIVE = "!range !{i64 0, i64 9223372036854775807}"


class _Arguments:
    """Undoes the flattening of `kernels`."""

    def __init__(self, code: Assembly) -> None:
        self._code = code
        self._integers = self._addresses("%integers")
        self._floats = self._addresses("%floats")

    def _addresses(self, first: str) -> Iterator[Number]:
        return (self._code.compute(Kind(ADDRESS), f"getelementptr i64, ptr {first}, i64 {at}") for at in count())

    def _length(self) -> Number:
        return self._code.compute(Kind(INT), f"load i64, {next(self._integers)}, align 8, {_NEVER_NEGATIVE}")

    def take(self, form: str, value: Any = None, detail: Any = None) -> Any:
        code = self._code
        if form == "array":
            start = memory.read(code, Kind(ADDRESS), next(self._integers))
            return memory.array_at(code, np.dtype(value), start, tuple(self._length() for _ in range(detail)))
        if form == "record":
            return like(value, [self.take(*field) for field in detail])
        if form == "function":
            return value
        if form == "real":
            return memory.read(code, Kind(REAL), next(self._floats))
        return memory.read(code, Kind(INT), next(self._integers))


def translate(function: Any, layout: Any) -> str:
    """An LLVM module whose one function is called `entry`."""
    code = Assembly()
    arguments = inspect.signature(function).bind(*_Arguments(code).take("record", tuple, layout)).arguments
    result = convert(code, number(inline(code, function, dict(arguments))), Kind(INT))
    code.block.ending = f"ret {result}"
    return code.text("i64 @entry(ptr noalias readonly %integers, ptr noalias readonly %floats) nounwind")
