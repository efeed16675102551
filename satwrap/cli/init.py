"""`satwrap init`."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from satwrap.core.display.templating import TEMPLATES
from satwrap.core.display.terminal import say, show_warnings
from satwrap.core.errors import InputError

WATCH_FILES = ("watch/params.yaml", "watch/registry.csv", "districts.geojson")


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
    from satwrap.readers.proposal import propose
    from satwrap.settings.safe_yaml import as_yaml
    from satwrap.settings.starter import example_files, params_text

    if watch and data is not None:
        raise InputError("`--watch` writes an example, and takes no `--data`. Name your table in its params.yaml.")
    if watch:
        _write_watch_example(folder)
        return
    proposal = None if data is None else propose(data, _seen_from(folder, data))
    files = example_files() if proposal is None else {"params.yaml": params_text(proposal).encode()}
    params = folder / "params.yaml"
    argument = _write_project(folder, files)
    if proposal is not None:
        from satwrap.api import load

        say(f"Proposed model: {proposal.model}, because {proposal.reason}.")
        say("Proposed columns: " + ", ".join(f"{role} = {as_yaml(name)}" for role, name in proposal.columns.items()))
        try:
            show_warnings(load(params)[1].warnings)
        except InputError as error:
            say(f"\nStill to settle before it runs:\n{error}\n\nThen: satwrap check {argument}")
            return
    say(f"Next: satwrap analyze {argument}")
