"""`satwrap compile`."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def run(cache, *arguments):
    command = [sys.executable, "-c", "from satwrap.cli import main; main()", *map(str, arguments)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def test_a_folder_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    done = run(tmp_path / "file", "compile")
    assert done.returncode == 1
    assert "Set NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.slow
def test_after_it_a_first_analysis_compiles_nothing(tmp_path):
    done = run(tmp_path, "compile")
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    compiled = set((tmp_path / "satwrap").glob("[!t]*"))  # all but the templates
    assert run(tmp_path, "init", tmp_path / "example").returncode == 0
    first = run(tmp_path, "analyze", tmp_path / "example" / "params.yaml")
    assert first.returncode == 0, first.stderr
    assert "Compiling" not in first.stderr
    assert set((tmp_path / "satwrap").glob("[!t]*")) == compiled
