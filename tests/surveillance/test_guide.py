"""The guide in docs/how-to/nightly-job.md, as it is written."""

import os
import shlex
import subprocess

import pytest

from tests.docs.pages import blocks

*COMMANDS, SCRIPT = (text for language, text in blocks("how-to/nightly-job.md") if language == "sh")


@pytest.fixture
def nights(run, tmp_path, monkeypatch):
    """Runs the guide's commands, and gives the status and the output of each."""
    monkeypatch.chdir(tmp_path)
    return [run(*shlex.split(command)[1:]) for command in COMMANDS]


@pytest.mark.skipif(os.name == "nt", reason="the script is for cron")
def test_from_the_example_to_the_mail(nights, run, tmp_path):
    assert [status for status, _ in nights] == [0, 0, 3]
    overrides = next(text for _, text in blocks("reference/watch.md") if "overrides:" in text)
    assert overrides.split("overrides:")[1] in (tmp_path / "nightly" / "params.yaml").read_text()
    stopped = run("watch", "nightly/params.yaml", "--alert-status")
    failed = run("watch", "nightly/params.yaml", "--on", "never")
    # The script runs with a bare PATH, as under cron, and gets each of those nights from a stand-in for the command.
    program = tmp_path / "nightly" / ".venv" / "bin" / "satwrap"
    program.parent.mkdir(parents=True)
    program.write_text('#!/bin/sh\nprintf %s "$SAID"; exit "$STATUS"\n')
    program.chmod(0o755)
    script = 'mail() { echo "$2"; cat; }\n' + SCRIPT.replace("/srv", str(tmp_path))
    with_a_failed_group = (1, nights[2][1])
    subjects = [None, "Signal", "Check the data feed", "The run failed", "Signal", "The run failed"]
    for (status, said), subject in zip(
        [*nights[1:], stopped, failed, with_a_failed_group, (127, "")], subjects, strict=True
    ):
        told = {"PATH": "/usr/bin:/bin", "SAID": said, "STATUS": str(status)}
        mailed = subprocess.run(["sh", "-c", script], env=told, capture_output=True, text=True, check=True).stdout
        assert mailed.startswith(f"satwrap: {subject}\n{said}Exit status {status}.") if subject else not mailed
