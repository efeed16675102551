"""Machine code that is loaded without LLVM, and templates that are loaded without being compiled."""

import ctypes
import math
import struct

import jinja2
import numpy as np
import pytest

from satwrap.core.display.template_cache import TemplateCache
from satwrap.jit import linux, llvm
from satwrap.jit.compiler import compile_kernel
from satwrap.jit.kernels import _flatten


def with_constants_and_a_logarithm(values):
    for at in range(len(values)):
        values[at] = 2.5 * math.log(values[at]) + 0.125
    return len(values)


@pytest.mark.skipif(linux.processor() is None, reason="needs Linux for x86-64")
def test_both_loaders_give_the_same_function_and_other_files_are_left_to_llvm():
    code = compile_kernel(with_constants_and_a_logarithm, _flatten((np.ones(1),), [], []))
    for loader in (linux, llvm):
        values = np.arange(1.0, 40)
        entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)(loader.load(code, "entry"))
        assert entry(struct.pack("2q", values.ctypes.data, len(values)), None) == 39
        assert values == pytest.approx(2.5 * np.log(np.arange(1, 40)) + 0.125)
    assert linux.load(code.replace(b"\0log\0", b"\0l0g\0"), "entry") is None
    assert linux.load(code[:18] + struct.pack("<H", 183) + code[20:], "entry") is None  # for ARM


def test_a_cached_template_follows_its_source_and_its_options(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def rendered(source, escapes):
        cache = TemplateCache(bytes([escapes]))
        environment = jinja2.Environment(
            loader=jinja2.DictLoader({"a": source}), autoescape=escapes, bytecode_cache=cache
        )
        return environment.get_template("a").render(x="<")

    assert rendered("{{ x }}", False) == rendered("{{ x }}", False) == "<"
    (kept,) = (tmp_path / "satwrap").iterdir()
    kept.write_bytes(kept.read_bytes()[:50])
    assert rendered("{{ x }}", False) == "<"
    assert rendered("{{ x }}!", False) == "<!"
    assert rendered("{{ x }}!", True) == "&lt;!"
