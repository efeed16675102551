"""Scan statistics for disease clusters, reported at a well-chosen size."""

from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from satwrap.core.errors import InputError, RunError, SatwrapError
from satwrap.core.scan_kind import provide_kinds
from satwrap.version import __version__

if TYPE_CHECKING:
    from satwrap.api import analyze
    from satwrap.results.groups.result import GroupedResult
    from satwrap.results.result import Result
    from satwrap.simulation import simulate
    from satwrap.surveillance import watch

__all__ = [
    "GroupedResult",
    "InputError",
    "Result",
    "RunError",
    "SatwrapError",
    "__version__",
    "analyze",
    "simulate",
    "watch",
]

# Imported on first use: satwrap-batch must start without pandas.
_HOMES = {
    "analyze": "satwrap.api",
    "GroupedResult": "satwrap.results.groups.result",
    "Result": "satwrap.results.result",
    "simulate": "satwrap.simulation",
    "watch": "satwrap.surveillance",
}
_MODULES = ("batch", "compare", "refine", "rsatscan")

_kinds_module = cache(partial(import_module, "satwrap.analysis.kinds.registry"))  # it is asked for very often
provide_kinds(lambda: _kinds_module().KINDS)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"satwrap.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'satwrap' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
