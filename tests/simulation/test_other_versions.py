"""A saved state opens under any later version."""

import json
import re
import shutil

import pytest

import satwrap
from tests.conftest import ROOT

SAMPLE = ROOT / "fixtures" / "formats" / "simulation-state-1.jsonl"
TOWNS = "be8b353b3a6a7642d432945e4fcb83dfad3cd926295ef321b213b660c3643879"  # this map, as 0.1.0 wrote it
PLANTED = [{"ids": ["a0", "a1", "b0"], "effect": 1.4}]


@pytest.mark.parametrize("name", ["unfinished.jsonl", "state.jsonl"])
@pytest.mark.parametrize("keys", [{}, {"conventions": "satscan"}])
def test_the_first_format_is_taken_up(study_file, tmp_path, name, keys):
    (folder := tmp_path / "out").mkdir()
    # No analysis finds 17 clusters here, so these can only come from the file.
    state = SAMPLE.read_text("utf-8").replace('"0.1.0"', '"0.0.9"').replace("[50.0, 1,", "[50.0, 17,")
    (folder / name).write_text(re.sub("[0-9a-f]{64}", TOWNS, state), "utf-8")
    (folder / ".satwrap-files").write_text("state.jsonl\n", "utf-8")
    study = satwrap.simulate(study_file(clusters=PLANTED, datasets=4, **keys), output=folder)
    assert (folder / "state.jsonl").read_text("utf-8").count("[50.0, 17,") == state.count("[50.0, 17,") > 0
    assert study.datasets["dataset"].nunique() == 4
    assert "satwrap 0.0.9" in study.warnings[-1]


def test_another_version_may_round_the_map_otherwise_but_not_move_it(study_file, tmp_path):
    towns = tmp_path / "towns.csv"
    first = tmp_path / "first"
    satwrap.simulate(study_file(datasets=2), output=first)
    head, *lines = (first / "state.jsonl").read_text("utf-8").splitlines(keepends=True)
    head = json.loads(head)
    head["study"] |= {"satwrap": "0.0.9", "map": "with other last digits"}
    (tmp_path / "unfinished.jsonl").write_text("".join([json.dumps(head), "\n", *lines]), "utf-8")
    (second := tmp_path / "second").mkdir()
    shutil.copy(tmp_path / "unfinished.jsonl", second)
    assert "2 data sets are kept" in satwrap.simulate(study_file(datasets=2), output=second).warnings[-1]
    towns.write_text(towns.read_text("utf-8").replace("a0,0.0", "a0,0.01"), "utf-8")
    with pytest.raises(satwrap.InputError, match="differs in: conventions, map"):
        satwrap.simulate(study_file(conventions="satscan"), output=tmp_path)
