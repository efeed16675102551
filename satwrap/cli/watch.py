"""`satwrap watch`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from satwrap.core.display.terminal import progress_bar, say, show_warnings

FAILED = 1
ALERT = 3


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A params.yaml.")],
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The day of the run; today by default.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Run each day from this one on, in turn.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder of the history and the report.")] = None,
    alert_status: Annotated[
        bool, typer.Option("--alert-status", help="Exit with status 3 if a signal is new, is back or has grown.")
    ] = False,
) -> None:
    """Run a day's surveillance: scan each disease, and link its signals to those of earlier days.

    The exit status is 1 if an analysis failed; the others are still run.
    """
    from satwrap.surveillance import api

    with ExitStack() as bar:

        def announce(text: str) -> None:
            bar.close()
            say(text)

        watched = api.run(source, on, first, {"output": out}, bar.enter_context(progress_bar()), announce)
    show_warnings(watched.warnings)
    for failure in watched.failures:
        say(f"Error: {failure}", to_stderr=True)
    say(f"\nThe signals are in {watched.folder}. Open report.html there.")
    # A table that is locked is written the next night, but its alert would not come again.
    if alert_status and watched.alerts and not watched._has_failed_analyses:
        raise typer.Exit(ALERT)
    if watched.failures:
        raise typer.Exit(FAILED)
