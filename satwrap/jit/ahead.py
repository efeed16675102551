"""Compiles kernels in a second process while this one compiles others: numba itself does one at a time."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from satwrap.core.files.janitor import own_python
from satwrap.jit.kernels import PLAIN, dry_run

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from satwrap.jit.ahead import serve; serve()"


@contextmanager
def compiling_ahead(work: Callable[[], object]) -> Iterator[None]:
    """By the end of the block, the kernels that `work` calls are in the cache. If not, they compile when called."""
    if PLAIN or not (python := own_python()) or not (missing := _missing(dry_run(work))):
        yield
        return
    quiet = subprocess.DEVNULL
    try:
        child = subprocess.Popen(
            [python, "-c", _CHILD, *map(str, sys.path)], 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
        )
    except OSError:
        yield
        return
    with child:
        try:
            assert child.stdin is not None
            with suppress(OSError), child.stdin:
                child.stdin.write(pickle.dumps(missing))
            yield
            child.wait()
        finally:
            child.kill()


def _missing(kernels: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Those that the cache lacks and could take. Whatever is amiss with it is told when a kernel is called."""
    with suppress(Exception):
        from satwrap.jit import cache

        missing = [(kernel, layout) for kernel, layout in kernels if not cache.path_of(kernel, layout).exists()]
        if missing and cache.writable():
            cache.announce()
            return missing
    return []


def serve() -> None:
    from satwrap.jit import cache

    for kernel, layout in pickle.load(sys.stdin.buffer):
        cache.entry_point(kernel.__wrapped__, layout)
