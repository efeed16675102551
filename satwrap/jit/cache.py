"""Keeps compiled kernels in the user's cache folder, loads them, and clears out those of earlier versions."""

import contextlib
import ctypes
import hashlib
import logging
import os
import re
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from satwrap.core.files.patience import rename

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_DIGEST_BYTES = hashlib.sha256().digest_size
COMPILED_SOURCES = ("core/conventions.py", "jit/**/*.py", "models/**/*.py", "engine/**/*.py")
_FILE_NAME = re.compile(r"\w+-(?P<key>[0-9a-f]{32})\.(bin|[0-9a-f]{16})")  # finished, or a draft
_KEPT_UNUSED = 30 * 24 * 3600  # seconds; another version or processor that shares the folder may still be in use
_C_MATHS = ("ceil", "exp", "exp2", "expm1", "floor", "fmod", "ldexp", "log", "log1p", "pow", "rint", "sqrt", "trunc")
_loaded: list[Any] = []  # machine code lives only as long as its owner


def folder() -> Path:
    if os.environ.get("NUMBA_CACHE_DIR"):
        return Path(os.environ["NUMBA_CACHE_DIR"], "satwrap")
    import platformdirs

    return platformdirs.user_cache_path("satwrap", appauthor=False)


def path_of(function: Callable[..., int], layout: Any) -> Path:
    variant = hashlib.sha256(_as_text((function, layout)).encode()).hexdigest()[:16]
    return folder() / f"{function.__name__}-{_fingerprint()}{variant}.bin"


def entry_point(function: Callable[..., int], layout: Any) -> Callable[[Any, Any], int]:
    path = path_of(function, layout)
    code = _read(path)
    if code is None:
        _announce()
        prune(path.parent)
        from satwrap.jit.compiler import compile_kernel

        code = compile_kernel(function, layout, _target_machine())
        _write(path, code)
    return _load(code)


@cache
def prune(place: Path) -> None:
    """Remove the code of other versions and processors that has not been loaded for long."""
    with contextlib.suppress(OSError):
        for path in place.iterdir():
            name = _FILE_NAME.fullmatch(path.name)
            if name and not name["key"].startswith(_fingerprint()):
                with contextlib.suppress(OSError):
                    if time.time() - path.stat().st_mtime > _KEPT_UNUSED:
                        path.unlink()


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
def _fingerprint() -> str:
    """Machine code is valid for one version of the engine's source, on one kind of processor."""
    digest = hashlib.sha256(repr((llvmlite.__version__, llvm.get_process_triple(), _processor())).encode())
    for source in sorted(path for pattern in COMPILED_SOURCES for path in Path(__file__).parent.parent.glob(pattern)):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    name, features = _processor()
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


@cache
def _announce() -> None:
    logging.getLogger("satwrap").warning("Compiling this kind of scan for this computer. It takes a few seconds.")


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # tells `prune` that it is in use
    digest = stored[:_DIGEST_BYTES]
    code = stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    """By renaming, so that processes that start together see a whole file or none."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        rename(draft, path)
    except OSError:
        _cannot_keep(path.parent)
        with contextlib.suppress(OSError):
            draft.unlink()


@cache
def _cannot_keep(place: Path) -> None:
    logging.getLogger("satwrap").warning(
        "Cannot use the folder %s, so every run will compile again. Set NUMBA_CACHE_DIR to one of your own.", place
    )


@cache
def _bind_to_pythons_c_library() -> None:
    """A Windows process has several C libraries, whose last digits differ, and LLVM would take the first it finds."""
    library = ctypes.CDLL("ucrtbase")
    for name in (f"{function}{precision}" for function in _C_MATHS for precision in ("", "f")):
        if hasattr(library, name):
            llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)


def _load(code: bytes) -> Callable[[Any, Any], int]:
    if sys.platform == "win32":
        _bind_to_pythons_c_library()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return _ENTRY(engine.get_function_address("entry"))
