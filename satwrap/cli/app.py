"""`satwrap app`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where studies are kept; made if need be.")] = Path(),
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a page in your browser that takes you from a spreadsheet to a map."""
    from satwrap.app.api import serve

    serve(folder, port, opens_browser=not no_browser)
