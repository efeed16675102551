"""`--write-parameters`: one file that asks for the same run as a parameter file and the arguments together."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from satwrap.compat.writers.destination import inputs_of
from satwrap.core.errors import InputError, RunError
from satwrap.core.files.paths import same_file
from satwrap.core.files.patience import rename
from satwrap.satscan.key_table import NEWEST, OLDEST, find_key
from satwrap.satscan.prm import Prm, parse_version, prm_text, read_prm
from satwrap.satscan.spelling import to_bytes


def save_parameters(source: str | None, overrides: Mapping[str, str], target: Path) -> None:
    """`target` may be the parameter file itself, but no other input."""
    prm = read_prm(source, overrides)
    if not same_file(target, prm.path) and any(same_file(target, path) for path in inputs_of(prm)):
        raise InputError(f"The parameters would overwrite the input file {target}. Give -w another name.")
    values = {name: prm.spellings.as_given(value) for name, value in prm.values.items()} | _version(prm)
    if not same_file(target.absolute().parent, prm.path.parent):
        values |= _whole_paths(prm)
    if prm["ResultsFile"]:
        if target.resolve() == prm.results_file.resolve():
            raise InputError(f"The results would overwrite the parameters in {target}. Give -w another name.")
    elif source is not None:
        values["ResultsFile"] = str(prm.results_file)
    if "DrilldownClusterPvalueCutoff" in prm:  # or the default of the key that succeeded it would overrule it
        values.setdefault("DrilldownClusterCutoff", prm["DrilldownClusterPvalueCutoff"])
    draft = target.parent / f".{target.name}.partial"
    try:
        draft.write_bytes(to_bytes(prm_text(values).replace("\n", os.linesep)))
        rename(draft, target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise RunError(f"Cannot write {target}: {error.strerror}. Give -w another name.") from error


def _version(prm: Prm) -> dict[str, str]:
    """A later one if an argument needs it, since a key that is newer than its file has no effect."""
    keys = (key for name in prm.values if (key := find_key(name)) and key.status == "supported")
    needed = max((key.since for key in keys), default=OLDEST)
    stated = parse_version(prm["Version"]) or NEWEST
    return {"Version": f"{needed[0]}.{needed[1]}.0"} if needed > stated else {}


def _whole_paths(prm: Prm) -> dict[str, str]:
    """So that the files are found from another folder."""
    paths = {}
    for name, value in prm.values.items():
        if value and (key := find_key(name)) and key.kind == "file":
            with suppress(InputError):  # a missing input is reported when it is read
                found = (prm.results_file if name == "ResultsFile" else prm.input_path(name)).absolute()
                has_date_parts = "<" in value
                paths[name] = str(found.with_name(PureWindowsPath(value).name) if has_date_parts else found)
    return paths
