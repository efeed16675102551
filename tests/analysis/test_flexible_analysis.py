"""Flexible windows as a user meets them."""

import signal
import sys

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap import InputError, Result
from tests.analysis.fit.made_up import by_area
from tests.jit.test_processes import start
from tests.results.samples import analyze, districts, outbreak

FLEXIBLE = {"shape": "flexible", "max_locations": 13}
ELL = {"d22", "d31", "d40", "d41", "d42"}  # no circle holds these alone
POISSON = {"model": "poisson", "window": FLEXIBLE, "workers": 1}


def counts(raised=ELL):
    ids = districts()["id"]
    return pd.DataFrame({"id": ids, "cases": np.where(ids.isin(raised), 90, 30), "population": 10_000})


def members(result):
    listed = result.members_at(50)
    return sorted(map(sorted, listed.groupby("cluster")["id"].apply(list)))


def test_a_bent_cluster_is_found_whole_and_saved_with_its_outline(tmp_path):
    analyze(counts(), **POISSON, mrcs={"bootstrap": 10}, output=tmp_path / "results")
    result = Result.load(tmp_path / "results")
    assert members(result) == [sorted(ELL)]
    assert result.clusters.geometry[0].equals(districts().query("id in @ELL").union_all())
    assert result.locations.query("id in @ELL")["stability"].min() == 1
    assert "Tango T, Takahashi K" in result.methods()
    assert "flexibly shaped" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "results" / "satscan").exists()
    assert "no `satscan` folder" in " ".join(result.notes)
    assert result.plot_map().axes


def test_every_criterion_is_scored_but_only_one_that_is_named_chooses():
    whole, cut = (analyze(counts(), **POISSON, mrcs={"criterion": name}) for name in ("auto", "gini"))
    assert (whole.criterion, whole.chosen_size, len(whole.clusters)) == (None, 50, 1)
    assert whole.choices == cut.choices
    assert cut.chosen_size == cut.choices["gini"] < 50
    assert len(whole.plot_criteria().axes) == len(whole.choices)


def test_the_results_say_where_the_neighbours_came_from():
    """The table leaves out the corner of the bend, which cuts the cluster in three."""
    points = districts().assign(geometry=lambda frame: frame.centroid)
    pairs = pd.DataFrame({"id": ["d22", "d41"], "neighbour": ["d31", "d42"]})
    for keys, words, clusters in (
        ({}, "polygons", [sorted(ELL)]),
        ({"geography": points}, "Delaunay", [sorted(ELL)]),
        ({"neighbours": pairs}, "table", [["d22", "d31"], ["d40"], ["d41", "d42"]]),
    ):
        result = analyze(counts(), **POISSON, **keys)
        assert members(result) == clusters
        assert words in " ".join(result.notes)
        assert words in result.methods()


def test_an_island_is_named_and_is_a_cluster_by_itself():
    shapes = districts()
    shapes.loc[42, "geometry"] = shapes.geometry[42].buffer(-100)
    result = analyze(counts(), **POISSON, geography=shapes)
    assert members(result) == [sorted(ELL - {"d42"}), ["d42"]]
    assert any("1 island" in note and "d42" in note for note in result.notes)


def test_covariates_explain_a_cluster_away():
    old = counts().assign(age="old", population=lambda rows: 100 * rows.cases)
    young = counts().assign(age="young", cases=1, population=20_000 - old.population)
    rows = pd.concat([old, young.assign(cases=young.population // 1000)], ignore_index=True)
    assert members(analyze(rows, **POISSON)) == [sorted(ELL)]
    assert members(analyze(rows, **POISSON, columns={"covariates": ["age"]})) == []


@pytest.mark.parametrize("restrict", [None, 0.2])
def test_overdispersion_is_allowed_for(restrict):
    keys = POISSON | {"window": FLEXIBLE | {"restrict": restrict}}
    noisy = counts().assign(cases=np.random.default_rng(1).negative_binomial(100, 0.1, 81))
    assert members(analyze(noisy, **keys))
    assert not members(analyze(noisy, **keys, adjust={"overdispersion": True}))
    noisy.loc[noisy.id.isin(ELL), "cases"] *= 2
    assert members(analyze(noisy, **keys, adjust={"overdispersion": True})) == [sorted(ELL)]


def test_a_simulation_finds_a_bent_cluster_better_than_circles_do(tmp_path):
    study = {"model": "poisson", "geography": districts(), "total": 3000, "datasets": 8, "replicates": 99, "workers": 1}
    study["clusters"] = [{"ids": sorted(ELL), "effect": 2.5}]
    flexible = satwrap.simulate(**study, window=FLEXIBLE, output=tmp_path).summary.iloc[-1]
    circles = satwrap.simulate(**study).summary.iloc[-1]
    assert "Reporting at 50%" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert flexible["misclassification"] < min(0.01, circles["misclassification"])


def test_a_drilldown_and_oliveiras_f_take_flexible_windows():
    rows = counts()
    rows.loc[42, "cases"] = 170
    result = analyze(rows, **POISSON, mrcs={"sizes": [50]}, drilldown="standard", oliveira=20)
    assert result.drilldown["locations"].tolist() == ["d42"]
    assert set(result.locations.query("oliveira_f > 0.9")["id"]) == ELL


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"engine": "satscan"}, "engine: satscan"),
        ({"time": {}}, "purely spatial"),
        ({"overlap": "any"}, "`overlap`"),
        ({"model": "ordinal", "window": FLEXIBLE | {"max_locations": 21}}, "20 or fewer"),
        ({"model": "normal", "window": FLEXIBLE | {"restrict": 0.2}}, "`window.restrict` is for model poisson"),
        ({"window": FLEXIBLE | {"max_locations": 61}}, "window.max_locations"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        analyze(outbreak(), **POISSON | keys)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("call", ["analyze(counts(), **keys)", "satwrap.simulate(total=2000, **keys)"])
def test_ctrl_c_works_once_the_estimate_is_given(call):
    process = start(
        "import logging, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from tests.analysis.test_flexible_analysis import *\n"
        "from satwrap.engine.flexible import replicates; replicates._TRIAL_SECONDS = 0.2\n"
        "logging.basicConfig(stream=sys.stdout)\n"
        "keys = dict(model='poisson', geography=districts(), replicates=99_999, workers=1)\n"
        f"keys['window'] = FLEXIBLE | dict(max_locations=60)\n{call}"
    )
    try:
        assert any("will take" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    finally:
        process.kill()


@pytest.mark.filterwarnings("ignore:Overdispersion")
def test_the_summary_tells_when_no_criterion_would_keep_the_fixed_size():
    summaries = [
        satwrap.analyze(by_area(seed, 0.2), model="poisson", window={"shape": "flexible"}, replicates=99).summary()
        for seed in range(12)
    ]
    assert any("If the size were chosen" in summary for summary in summaries)
