"""What is written by hand keeps up with the code."""

import re

import yaml

import satwrap
from satwrap.cli.commands import COMMANDS
from tests.conftest import ROOT


def test_the_table_of_commands_has_every_command_and_flag(run):
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `satwrap (\w+).*\|(.*)\|$", page)
    listed = {name: set(re.findall(r"--[\w-]+", flags)) for name, flags in rows}
    offered = {name: set(re.findall(r"(?m)^  (--[\w-]+)", run(name, "--help")[1])) for name in COMMANDS}
    assert listed == offered


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == satwrap.__version__
