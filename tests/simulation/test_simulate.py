import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap import api, cli
from satwrap.analysis.procedures.repeat import stream
from satwrap.simulation import journal
from satwrap.simulation.api import load
from satwrap.simulation.draw import draw
from satwrap.simulation.outcome import Reported
from satwrap.simulation.tables import dataset_table, size_table, summary_table

SAMPLE = Path(__file__).parents[2] / "fixtures" / "formats" / "simulation-state-1.jsonl"
# A background, and an effect that is hard to miss.
LEVELS = {
    "poisson": (1, 3),
    "bernoulli": (0.2, 0.7),
    "ordinal": ([0.5, 0.3, 0.2], [0.1, 0.2, 0.7]),
    "multinomial": ([0.5, 0.3, 0.2], [0.1, 0.8, 0.1]),
    "exponential": (10, 2),
    "normal": (0, 1.5),
}


def results(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run_command(*arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(["simulate", *map(str, arguments)])
    return stop.value.code


@pytest.mark.parametrize("model", LEVELS)
def test_a_strong_cluster_is_found(study_file, model):
    background, effect = LEVELS[model]
    path = study_file(model=model, background=background, clusters=[{"ids": ["a0", "a1", "b0"], "effect": effect}])
    summary = satwrap.simulate(path, datasets=6).summary
    assert summary["criterion"].iloc[-1] == "default"
    assert (summary["detected"] == 6).all()
    assert (summary["sensitivity"] > 0.85).all()
    # A multinomial scan also reports the background, which differs from so strong a cluster. MCS-P leaves it out.
    assert (summary.query("criterion == 'mcs_p'" if model == "multinomial" else "detected > 0")["ppv"] > 0.85).all()


@pytest.mark.parametrize("model", LEVELS)
def test_with_nothing_planted_about_one_in_twenty_reports_a_cluster(study_file, model):
    path = study_file(model=model, background=LEVELS[model][0], clusters=None, datasets=200, total=300)
    summary = satwrap.simulate(path).summary
    # 99 replicates give a rate of 4%; 1 to 18 of 200 holds 99.9% of that binomial distribution.
    assert summary["detected"].nunique() == 1
    assert 1 <= summary["detected"].iloc[0] <= 18
    assert summary["sensitivity"].isna().all()


@pytest.mark.parametrize(
    ("model", "background"), [("bernoulli", 1e-9), ("ordinal", [1, 0, 0]), ("multinomial", [0, 1]), ("normal", 0)]
)
def test_data_sets_with_nothing_to_compare_report_nothing(study_file, tmp_path, model, background):
    path = study_file(model=model, background=background, clusters=None, total=2, datasets=3)
    assert run_command(path) == 0
    assert (pd.read_csv(tmp_path / "results" / "summary.csv")["detected"] == 0).all()
    assert pd.read_csv(tmp_path / "results" / "by_size.csv").empty


def test_each_data_set_gets_the_answer_of_analyze(study_file):
    path = study_file(datasets=4)
    table = satwrap.simulate(path).datasets.query("criterion == 'gini'")
    scenario = load(path)
    assert table["n_clusters"].any()
    for number, row in enumerate(table.itertuples()):
        random = stream(1, number)
        study = draw(scenario, random)
        result = api.run(
            study, satwrap.core.settings.Settings(model="poisson", replicates=99, seed=random.integers(2**63))
        )
        assert (result.chosen_size or 0, len(result.clusters)) == (np.nan_to_num(row.size), row.n_clusters)


def test_the_measures_by_hand():
    reports = [Reported(10, 1, 4, 4), Reported(10, 2, 8, 2), None, Reported(50, 5, 3, 3)]
    datasets = dataset_table({number: {"gini": each} for number, each in enumerate(reports)}, planted=4, locations=20)
    row = summary_table(datasets).iloc[0]
    assert row[["datasets", "detected", "power", "modal_size"]].tolist() == [4, 3, 0.75, 10]
    assert row[["sensitivity", "ppv", "misclassification"]].tolist() == pytest.approx([0.75, 0.75, 9 / 60])
    assert row[["power_se", "sensitivity_se"]].tolist() == pytest.approx([(0.75 * 0.25 / 4) ** 0.5, 0.25 / 3**0.5])
    assert row[["share_1", "share_2", "share_3", "share_more"]].tolist() == pytest.approx([1 / 3, 1 / 3, 0, 1 / 3])
    by_size = size_table(datasets)[["size", "detected", "chosen_share", "ppv"]]
    assert by_size.to_numpy() == pytest.approx(np.array([[10, 2, 2 / 3, 0.625], [50, 1, 1 / 3, 1]]))


def test_the_command_writes_tables_and_an_offline_report(study_file, tmp_path, capsys):
    towns = tmp_path / "towns.csv"
    towns.write_text(towns.read_text("utf-8").replace("a0", "<b>a0"), "utf-8")
    assert run_command(study_file(clusters=[{"ids": ["<b>a0", "a1"], "effect": 2}]), "--out", tmp_path / "out") == 0
    assert "Gini" in capsys.readouterr().out
    summary, by_size = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("summary", "by_size"))
    assert summary["criterion"].tolist() == ["gini", "clic", "elbow", "mcs_p", "mchs_p", "default"]
    assert by_size.groupby("criterion", sort=False)["detected"].sum().tolist() == summary["detected"].tolist()
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("<svg") >= 3
    assert "&lt;b&gt;a0" in page
    assert not re.search(r"""(src|href)=["']?(https?:)?//""", page)


def test_only_the_seed_changes_the_result(study_file):
    one, three, other = (satwrap.simulate(study_file(), **way) for way in ({"workers": 1}, {"workers": 3}, {"seed": 2}))
    assert one.datasets.equals(three.datasets)
    assert not one.datasets.equals(other.datasets)


def test_a_dask_cluster_gives_the_same_files(study_file, tmp_path):
    distributed = pytest.importorskip("distributed")
    path = study_file()
    satwrap.simulate(path, output=tmp_path / "here")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster:
        assert run_command(path, "--out", tmp_path / "there", "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks > 1
    assert results(tmp_path / "there") == results(tmp_path / "here")


def interrupt(path, folder, after):
    def stop(stage, share):
        if share >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        satwrap.simulate(path, output=folder, progress=stop)


def test_an_interrupted_study_goes_on_where_it_stopped(study_file, tmp_path):
    path = study_file()
    shares = []
    interrupt(path, tmp_path / "out", after=0.5)
    with (tmp_path / "out" / "unfinished.jsonl").open("a", encoding="utf-8") as file:
        file.write('[11, {"gini": [5.0, 1')
    satwrap.simulate(path, output=tmp_path / "out", progress=lambda stage, share: shares.append(share))
    satwrap.simulate(path, output=tmp_path / "whole")
    assert len(shares) == 6
    assert results(tmp_path / "out") == results(tmp_path / "whole")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_process_has_saved_its_work(study_file, tmp_path):
    path = study_file(datasets=1_000_000)
    state = tmp_path / "results" / "unfinished.jsonl"
    with subprocess.Popen([sys.executable, "-c", "from satwrap.cli import main; main()", "simulate", path]) as process:
        while process.poll() is None and not (state.exists() and state.read_bytes().count(b"\n") > 8):
            time.sleep(0.05)
        process.send_signal(signal.SIGKILL)
    saved = journal.read(state).outcomes
    resumed = satwrap.simulate(path, datasets=10, output=state.parent)
    assert len(saved) >= 8
    assert resumed.datasets.equals(satwrap.simulate(path, datasets=10).datasets)


def test_a_finished_study_can_be_extended_or_replaced(study_file, tmp_path):
    folder = tmp_path / "out"
    shares = []
    satwrap.simulate(study_file(datasets=9), output=folder)
    satwrap.simulate(study_file(), output=folder, progress=lambda stage, share: shares.append(share))
    assert len(shares) == 3
    other = satwrap.simulate(study_file(seed=2), output=folder)
    assert other.datasets.equals(satwrap.simulate(study_file(seed=2)).datasets)


def test_unfinished_work_of_another_study_is_neither_used_nor_lost(study_file, tmp_path):
    folder = tmp_path / "out"
    towns = tmp_path / "towns.csv"
    interrupt(study_file(), folder, after=0.2)
    before = results(folder)
    towns.write_text(towns.read_text("utf-8").replace("a0,0.0", "a0,0.5"), "utf-8")
    with pytest.raises(satwrap.InputError, match="differs in: map, seed"):
        satwrap.simulate(study_file(seed=2), output=folder)
    assert results(folder) == before


def test_the_state_of_format_1_opens():
    saved = journal.read(SAMPLE)
    assert saved.study["model"] == "poisson"
    assert sorted(saved.outcomes) == [0, 1, 2]
    assert journal.text(saved.study, saved.outcomes) == SAMPLE.read_text("utf-8")


@pytest.mark.parametrize(
    ("head", "message"), [({"format_version": 2}, "Upgrade satwrap"), ([1], "not the saved state")]
)
def test_a_state_that_cannot_be_read_is_refused(study_file, tmp_path, head, message):
    (tmp_path / "unfinished.jsonl").write_text(json.dumps(head), "utf-8")
    with pytest.raises(satwrap.InputError, match=message):
        satwrap.simulate(study_file(), output=tmp_path)
