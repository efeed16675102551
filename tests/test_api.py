import subprocess
import sys

import pandas as pd
import pytest

import satwrap
from satwrap import InputError
from satwrap.cli import main
from tests.conftest import ROOT
from tests.results.samples import CRS, analyze, districts, result_of, table, write_project


def test_every_way_of_giving_the_tables_gives_the_same_clusters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, options = table("poisson")
    data.to_csv("data.csv", index=False)
    results = [
        analyze(districts().merge(data), geography=None, **options),
        analyze("data.csv", geography={"file": districts().rename(columns={"id": "code"}), "id": "code"}, **options),
        analyze(data[["id", "cases"]], population=data[["id", "population"]], **options),
    ]
    for result in results:
        pd.testing.assert_frame_equal(result.mrcs, result_of("poisson").mrcs)
        assert result.clusters.crs == CRS
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_a_settings_file_takes_overrides_and_reports_progress(tmp_path):
    shares = []
    result = satwrap.analyze(write_project(tmp_path), mrcs={"sizes": [3, 9]}, progress=lambda _, s: shares.append(s))
    assert result.mrcs["size"].tolist() == [3, 9]
    assert shares[-1] == 1


def test_warnings_reach_a_python_caller():
    data, options = table("poisson")
    with pytest.warns(UserWarning, match="window.penalty"):
        result = satwrap.analyze(data, geography=districts(), window={"penalty": "none"}, replicates=99, **options)
    assert "window.penalty" in result._repr_html_()


@pytest.mark.parametrize(
    ("data", "options", "named"),
    [
        ([1, 2], {}, "is a list"),
        (table("poisson")[0], {"replicats": 99}, "`replicates`"),
        (table("poisson")[0], {"engine": "satscan", "client": object()}, "Dask"),
        ("params.yaml", {}, "`geography` as a path"),
        ("run.prm", {"geography": None, "crs": CRS}, "`crs`"),
    ],
)
def test_bad_calls_get_a_message(data, options, named):
    with pytest.raises(InputError, match=named):
        analyze(data, model="poisson", **options)


def test_the_example_in_the_docs_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["init", "demo"])
    names = {}
    exec((ROOT / "docs/reference/python.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0], names)
    assert len(names["again"].clusters) == 2
    assert (tmp_path / "map.pdf").stat().st_size > 0


def test_a_scan_in_which_no_window_counts_says_so():
    data, options = table("poisson")
    assert "No window could count" in " ".join(analyze(data, **options, limits={"min_cases": 10**6}).warnings)
    assert result_of("none").warnings == ()


@pytest.mark.parametrize(("hot_spots", "warned"), [(499, False), (520, True)])
def test_a_list_that_is_full_of_significant_clusters_says_so(tmp_path, hot_spots, warned):
    cases = [100 if place % 3 == 0 and place < 3 * hot_spots else 10 for place in range(1600)]
    data = pd.DataFrame({"id": range(1600), "x": range(1600), "y": 0, "population": 1000, "cases": cases})
    options = {"window": {"max_radius": 0.5}, "mrcs": {"sizes": [50]}, "replicates": 99, "output": tmp_path}
    result = analyze(data, geography=None, model="poisson", **options)
    assert len(result.clusters) == min(hot_spots, 500)
    for texts in (result.warnings, satwrap.batch.run(tmp_path / "satscan" / "analysis.prm").warnings):
        assert ("at most 500 clusters" in " ".join(texts)) == warned


def test_an_analysis_and_a_simulation_do_not_replace_each_other(tmp_path):
    data, options = table("poisson")
    design = {"model": "poisson", "geography": districts(), "total": 200, "datasets": 2, "replicates": 99}
    analyze(data, **options, output=tmp_path / "a")
    satwrap.simulate(**design, output=tmp_path / "s")
    with pytest.raises(InputError, match="results of a simulation"):
        analyze(data, **options, output=tmp_path / "s")
    with pytest.raises(InputError, match="results of an analysis"):
        satwrap.simulate(**design, output=tmp_path / "a")


def test_importing_the_package_is_enough_to_reach_what_the_manual_names():
    names = "satwrap.batch.run, satwrap.compare.compare, satwrap.refine.refine, satwrap.rsatscan.satscan"
    code = f"import satwrap; print(all(map(callable, [{names}])))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
