"""`satwrap init`."""

import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Annotated, Any

import typer

from satwrap.core.errors import InputError
from satwrap.core.templating import TEMPLATES, render
from satwrap.core.terminal import say

EXAMPLE_FILES = ("cases.csv", "districts.geojson")


def _yaml(value: Any) -> str:
    """A user's text as one YAML value that reads back the same."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, int) or (re.fullmatch(r"[\w./][\w./-]*", value) and value != "null"):
        return str(value)
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)


def _seen_from(folder: Path, data: Path) -> str:
    try:
        return Path(os.path.relpath(data.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return data.resolve().as_posix()


def _write_new(folder: Path, files: dict[str, bytes]) -> None:
    """All the files or none, and never over one that exists."""
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} already holds {', '.join(taken)}, and nothing was changed. Name a new folder.")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(content)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(f"{folder} cannot be written to ({error.strerror}). Name another folder.") from None


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write; made if need be.")] = Path(),
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your table, from which the model and columns are proposed.")
    ] = None,
) -> None:
    """Write a commented params.yaml, for example data or for your own table."""
    from satwrap.core.settings import Geography
    from satwrap.data.proposal import Proposal, propose
    from satwrap.models.registry import MODELS
    from satwrap.schema import SCHEMA_FILE, schema_text

    files = {}
    if data is None:
        files = {name: (TEMPLATES / "example" / name).read_bytes() for name in EXAMPLE_FILES}
        title = "A made-up island of 150 districts, on which two towns have a raised risk."
        columns = {"id": "district", "cases": "cases", "population": "population"}
        island = Geography(file=EXAMPLE_FILES[1], id="name")
        proposal = Proposal(title, "poisson", EXAMPLE_FILES[0], columns, geography=island)
    else:
        proposal = propose(data, _seen_from(folder, data))
    model = MODELS[proposal.model]
    text = render("example/params.yaml.j2", proposal=proposal, model=model, schema=SCHEMA_FILE, yaml=_yaml)
    files = {"params.yaml": text.encode(), **files}
    if not os.path.lexists(folder / SCHEMA_FILE):
        files[SCHEMA_FILE] = schema_text().encode()
    _write_new(folder, files)

    params = folder / "params.yaml"
    argument = subprocess.list2cmdline([params]) if os.name == "nt" else shlex.quote(str(params))
    say(f"Wrote {', '.join(files)} in {folder}.")
    if data is not None:
        from satwrap.analysis import load

        say(f"Proposed model: {proposal.model}, because {proposal.reason}.")
        say("Proposed columns: " + ", ".join(f"{role} = {_yaml(name)}" for role, name in proposal.columns.items()))
        try:
            load(params)
        except InputError as error:
            say(f"\nStill to settle before it runs:\n{error}\n\nThen: satwrap check {argument}")
            return
    say(f"Next: satwrap analyze {argument}")
