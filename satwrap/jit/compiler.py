"""Compiles a kernel with numba, into object code that needs nothing but the C library."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from satwrap.jit import vectors
from satwrap.jit.kernels import HELPERS

# No reference counting and no exceptions: either would tie the code to numba's runtime.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_C_LIBRARY = {"exp", "log", "sqrt", "memcpy", "memmove", "memset"}
_registered: set[Callable[..., Any]] = set()


def _type_of(typing: Any, kind: str, value: Any = None, detail: Any = None) -> Any:
    if kind == "array":
        return types.Array(numba.from_dtype(np.dtype(value)), detail, "C")
    if kind == "record":
        return types.BaseTuple.from_types([_type_of(typing, *field) for field in detail], value)
    if kind == "function":
        return typing.resolve_value_type(value)
    return types.float64 if kind == "real" else types.int64


def _rebuild(context: Any, builder: Any, kind: Any, integers: Iterator[Any], floats: Iterator[Any]) -> Any:
    """Code that undoes `_flatten`."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_rebuild(context, builder, part, integers, floats) for part in kind])
    if isinstance(kind, types.Number):
        return next(floats if kind == types.float64 else integers)
    if not isinstance(kind, types.Array):
        return context.get_dummy_value()
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(integers), array.data.type)
    shape = [next(integers) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def _entry(function: Callable[..., int], layout: Any) -> Callable[..., int]:
    """The kernel as a function of two pointers, to its integers and to its floats."""

    @intrinsic
    def arguments(typing: Any, integers: Any, floats: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, pointers: Any) -> Any:
            def values(pointer: Any) -> Iterator[Any]:
                return (builder.load(cgutils.gep(builder, pointer, index)) for index in count())

            return _rebuild(context, builder, signature.return_type, *map(values, pointers))

        return _type_of(typing, "record", None, layout)(integers, floats), build

    return lambda integers, floats: function(*arguments(integers, floats))


def compile_kernel(function: Callable[..., int], layout: Any, machine: Any) -> tuple[Any, bytes | None]:
    """The compiled function, and its object code if that can stand alone."""
    vectors.register()
    for each in (*HELPERS, function):
        if each not in _registered:
            register_jitable(forceinline=True, **_OPTIONS)(each)
            _registered.add(each)
    signature = types.int64(types.CPointer(types.int64), types.CPointer(types.float64))
    compiled = numba.cfunc(signature, **_OPTIONS)(_entry(function, layout))

    module = llvm.parse_assembly(compiled.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != compiled.native_name:
            value.linkage = "internal"
    module.get_function(compiled.native_name).name = "entry"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    needed = {value.name for value in (*module.functions, *module.global_variables) if value.is_declaration}
    alone = all(name in _C_LIBRARY or name.startswith("llvm.") for name in needed)
    return compiled, machine.emit_object(module) if alone else None
