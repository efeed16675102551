import csv
import json

import numpy as np
import pytest

from satwrap import Result, batch, cli
from satwrap.core.errors import InputError
from satwrap.refine import refine
from satwrap.satscan.outputs import read_table
from tests.recorded import FIXTURES, copy_of, drop_header, edit

CRITERIA = ["gini", "scic1", "scic2", "clic", "mcs_p"]


def members(result, size):
    table = result.members_at(size)
    return [set(ids) for _, ids in table.groupby("cluster")["id"]]


def is_approximate(result):
    return any("approximate" in warning for warning in result.warnings)


def assert_same_at_50(approximate, exact, tolerance):
    """At the size of the run itself nothing is filtered away, so both ways must agree."""
    ours = approximate.mrcs.iloc[-1]
    theirs = exact.mrcs.iloc[-1]
    scored = [name for name in CRITERIA if name in ours]
    assert len(scored) >= 2
    assert members(approximate, 50) == members(exact, 50) != []
    assert ours[scored].tolist() == pytest.approx(theirs[scored].tolist(), rel=tolerance)


@pytest.mark.parametrize("source", ["case.prm", "out.gis.txt"])
def test_exact_clusters_are_those_of_satscan_rerun_at_that_size(source):
    result = refine(FIXTURES / "poisson-circle" / source)
    rerun = read_table(FIXTURES / "poisson-reported-10" / "out.gis.txt").query("P_VALUE < 0.05")
    assert members(result, 10) == [set(ids) for _, ids in rerun.groupby("CLUSTER")["LOC_ID"]]
    assert result.clusters_at(10)["p_value"].tolist() == rerun.groupby("CLUSTER")["P_VALUE"].first().tolist()
    assert not is_approximate(result)


@pytest.mark.parametrize("model", ["ordinal", "multinomial", "exponential"])
def test_recorded_runs_give_the_firm_rows_of_the_reference(shared, model):
    found = refine(shared / f"reference/cases/spatial-{model}/case.prm").mrcs.set_index("size")
    with (shared / f"reference/mrcs/{model}/expected.csv").open(encoding="utf-8") as file:
        firm = [row for row in csv.DictReader(file) if row["firm"] == "1"]
    assert firm
    for row in firm:
        wanted = {
            name: float(row[name]) for name in row if row[name] and name not in ("size", "firm", "members", "mchs_p")
        }
        assert found.loc[float(row["size"]), list(wanted)].to_dict() == pytest.approx(wanted, rel=2e-6, abs=2e-6)


def test_a_real_run_of_version_9_is_refined_both_ways(shared):
    source = shared / "reference/data/us-state-lung/stateLung_output.col.dbf"
    exact = refine(source)
    assert not is_approximate(exact)
    assert exact.null_maxima[0] == 1.9580042629
    # That run lists SaTScan's own Gini clusters too, so filtering finds them again.
    gini_list = read_table(source).query("GINI_CLUST")
    for result in (exact, refine(source, approximate=True)):
        assert result.clusters["llr"].tolist() == pytest.approx(gini_list["LLR"].tolist(), rel=1e-6)


def test_without_an_llr_file_it_simulates_and_says_so(tmp_path):
    run = copy_of("poisson-circle", tmp_path)
    (run / "out.llr.txt").unlink()
    result = refine(run / "case.prm")
    assert len(result.null_maxima) == 199
    assert any("simulated 199 replicates" in warning for warning in result.warnings)


def test_an_llr_file_left_by_an_earlier_run_is_not_used(tmp_path):
    run = copy_of("poisson-circle", tmp_path)
    batch.run(run / "case.prm", {"SaveSimLLRsASCII": "n"})
    (run / "out.llr.txt").write_text("LLR\n" + "1000\n" * 199, encoding="utf-8")
    result = refine(run / "case.prm")
    assert len(result.clusters) > 0
    assert any("simulated 199 replicates" in warning for warning in result.warnings)


def test_gis_rows_that_repeat_an_earlier_cluster_give_way_to_the_report(tmp_path):
    run = copy_of("poisson-circle", tmp_path)
    batch.run(run / "case.prm")
    whole = members(refine(run / "out.txt", approximate=True), 50)
    head, *lines = (run / "out.gis.txt").read_text(encoding="utf-8").splitlines()
    cells = [line.split() for line in lines]
    rows = [row for row in cells if row[1] != "2"] + [[row[0], "2", *row[2:]] for row in cells if row[1] == "1"]
    (run / "out.gis.txt").write_text("\n".join([head, *map(" ".join, rows), ""]), encoding="utf-8")
    assert members(refine(run / "out.txt", approximate=True), 50) == whole
    (run / "out.txt").unlink()
    with pytest.raises(InputError, match="gis repeats another's"):
        refine(run / "out.col.txt", approximate=True)


def test_an_empty_col_file_does_not_hide_the_clusters_of_the_report(tmp_path):
    run = copy_of("poisson-circle", tmp_path)
    batch.run(run / "case.prm")
    whole = refine(run / "out.txt", approximate=True)
    (run / "out.col.txt").write_bytes(b"")
    assert members(refine(run / "out.txt", approximate=True), 50) == members(whole, 50) != []


def test_inputs_that_changed_since_the_run_are_refused(tmp_path):
    run = copy_of("poisson-circle", tmp_path)
    edit(tmp_path / "data/poisson.cas", "030 ", "030 1")
    with pytest.raises(InputError, match="is not the one that"):
        refine(run / "case.prm")


def test_a_space_time_run_is_refined_only_from_its_inputs():
    run = FIXTURES / "poisson-space-time"
    assert refine(run / "case.prm", criterion="gini").criterion == "gini"
    with pytest.raises(InputError, match="not purely spatial"):
        refine(run / "case.prm", approximate=True)


@pytest.mark.parametrize("case", ["poisson-degrees-both", "bernoulli-circle", "ordinal-ellipse", "multinomial-circle"])
def test_the_tables_alone_give_the_scores(tmp_path, case):
    result = refine(copy_of(case, tmp_path, inputs=False) / "out.col.txt", model=case.partition("-")[0])
    assert_same_at_50(result, refine(FIXTURES / case / "case.prm"), 0.02)
    assert "mchs_p" not in result.mrcs


@pytest.mark.parametrize("keep", ["out.*txt", "out.txt"])
@pytest.mark.parametrize("model", ["poisson", "bernoulli", "ordinal", "multinomial", "exponential", "normal"])
def test_with_a_main_report_every_model_is_scored(tmp_path, model, keep):
    run = copy_of(f"{model}-ellipse", tmp_path)
    batch.run(run / "case.prm", {"PrintAsciiColumnHeaders": "n"})
    exact = refine(run / "case.prm")
    for path in set(run.iterdir()) - set(run.glob(keep)):
        path.unlink()
    result = refine(run / "out.txt")
    assert_same_at_50(result, exact, 2e-3)
    assert Result.load(result.save(tmp_path / "refined")).chosen_size == result.chosen_size


def test_filtering_keeps_a_listed_cluster_only_from_its_own_size_up(tmp_path):
    run = copy_of("poisson-circle", tmp_path, inputs=False)
    listed = read_table(run / "out.col.txt").query("P_VALUE < 0.05")
    percents = 100 * listed["EXPECTED"] / np.loadtxt(FIXTURES / "data/poisson.cas")[:, 1].sum()
    table = refine(run / "out.col.txt", model="poisson").mrcs
    assert table["n_clusters"].tolist() == [(percents <= size).sum() for size in table["size"]]


def test_lost_inputs_give_a_labelled_approximation(tmp_path, capsys):
    run = copy_of("poisson-circle", tmp_path)
    (tmp_path / "data/poisson.pop").unlink()
    drop_header(run / "out.col.txt")
    with pytest.raises(SystemExit) as stop:
        cli.main(["refine", str(run / "case.prm"), "--out", str(tmp_path / "refined")])
    assert not stop.value.code
    assert "approximate" in capsys.readouterr().out
    assert "poisson.pop" in json.loads((tmp_path / "refined/result.json").read_bytes())["approximate"]
    assert "approximate" in (tmp_path / "refined/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("poisson-circle", {}, "Give --model"),
        ("poisson-circle", {"model": "poisson", "criterion": "mchs_p"}, "cannot score mchs_p"),
        ("poisson-circle", {"model": "gaussian"}, "must be poisson"),
        ("exponential-circle", {"model": "exponential"}, "Put the main report beside"),
        ("permutation-prospective", {"model": "poisson"}, "not purely spatial"),
    ],
)
def test_what_the_tables_cannot_tell_is_asked_for(tmp_path, case, options, message):
    with pytest.raises(InputError, match=message):
        refine(copy_of(case, tmp_path, inputs=False) / "out.col.txt", **options)


def test_two_parameter_files_for_one_result_are_not_guessed_between(tmp_path):
    run = copy_of("poisson-circle", tmp_path)
    (run / "other.prm").write_bytes((run / "case.prm").read_bytes())
    with pytest.raises(InputError, match="--prm"):
        refine(run / "out.col.txt")
    assert not is_approximate(refine(run / "out.col.txt", prm=run / "other.prm"))


@pytest.mark.parametrize("case", ["poisson-circle", "poisson-degrees-both"])
def test_a_parameter_file_in_the_folder_above_counts_only_if_it_gives_the_run_again(tmp_path, case):
    above = copy_of("poisson-circle", tmp_path)
    result = refine(copy_of(case, above, inputs=False) / "out.col.txt", model="poisson")
    assert is_approximate(result) == (case != "poisson-circle")
