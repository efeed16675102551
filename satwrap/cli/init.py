"""`satwrap init`."""

import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Annotated, Any

import typer

from satwrap.core.display.templating import TEMPLATES, render
from satwrap.core.display.terminal import say, show_warnings
from satwrap.core.errors import InputError

EXAMPLE_FILES = ("cases.csv", "districts.geojson")
WATCH_FILES = ("watch/params.yaml", "watch/registry.csv", "districts.geojson")


def _yaml(value: Any) -> str:
    """A user's text as one YAML value that reads back the same."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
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


def _write_project(folder: Path, files: dict[str, bytes]) -> str:
    """Adds the schema. Returns the path of params.yaml as a shell takes it."""
    from satwrap.settings.schema import SCHEMA_FILE, schema_text

    if not os.path.lexists(folder / SCHEMA_FILE):
        files = {**files, SCHEMA_FILE: schema_text().encode()}
    _write_new(folder, files)
    say(f"Wrote {', '.join(files)} in {folder}.")
    params = folder / "params.yaml"
    return subprocess.list2cmdline([params]) if os.name == "nt" else shlex.quote(str(params))


def _write_watch_example(folder: Path) -> None:
    argument = _write_project(
        folder, {Path(name).name: (TEMPLATES / "example" / name).read_bytes() for name in WATCH_FILES}
    )
    say(f"Next: satwrap watch {argument} --from 2024-06-10 --on 2024-06-20")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write; made if need be.")] = Path(),
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your table, from which the model and columns are proposed.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Write the example of daily surveillance.")] = False,
) -> None:
    """Write a commented params.yaml, for example data or for your own table."""
    from satwrap.core.settings import Geography
    from satwrap.models.registry import MODELS
    from satwrap.readers.proposal import Proposal, propose
    from satwrap.settings.questions import MARK
    from satwrap.settings.schema import SCHEMA_FILE

    if watch and data is not None:
        raise InputError("`--watch` writes an example, and takes no `--data`. Name your table in its params.yaml.")
    if watch:
        _write_watch_example(folder)
        return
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
    text = render("example/params.yaml.j2", proposal=proposal, model=model, schema=SCHEMA_FILE, yaml=_yaml, mark=MARK)
    files = {"params.yaml": text.encode(), **files}
    params = folder / "params.yaml"
    argument = _write_project(folder, files)
    if data is not None:
        from satwrap.api import load

        say(f"Proposed model: {proposal.model}, because {proposal.reason}.")
        say("Proposed columns: " + ", ".join(f"{role} = {_yaml(name)}" for role, name in proposal.columns.items()))
        try:
            show_warnings(load(params)[1].warnings)
        except InputError as error:
            say(f"\nStill to settle before it runs:\n{error}\n\nThen: satwrap check {argument}")
            return
    say(f"Next: satwrap analyze {argument}")
