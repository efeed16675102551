"""`satwrap watch`."""

from pathlib import Path
from typing import Annotated

import typer

from satwrap.core.display.terminal import progress_bar, say, show_warnings

FAILED = 1
NEW_SIGNAL = 3


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A params.yaml.")],
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The day of the run; today by default.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Run each day from this one on, in turn.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder of the history and the report.")] = None,
    alert_status: Annotated[
        bool, typer.Option("--alert-status", help="Exit with status 3 if the last day has a new signal.")
    ] = False,
) -> None:
    """Run a day's surveillance: scan each disease, and link its signals to those of earlier days.

    The exit status is 1 if an analysis failed; the others are still run.
    """
    from satwrap.surveillance import api

    with progress_bar() as progress:
        watched = api.run(source, on, first, {"output": out}, progress)
    show_warnings(watched.warnings)
    for failure in watched.failures:
        say(f"Error: {failure}", to_stderr=True)
    say(watched.summary())
    say(f"\nThe signals are in {watched.folder}. Open report.html there.")
    if watched.failures:
        raise typer.Exit(FAILED)
    if alert_status and watched.new_signals:
        raise typer.Exit(NEW_SIGNAL)
