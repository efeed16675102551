"""Records the settings and the files of a run. Each is stored once, under its own digest."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from satwrap.core.settings import Settings
from satwrap.surveillance.history import History, Inputs
from satwrap.version import __version__


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _relative(value: Any, home: Path) -> Any:
    """With its paths as `params.yaml` gives them, so that moving the folder changes nothing."""
    if isinstance(value, dict):
        return {_relative(key, home): _relative(inner, home) for key, inner in value.items()}
    if isinstance(value, list):
        return [_relative(inner, home) for inner in value]
    return value.removeprefix(f"{home}{os.sep}") if isinstance(value, str) else value


def record_inputs(history: History, settings: Settings, checksums: Mapping[str, str], home: Path) -> str:
    """Returns their key in `history.inputs`. `home` is the folder of `params.yaml`."""
    keys = _relative(settings.model_dump(mode="json", exclude_defaults=True, exclude={"output"}), home)
    inputs = Inputs(version=__version__, settings=_digest(keys), checksums=_relative(dict(checksums), home))
    history.settings[inputs.settings] = keys
    history.inputs[key := _digest(inputs.model_dump())] = inputs
    return key
