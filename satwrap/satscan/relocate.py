"""Makes a user's parameter file run in another folder, with no effect outside it."""

from contextlib import suppress
from pathlib import Path

from satwrap.core.errors import InputError
from satwrap.satscan.export import NO_SIDE_EFFECTS
from satwrap.satscan.key_table import find_key
from satwrap.satscan.prm import Prm, prm_text


def input_files(prm: Prm) -> dict[str, Path | None]:
    """The file of each input key that is in force, or None if it is not to be found."""
    found: dict[str, Path | None] = {}
    for name, value in prm.values.items():
        key = find_key(name)
        if value and key and key.kind == "file" and name != "ResultsFile" and prm.in_force(name):
            found[name] = None
            with suppress(InputError):
                found[name] = prm.input_path(name).absolute()
    return found


def write_relocated(prm: Prm, path: Path, overrides: dict[str, str]) -> Path:
    """A copy with the keys that satwrap supports, whole paths for the inputs, and no mail or viewer."""
    keys = {name: key for name in prm.values if (key := find_key(name)) and key.status == "supported"}
    values = {name: prm[name] for name, key in keys.items() if key.section != "Satwrap"}
    values |= {name: str(file or "") for name, file in input_files(prm).items()} | NO_SIDE_EFFECTS | overrides
    # A key that the user left out stays out, so that SaTScan takes its own default and not satwrap's.
    lines = prm_text(values).split("\n")
    kept = (line for line in lines if line.startswith("[") or line.partition("=")[0] in values)
    path.write_text("\n".join([*kept, ""]), encoding="utf-8", newline="\n")
    return path
