"""Compiles a kernel with LLVM, into object code that needs nothing but the C library."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from satwrap.jit.llvm import target_machine
from satwrap.jit.translation.entry import translate


def compile_kernel(function: Callable[..., int], layout: Any) -> bytes:
    machine = target_machine()
    module = llvm.parse_assembly(translate(function, layout))
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = True
    options.slp_vectorization = False
    options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
