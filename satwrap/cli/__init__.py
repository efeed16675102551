"""The `satwrap` command."""

from satwrap.cli.commands import main

__all__ = ["main"]
