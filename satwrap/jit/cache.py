"""Keeps compiled kernels in the user's cache folder, loads them, and clears out those of earlier versions."""

import contextlib
import ctypes
import hashlib
import os
import re
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite

from satwrap.core.files.cache import folder, read_cached, write_cached
from satwrap.core.log import log_warning
from satwrap.jit import linux

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_COMPILED_FOLDERS = ("jit", "models", "engine")
COMPILING = "Compiling what this kind of scan needs. It takes a few seconds, and is kept for later runs."
_FILE_NAME = re.compile(r"\w+-(?P<key>[0-9a-f]{32})\.(bin|[0-9a-f]{16})")  # finished, or a draft
_KEPT_UNUSED = 30 * 24 * 3600  # seconds; another version or processor that shares the folder may still be in use


def path_of(function: Callable[..., int], layout: Any) -> Path:
    variant = hashlib.sha256(_as_text((function, layout)).encode()).hexdigest()[:16]
    return folder() / f"{function.__name__}-{_fingerprint()}{variant}.bin"


def entry_point(function: Callable[..., int], layout: Any) -> Callable[[Any, Any], int]:
    path = path_of(function, layout)
    code = read_cached(path)
    if code is None:
        _announce()
        prune(path.parent)
        from satwrap.jit.compiler import compile_kernel

        code = compile_kernel(function, layout)
        if not write_cached(path, code):
            _cannot_keep(path.parent)
    return _ENTRY(linux.load(code, "entry") or _llvm().load(code, "entry"))


def _llvm() -> Any:
    from satwrap.jit import llvm

    return llvm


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


def compiled_sources() -> Iterator[str]:
    package = Path(__file__).parent.parent
    yield str(package / "core" / "conventions.py")
    for top in _COMPILED_FOLDERS:
        for place, inner, names in os.walk(package / top):
            inner[:] = sorted(set(inner) - {"__pycache__"})
            yield from (place + os.sep + name for name in sorted(names) if name.endswith(".py"))


@cache
def _fingerprint() -> str:
    """Machine code is valid for one version of the engine's source, on one kind of processor."""
    digest = hashlib.sha256(repr((llvmlite.__version__, linux.processor() or _llvm().processor())).encode())
    for source in compiled_sources():
        with open(source, "rb", buffering=0) as file:  # noqa: PTH123 (pathlib would take twice as long)
            digest.update(file.read())
    return digest.hexdigest()[:16]


@cache
def _announce() -> None:
    log_warning(COMPILING)


@cache
def _cannot_keep(place: Path) -> None:
    log_warning(
        "Cannot use the folder %s, so every run will compile again. Set NUMBA_CACHE_DIR to one of your own.", place
    )
