"""What old releases of the libraries got wrong. `.ci/oldest` runs this on the lowest versions that we allow."""

import subprocess
import sys

import openpyxl
import pandas as pd

from satwrap import Result

COMMAND = [sys.executable, "-c", "from satwrap.cli import main; main()"]


def run(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)


def test_the_example_goes_from_the_command_line_to_every_file_and_figure(tmp_path):
    assert run("init", tmp_path).returncode == 0
    done = run("analyze", tmp_path / "params.yaml", "--replicates", 99, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    result = Result.load(tmp_path / "out")
    assert len(pd.read_csv(tmp_path / "out" / "clusters.csv")) == len(result.clusters) > 0
    result.plot_map().savefig(tmp_path / "map.png", dpi=20)
    assert (tmp_path / "map.png").stat().st_size


def test_a_stray_far_cell_does_not_abort_the_process(tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "x", "y", "cases", "population"), ("a", 0, 0, 1, 10), ("b", 1000, 0, 2, 10)]:
        book.active.append(row)
    book.active["XFD1048576"] = "stray"
    book.save(tmp_path / "data.xlsx")
    (tmp_path / "params.yaml").write_text("model: poisson\ndata: data.xlsx\n", encoding="utf-8")
    done = run("check", tmp_path / "params.yaml")
    assert "can be analysed" in done.stdout or (done.returncode, "data.xlsx" in done.stderr) == (2, True), done.stderr
