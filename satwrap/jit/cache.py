"""Keeps compiled kernels in the user's cache folder, and loads them without importing numba."""

import contextlib
import ctypes
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_DIGEST_BYTES = hashlib.sha256().digest_size
_COMPILED = ("core/conventions.py", "jit/*.py", "models/**/*.py", "engine/**/*.py")
NOT_KEPT = "The compiled code of %s depends on numba, so it cannot be kept, and every run will compile it again."
_loaded: list[Any] = []  # machine code lives only as long as its owner


def folder() -> Path:
    if os.environ.get("NUMBA_CACHE_DIR"):
        return Path(os.environ["NUMBA_CACHE_DIR"], "satwrap")
    import platformdirs

    return platformdirs.user_cache_path("satwrap", appauthor=False)


def writable() -> bool:
    with contextlib.suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
    return os.access(folder(), os.W_OK)


def path_of(function: Callable[..., int], layout: Any) -> Path:
    key = hashlib.sha256(_fingerprint() + _as_text((function, layout)).encode()).hexdigest()[:32]
    return folder() / f"{function.__name__}-{key}.bin"


def entry_point(function: Callable[..., int], layout: Any) -> Callable[[Any, Any], int]:
    path = path_of(function, layout)
    code = _read(path)
    if code is None:
        announce()
        from satwrap.jit.compiler import compile_kernel

        compiled, code = compile_kernel(function, layout, _target_machine())
        if code is None:
            logging.getLogger("satwrap").warning(NOT_KEPT, function.__name__)
            _loaded.append(compiled)
            return _ENTRY(compiled.address)
        _write(path, code)
    return _load(code)


def _as_text(part: Any) -> str:
    if isinstance(part, tuple):
        return f"({','.join(map(_as_text, part))})"
    if not callable(part):
        return str(part)
    name = f"{part.__module__}.{part.__qualname__}"
    # `_fingerprint` covers only our own source, and not that of a user's model.
    is_foreign = hasattr(part, "__code__") and not part.__module__.startswith("satwrap.")
    return name + Path(part.__code__.co_filename).read_bytes().hex() if is_foreign else name


@cache
def _processor() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.get_host_cpu_name(), features


@cache
def _fingerprint() -> bytes:
    """Machine code is valid for one version of the engine's source, on one kind of processor."""
    digest = hashlib.sha256(repr((llvmlite.__version__, llvm.get_process_triple(), _processor())).encode())
    for source in sorted(path for pattern in _COMPILED for path in Path(__file__).parent.parent.glob(pattern)):
        digest.update(source.read_bytes())
    return digest.digest()


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    name, features = _processor()
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


@cache
def announce() -> None:
    logging.getLogger("satwrap").warning("Compiling the scan for this computer. It takes some seconds, once a model.")


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest = stored[:_DIGEST_BYTES]
    code = stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    """By renaming, so that processes that start together see a whole file or none."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    except OSError:
        _cannot_keep(path.parent)
        with contextlib.suppress(OSError):
            draft.unlink()


@cache
def _cannot_keep(place: Path) -> None:
    logging.getLogger("satwrap").warning(
        "Cannot use the folder %s, so every run will compile again. Set NUMBA_CACHE_DIR to one of your own.", place
    )


def _load(code: bytes) -> Callable[[Any, Any], int]:
    if sys.platform == "win32":
        # There the C library's functions are found only once numba has registered them.
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return _ENTRY(engine.get_function_address("entry"))
