"""`satwrap refine`."""

from pathlib import Path
from typing import Annotated

import typer

from satwrap.core.display.terminal import progress_bar


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="The run's .prm file, or any of its output files.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder.")] = None,
    criterion: Annotated[str | None, typer.Option(metavar="NAME", help="By default, the model's own.")] = None,
    prm: Annotated[Path | None, typer.Option(metavar="FILE", help="The .prm, if it is not beside the output.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model, if neither a .prm nor the main report is left.")
    ] = None,
    approximate: Annotated[bool, typer.Option("--approximate", help="Use only the output files.")] = False,
) -> None:
    """Choose the reported size for a SaTScan run that is already done.

    With the run's input files the result is exact. Without them it is approximate, and says so.
    """
    from satwrap.cli.results import save_and_show
    from satwrap.compat.refine.api import refine

    with progress_bar() as progress:
        result = refine(source, prm=prm, criterion=criterion, model=model, approximate=approximate, progress=progress)
    save_and_show(result, out or result.settings.output)
