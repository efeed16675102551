"""The code blocks of a page of the manual, followed as its reader would.

- `python` is run, in one namespace for the page.
- `yaml` is saved under the name in its first line, a comment.
- `sh` is run line by line.
- `text` is what the block before it printed; "…" stands for anything.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.conftest import ROOT

DOCS = ROOT / "docs"
BLOCK = re.compile(r"^ *```(.*)\n((?:.*\n)*?) *```$", re.MULTILINE)
RUN_ELSEWHERE = {  # the command, and the file that runs it with what it needs
    "uv tool install git+URL": ".ci/install",
    "satwrap app my-studies": "tests/docs/test_tutorial_in_app.py",
    "#!/bin/sh": "tests/surveillance/test_guide.py",
}
ALERT_STATUS = 3


def blocks(page):
    """Each block's language and text."""
    return BLOCK.findall((DOCS / page).read_text(encoding="utf-8"))


def shows(printed, shown):
    """Whatever the spacing and the line breaks."""
    parts = (re.escape(" ".join(part.split())) for part in shown.split("…"))
    return re.search(".*".join(parts), " ".join(printed.split()))


class Reader:
    """Works in the current folder. `run` and `capsys` are the fixtures."""

    def __init__(self, run, capsys):
        self.run = run
        self.capsys = capsys
        self.names = {}
        self.printed = ""

    def follow(self, language, text):
        if language == "text":
            assert shows(self.printed, text), f"The page shows:\n{text}\nIt printed:\n{self.printed}"
        elif language == "python":
            exec(text, self.names)
            self.printed = self.capsys.readouterr().out
        elif language == "yaml":
            Path(re.fullmatch(r"# (\S+\.yaml)", text.splitlines()[0])[1]).write_text(text, encoding="utf-8")
        else:
            assert language == "sh", f"No test runs a block of '{language}'."
            if text.splitlines()[0] not in RUN_ELSEWHERE:
                self.printed = "".join(self.command(*shlex.split(line, comments=True)) for line in text.splitlines())

    def command(self, program, *arguments):
        if program == "pip":
            extra = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
            assert set(arguments[1:]) <= {line.partition(">")[0] for line in extra["test"]}, "The tests install it."
            return ""
        if program == "satwrap-batch":
            command = [sys.executable, "-m", "satwrap.batch", *arguments]
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert program == "satwrap", f"No test runs {program}."
        status, printed = self.run(*arguments)
        assert status == (ALERT_STATUS if "--alert-status" in arguments else 0), printed
        return printed
