"""Compiles a kernel with numba, into object code that needs nothing but the C library."""

from collections.abc import Callable
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic, register_jitable

from satwrap.engine.jit import HELPERS, vectors

# No reference counting and no exceptions: either would tie the code to numba's runtime.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_C_LIBRARY = {"exp", "log", "sqrt", "memcpy", "memmove", "memset"}
_registered: set[Callable[..., Any]] = set()


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), build


def _entry(function: Callable[..., int], layout: Any) -> Callable[..., int]:
    """A function of two pointers that undoes `_flatten` and calls the kernel."""
    names: dict[str, Any] = {"carray": numba.carray, "pointer": _pointer}
    words, reals = (f"words[{index}]" for index in count()), (f"reals[{index}]" for index in count())

    def named(value: Any) -> str:
        name = f"constant_{len(names)}"
        names[name] = value
        return name

    def expression(kind: str, value: Any = None, detail: Any = None) -> str:
        if kind == "array":
            return f"carray(pointer({next(words)}), ({', '.join(next(words) for _ in range(detail))},), {named(value)})"
        if kind == "record":
            return f"{named(value)}({', '.join(expression(*field) for field in detail)})"
        return named(value) if kind == "function" else next(reals if kind == "real" else words)

    exec(f"def entry(words, reals): return {expression('record', function, layout)}", names)
    entry: Callable[..., int] = names["entry"]
    return entry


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
