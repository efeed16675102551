"""Spreads blocks of replicates over a Dask cluster."""

import pickle
import warnings
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from satwrap.core.errors import InputError, RunError
from satwrap.core.log import log_warning
from satwrap.core.study import Floats
from satwrap.engine.integers import ceil_div
from satwrap.engine.null.driver import Replicates, Report
from satwrap.version import __version__

_LOOK_SECONDS = 2  # between looks at whether the Dask cluster has workers
_TASKS_A_THREAD = 3  # so that a slow or a lost worker holds up little


def _unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise RunError(
            f"A worker has satwrap {__version__} and this computer has {version}. Install one version on all."
        )
    return pickle.loads(packed)


def send_once(client: Any, value: Any) -> Any:
    """A future of the value. Unlike scattered data, the scheduler can make it again if its workers die."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_unpack, pickle.dumps(value), __version__, pure=False)


def _wait_for(future: Any) -> None:
    """Workers may yet come, as from a queue of jobs, so their lack is told and not refused."""
    from distributed import wait

    is_told = False
    while not future.done():
        with suppress(TimeoutError), future.client.as_current():  # it need not be the default client
            wait(future, _LOOK_SECONDS)
        if not (is_told or future.done() or future.client.nthreads()):
            is_told = True
            log_warning("The Dask cluster has no workers. Start some, or stop with Ctrl-C.")


def result_of(future: Any) -> Any:
    try:
        _wait_for(future)
        return future.result()
    except InputError:
        raise
    except Exception as error:
        raise RunError(
            f"The Dask cluster did not finish ({type(error).__name__}: {error}). "
            "Check that every worker has satwrap and enough memory, or run without the cluster."
        ) from error


def _maxima(replicates: Replicates[Any], start: int, stop: int) -> Floats:
    return replicates.maxima(range(start, stop), workers=0)


def on_cluster(replicates: Replicates[Any], count: int, client: Any, report: Report) -> Generator[Floats, None, None]:
    """The same maxima as `in_rounds` gives, in the same order."""
    blocks = ceil_div(count, replicates.draws.lanes)
    threads = sum(client.nthreads().values())
    length = min(replicates.round_length, ceil_div(blocks, _TASKS_A_THREAD * max(1, threads)))
    shared = send_once(client, replicates)
    futures = [
        client.submit(_maxima, shared, start, min(start + length, blocks), pure=False)
        for start in range(0, blocks, length)
    ]
    try:
        report(0.0)
        for done, future in enumerate(futures, 1):
            yield result_of(future)
            report(done / len(futures))
    finally:
        if client.status == "running":
            client.cancel([*futures, shared])
