"""What is asked of LLVM besides compiling: this processor's name, and the loading of machine code."""

import ctypes
import sys
from functools import cache
from typing import Any

import llvmlite.binding as llvm

_C_MATHS = ("ceil", "exp", "exp2", "expm1", "floor", "fmod", "ldexp", "log", "log1p", "pow", "rint", "sqrt", "trunc")
_engines: list[Any] = []  # machine code lives only as long as its owner


@cache
def processor() -> tuple[str, str, str]:
    """The system, the processor's name, and its features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    system, name, features = processor()
    target = llvm.Target.from_triple(system)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


def load(code: bytes, function: str) -> int:
    """The address of a function in an object file."""
    if sys.platform == "win32":
        _bind_to_pythons_c_library()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(function))


@cache
def _bind_to_pythons_c_library() -> None:
    """A Windows process has several C libraries, whose last digits differ, and LLVM would take the first it finds."""
    library = ctypes.CDLL("ucrtbase")
    for name in (f"{function}{precision}" for function in _C_MATHS for precision in ("", "f")):
        if hasattr(library, name):
            llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
