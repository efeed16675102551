"""The `satwrap` command."""

from satwrap.cli.app import main

__all__ = ["main"]
