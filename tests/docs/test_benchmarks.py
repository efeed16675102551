"""`python benchmarks` lists every benchmark with its figures, and runs one."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "benchmarks"


def command(folder, *arguments):
    return subprocess.run([sys.executable, folder, *arguments], capture_output=True, text=True)


def test_the_manual_quotes_every_benchmark_and_no_other():
    listing = runpy.run_path(str(FOLDER / "__main__.py"))
    benchmarks = listing["benchmarks"]()
    assert "speed" in benchmarks
    assert [name for name, summary in benchmarks.items() if not summary] == [], "Give each a docstring."
    assert set(benchmarks) == set(listing["sections_that_quote"]()), "Quote `python benchmarks NAME` by its figures."


def test_a_new_script_is_listed_and_run(tmp_path):
    folder = tmp_path / "benchmarks"
    folder.mkdir()
    shutil.copy(FOLDER / "__main__.py", folder)
    (folder / "words.py").write_text('"""No benchmark."""\nWORD = "got"\n')
    (folder / "echo.py").write_text(
        '"""Repeats its options."""\nimport sys, words\n'
        'if __name__ == "__main__":\n    print(words.WORD, *sys.argv[1:])\n    sys.exit(7)\n'
    )
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "page.md").write_text("# Page\n\n## Echoes\n\nFrom `python benchmarks echo`.\n\n## Other\n")

    listed = command(folder).stdout
    assert listed.startswith("echo\n    Repeats its options.\n    gives docs/page.md: Echoes\n\n")
    ran = command(folder, "echo", "--runs", "3")
    assert (ran.returncode, ran.stdout) == (7, "got --runs 3\n")
    refused = command(folder, "words")
    assert refused.returncode == 2
    assert "no benchmark 'words'" in refused.stderr
