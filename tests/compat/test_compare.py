import json

import numpy as np
import pytest

from satwrap import cli
from satwrap.compare import compare
from satwrap.compat.compare.checks import p_values_agree
from satwrap.core.errors import InputError
from satwrap.satscan.outputs import read_table
from tests.recorded import CASES, FIXTURES, copy_of, drop_header, edit


def against_record(folder):
    return compare(folder / "case.prm", recorded=folder / "out.col.txt")


def failed_checks(folder):
    return {difference.check for difference in against_record(folder).differences}


def run_command(*arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(["compare", *map(str, arguments)])
    return stop.value.code or 0


@pytest.fixture
def run(tmp_path):
    return copy_of("poisson-ellipse", tmp_path)


def top(run, name):
    """One cell of the best cluster, as the text table has it."""
    head, row = (line.split() for line in (run / "out.col.txt").read_text(encoding="utf-8").splitlines()[:2])
    return row[head.index(name)]


@pytest.mark.parametrize("case", CASES)
def test_the_engine_gives_what_satscan_recorded(case):
    comparison = against_record(FIXTURES / case)
    assert comparison.differences == []
    assert all(comparison.compared.values())


def test_one_changed_location_fails(run):
    members = read_table(run / "out.gis.txt")["LOC_ID"].tolist()
    outsider = next(name for name in ("002", "003", "030") if name not in members)
    edit(run / "out.gis.txt", f"\n{members[1]} ", f"\n{outsider} ")
    assert {(found.check, found.where, found.satwrap) for found in against_record(run).differences} == {
        ("members", f"gis: CLUSTER 1, LOC_ID {members[1]}", "listed"),
        ("members", f"gis: CLUSTER 1, LOC_ID {outsider}", "absent"),
    }


@pytest.mark.parametrize(
    ("name", "change", "check"),
    [("LLR", 1e-4, "ratios"), ("ODE", 0.02, "counts"), ("E_MAJOR", 0.02, "geometry"), ("P_VALUE", 0.3, "p-values")],
)
def test_one_changed_number_fails(run, name, change, check):
    old = top(run, name)
    edit(run / "out.col.txt", f" {old} ", f" {float(old) + change:.{len(old.partition('.')[2])}f} ")
    assert failed_checks(run) == {check}


def test_a_missing_cluster_fails(tmp_path):
    run = copy_of("multinomial-circle", tmp_path)
    (run / "out.col.txt").write_bytes(b"".join((run / "out.col.txt").read_bytes().splitlines(keepends=True)[:2]))
    assert failed_checks(run) == {"clusters"}


def test_another_null_distribution_fails(run):
    maxima = read_table(run / "out.llr.txt").iloc[:, 0]
    (run / "out.llr.txt").write_text("".join(f"{value + 1:.6f}\n" for value in maxima), encoding="utf-8")
    assert "null maxima" in failed_checks(run)


def test_tables_without_headers_are_compared_too(run):
    for table in run.glob("out.*.txt"):
        drop_header(table)
    assert against_record(run).compared == against_record(FIXTURES / run.name).compared


def test_gumbel_tails_are_compared_on_their_own_scale():
    null = np.random.default_rng(1).gumbel(4, 1.3, 999)
    assert p_values_agree(1e-9, 8e-9, null)
    assert not p_values_agree(1e-5, 1e-12, null)


def test_the_command_prints_tables_or_json_and_sets_the_exit_status(run, capsys):
    arguments = run / "case.prm", "--recorded", run / "out.gis.txt"
    assert run_command(*arguments) == 0
    assert "The two agree." in capsys.readouterr().out
    edit(run / "out.col.txt", top(run, "LLR"), "99.000000")
    assert run_command(*arguments) == 1
    assert "col: CLUSTER 1, LLR: satwrap 21.18" in capsys.readouterr().out
    assert run_command(*arguments, "--json") == 1
    printed = json.loads(capsys.readouterr().out)
    assert (printed["agrees"], [found["satscan"] for found in printed["differences"]]) == (False, [99])


def test_without_the_program_a_prm_is_compared_with_its_own_results(run, monkeypatch):
    monkeypatch.setenv("SATSCAN_BIN", str(run / "absent"))
    assert "recorded in" in compare(run / "case.prm").against
    for table in run.glob("out.*"):
        table.unlink()
    with pytest.raises(InputError, match="SATSCAN_BIN"):
        compare(run / "case.prm")


def test_the_program_runs_elsewhere_and_leaves_the_users_results_alone(run, satscan_bin):
    before = {path: path.read_bytes() for path in run.iterdir()}
    comparison = compare(run / "case.prm")
    assert comparison.agrees
    assert "recorded" not in comparison.against
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_params_are_compared_at_every_size(tmp_path, satscan_bin):
    places, cases, people = (
        np.loadtxt(FIXTURES / "data" / name) for name in ("plane.geo", "poisson.cas", "poisson.pop")
    )
    rows = (f"Bézirk {at},{x},{y},{cases[at, 1]:g},{people[at, 2] / 3}" for at, (_, x, y) in enumerate(places))
    (tmp_path / "data.csv").write_text("\n".join(["id,x,y,cases,population", *rows]), encoding="utf-8")
    (tmp_path / "params.yaml").write_text(
        "{model: poisson, data: data.csv, direction: both, replicates: 99, mrcs: {sizes: [5, 20, 50]}}",
        encoding="utf-8",
    )
    comparison = compare(tmp_path / "params.yaml")
    assert comparison.differences == []
    assert {pair["size"] for pair in comparison.clusters} == {5, 20, 50}


def test_many_categories_and_an_empty_one_are_numbered_alike(tmp_path, satscan_bin):
    rng = np.random.default_rng(5)
    kinds = list("abcdefghijkl")
    places = np.loadtxt(FIXTURES / "data/plane.geo")
    rows = (f"{at:g},{x},{y},{kind},{rng.poisson(4)}" for at, x, y in places for kind in kinds if kind != "c")
    (tmp_path / "data.csv").write_text("\n".join(["id,x,y,category,cases", *rows]), encoding="utf-8")
    options = {
        "model": "multinomial",
        "data": "data.csv",
        "categories": kinds,
        "replicates": 99,
        "mrcs": {"sizes": [50]},
    }
    (tmp_path / "params.yaml").write_text(json.dumps(options), encoding="utf-8")
    comparison = compare(tmp_path / "params.yaml")
    assert comparison.differences == []
    assert comparison.compared["counts"] >= 55
