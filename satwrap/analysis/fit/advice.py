"""What to do about a poor fit. A key is advised only if this scan accepts it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from satwrap.analysis.pipeline import Scanned
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.settings import validation

NO_REMEDY = Message("This scan has no way to allow for that, so its p-values are too small.")


class Remedy(NamedTuple):
    keys: Mapping[str, Any]  # as `Settings.changed` takes them
    words: Message


def accepts(scanned: Scanned, **keys: Any) -> bool:
    try:
        validation.check_scan(scanned.settings.changed(**keys), scanned.study)
    except InputError:
        return False
    return scanned.beside is None or accepts(scanned.beside, **keys)


def advice(scanned: Scanned, *remedies: Remedy, otherwise: Message = NO_REMEDY) -> Message:
    """The words of the first remedy that the scan accepts."""
    return next((remedy.words for remedy in remedies if accepts(scanned, **remedy.keys)), otherwise)


def which_clusters(some: int, count: int) -> Public:
    if some < count:
        return Public(f"{some} of the {count} clusters")
    return Public("the cluster" if count == 1 else "every cluster")
