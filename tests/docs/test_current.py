"""What is written by hand keeps up with the code."""

import re

import typer.main
import yaml

import satwrap
from satwrap.cli import commands
from tests.conftest import ROOT


def test_the_table_of_commands_has_every_command_and_flag():
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `satwrap (\w+).*\|(.*)\|$", page)
    listed = {name: set(re.findall(r"--[\w-]+", flags)) for name, flags in rows}
    offered = {
        name: {flag for option in command.params for flag in option.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(commands.app).commands.items()
    }
    assert listed == offered


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == satwrap.__version__
