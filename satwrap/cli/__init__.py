"""The `satwrap` command. Each subcommand is the function `command` in the module of its name."""

import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from satwrap.errors import SatwrapError
from satwrap.version import __version__

COMMANDS = ("analyze", "init", "check", "refine", "compare", "simulate", "schema")
INTERRUPTED = 128 + signal.SIGINT


def _show_version(asked: bool) -> None:
    if asked:
        print(f"satwrap {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find disease clusters with scan statistics, and choose the size at which to report them."""


def _application(arguments: Sequence[str]) -> typer.Typer:
    """Only the command that was asked for is imported; help and misspellings need them all."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    asked = arguments[0] if arguments else None
    for name in [asked] if asked in COMMANDS else () if asked == "--version" else COMMANDS:
        app.command(name)(import_module(f"satwrap.cli.{name}").command)
    return app


def _describe(error: Exception) -> str:
    if isinstance(error, SatwrapError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Lower `window.max_size`, set `window.max_radius`, or use a larger machine."
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename and error.strerror else str(error)
    return (
        f"satwrap {__version__} failed unexpectedly ({type(error).__name__}: {error}). "
        "This is a fault in satwrap; run again with SATWRAP_DEBUG=1 for the details to report."
    )


def _terminate(number: int, frame: object) -> NoReturn:
    """Unwind as Ctrl-C does, so that child processes end and half-written files go."""
    sys.exit(128 + number)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status: 0 done, 1 failed run or comparison, 2 bad input, 130 interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an id that the console cannot show must not end the run
            stream.reconfigure(errors="backslashreplace")
    earlier_handler = signal.signal(signal.SIGTERM, _terminate)
    try:
        _application(arguments)(arguments, prog_name="satwrap")
    except KeyboardInterrupt:
        _exit(INTERRUPTED)
    except SystemExit as stop:  # typer turns Ctrl-C inside a command into this
        _exit(stop.code)
    except Exception as error:
        if os.environ.get("SATWRAP_DEBUG"):
            raise
        from satwrap.cli.terminal import say

        say(f"Error: {_describe(error)}", to_stderr=True)
        _exit(error.exit_status if isinstance(error, SatwrapError) else 1)
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)


def _exit(status: int | str | None) -> NoReturn:
    if status == INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
    sys.exit(status)
