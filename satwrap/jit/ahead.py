"""Compiles kernels in a second process while this one compiles others: numba itself does one at a time."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from satwrap.jit import cache
from satwrap.jit.kernels import rehearse

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from satwrap.jit.ahead import serve; serve()"


@contextmanager
def compiling_ahead(work: Callable[[], object]) -> Iterator[None]:
    """By the end of the block, the kernels that `work` calls are in the cache. If not, they compile when called."""
    missing = [(kernel, layout) for kernel, layout in rehearse(work) if not cache.path_of(kernel, layout).exists()]
    # Where Python is embedded, the executable is the host program.
    if not missing or not Path(sys.executable or "").name.lower().startswith("python") or not cache.writable():
        yield
        return
    cache.announce()
    quiet = subprocess.DEVNULL
    try:
        child = subprocess.Popen(
            [sys.executable, "-c", _CHILD, *map(str, sys.path)], 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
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


def serve() -> None:
    for kernel, layout in pickle.load(sys.stdin.buffer):
        cache.entry_point(kernel.__wrapped__, layout)
