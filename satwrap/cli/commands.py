"""The `satwrap` command. Each subcommand is the function `command` in the module of its name."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from satwrap.core.display.terminal import ending_cleanly
from satwrap.version import __version__

COMMANDS = ("app", "analyze", "watch", "init", "check", "refine", "compare", "simulate", "schema", "compile")


@ending_cleanly()
def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status: 0 done, 1 failed run or comparison, 2 bad input, 3 new signal (if asked for), 130 interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)

    def show_version(asked: bool) -> None:
        if asked:
            print(f"satwrap {__version__}")
            raise typer.Exit

    def top(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, is_eager=True, help="Show the version and exit.")
        ] = False,
    ) -> None:
        """Find disease clusters with scan statistics, and choose the size at which to report them."""

    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(top)
    # Only the command that was asked for is imported; help and misspellings need them all.
    asked = arguments[0] if arguments else None
    for name in [asked] if asked in COMMANDS else () if asked == "--version" else COMMANDS:
        app.command(name)(import_module(f"satwrap.cli.{name}").command)
    app(arguments, prog_name="satwrap")
