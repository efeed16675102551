import csv
import json
import re
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

from satwrap import InputError, Result
from satwrap.results.record.files import inert
from satwrap.settings.params import load_params
from tests.conftest import ROOT
from tests.results.samples import CRS, analyze, districts, result_of, table

FORMATS = ROOT / "fixtures" / "formats"


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.mrcs, other.mrcs)
    assert_geodataframe_equal(one.clusters, other.clusters)
    assert_geodataframe_equal(one.locations, other.locations)
    assert (one.settings, one.warnings, one.summary()) == (other.settings, other.warnings, other.summary())
    assert np.array_equal(one.null_maxima, other.null_maxima)


@pytest.mark.parametrize("name", ["ordinal", "none", "space-time", "bootstrap"])
def test_result_json_alone_opens_whole(name, tmp_path):
    first = result_of(name).save(tmp_path / "first")
    alone = shutil.copyfile(first / "result.json", tmp_path / "kept.json")
    assert_same(Result.load(alone), result_of(name))
    second = Result.load(first).save(tmp_path / "second")
    for file in ("mrcs.csv", "clusters.csv", "locations.csv", "report.html", "result.json", "satscan/analysis.prm"):
        assert (second / file).read_bytes() == (first / file).read_bytes()


def test_the_folder_holds_the_contracts_files_and_columns(tmp_path):
    result = result_of("poisson")
    result.save(tmp_path)
    shown = {path.name for path in tmp_path.iterdir() if not path.name.startswith(".")}
    assert shown == {
        "mrcs.csv",
        "clusters.csv",
        "locations.csv",
        "clusters.gpkg",
        "result.json",
        "report.html",
        "satscan",
    }
    sizes = read_rows(tmp_path / "mrcs.csv")
    assert ",".join(sizes[0]) == "size,n_clusters,n_locations,gini,clic,elbow,mcs_p,mchs_p,chosen"
    assert [float(row["gini"]) for row in sizes if row["chosen"] == "true"] == [result.mrcs["gini"].max()]
    assert list(read_rows(tmp_path / "clusters.csv")[0])[:5] == ["cluster", "center", "n_locations", "llr", "p_value"]
    assert {row["cluster"] for row in read_rows(tmp_path / "locations.csv")} == {"", "1", "2"}
    layers = {name: gpd.read_file(tmp_path / "clusters.gpkg", layer=name) for name in ("clusters", "locations")}
    assert layers["clusters"].crs == layers["locations"].crs == CRS
    assert layers["clusters"]["llr"].tolist() == result.clusters["llr"].tolist()
    assert layers["locations"]["cluster"].isna().sum() == 71


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's programs are not installed")
@pytest.mark.parametrize("name", ["points", "none", "space-time"])
def test_gdal_opens_the_layers_without_a_warning(name, tmp_path):
    path = result_of(name).save(tmp_path) / "clusters.gpkg"
    run = subprocess.run(["ogrinfo", "-al", path], capture_output=True, text=True, check=True)
    assert run.stderr == ""
    assert run.stdout.count("Layer name:") == 2


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "-2+3", "\r=1"])
def test_formulas_get_an_apostrophe(text):
    assert inert(text) == "'" + text


@pytest.mark.parametrize("text", ["-12", "+1.5", "-1e3", "007", "a=b", "NA"])
def test_numbers_and_words_stay_as_they_are(text):
    assert inert(text) == text


def test_users_text_stays_text(tmp_path):
    odd = {"d38": "=HYPERLINK(1)", "d42": "<img src=x onerror=f()>", "d00": "007", "d01": 'a,"b"', "d02": "서울"}
    data, options = table("multinomial")
    data = data.replace({"id": odd, "category": {"early": "</script><u>", "local": "LATE"}})
    options["categories"] = ["</script><u>", "LATE", "late"]
    analyze(data, geography=districts().replace({"id": odd}), **options, output=tmp_path)
    ids = {row["id"] for row in read_rows(tmp_path / "locations.csv")}
    assert ids >= {"'=HYPERLINK(1)", "007", 'a,"b"', "서울"}
    layer = gpd.read_file(tmp_path / "clusters.gpkg", layer="locations")
    assert set(layer["id"]) >= set(odd.values())
    assert sum(name.lower().startswith("share_late") for name in layer) == 2
    for page in ((tmp_path / "report.html").read_text(encoding="utf-8"), Result.load(tmp_path)._repr_html_()):
        assert "&lt;u&gt;" in page
        assert "<img" not in page
        assert "<u>" not in page


def shareable(folder):
    return "".join((folder / name).read_text(encoding="utf-8") for name in ("report.html", "result.json"))


def test_the_value_of_a_districts_only_subject_is_withheld(tmp_path):
    data, options = table("normal")
    data = pd.concat([data[data["id"] != "d00"], pd.DataFrame({"id": ["d00"], "value": [43.21875]})])
    result = analyze(data, **options, output=tmp_path)
    assert "43.21875" not in shareable(tmp_path)
    assert_same(Result.load(tmp_path), result)
    (tmp_path / "individuals.json").unlink()
    partial = Result.load(tmp_path)
    assert partial.locations["mean"].isna().all()
    assert any("individuals.json" in warning for warning in partial.warnings)


def test_a_most_likely_cluster_of_one_person_is_not_described(tmp_path):
    data, options = table("normal", planted=())
    data = pd.concat([data[data["id"] != "d00"], pd.DataFrame({"id": ["d00"], "value": [-4321.0]})])
    assert analyze(data, **options, direction="low", output=tmp_path).clusters.empty
    assert not re.search(r"-4,?321", shareable(tmp_path))


def test_peoples_own_addresses_are_withheld(tmp_path):
    random = np.random.default_rng(1)
    x, y = random.uniform(1000, 2000, (2, 150))
    data = pd.DataFrame({"id": [f"patient-{n}" for n in range(150)], "x": x, "y": y})
    data["value"] = random.normal(np.where(np.hypot(x - 1300, y - 1300) < 200, 4, 0))
    result = analyze(data, geography=None, model="normal", output=tmp_path)
    assert result.clusters["center"][0].startswith("patient-")
    assert "patient-" not in shareable(tmp_path)
    assert json.loads((tmp_path / "result.json").read_bytes())["shapes"] is None
    assert_same(Result.load(tmp_path), result)


def test_a_loop_over_the_scanning_size_is_noticed(tmp_path):
    data, options = table("poisson")
    analyze(data, **options, output=tmp_path)
    assert not analyze(data, **options, seed=2, output=tmp_path).warnings
    second = analyze(data, **options, window={"max_size": 20})
    with pytest.warns(UserWarning, match="same data at max_size 50"):
        second.save(tmp_path)
    assert "same data at max_size 50" in (tmp_path / "report.html").read_text(encoding="utf-8")
    other_data = table("poisson", seed=4)[0]
    assert not analyze(other_data, **options, window={"max_size": 30}, output=tmp_path).warnings


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("{", "not whole JSON"),
        ("[]", "no format_version"),
        ('{"format_version": 99}', "newer"),
        ('{"format_version": 1}', "damaged"),
    ],
)
def test_a_bad_result_file_gets_a_message(tmp_path, text, named):
    (tmp_path / "result.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=named):
        Result.load(tmp_path)


def test_the_first_format_of_result_json_still_opens(tmp_path):
    result = Result.load(FORMATS / "result.json")
    assert result.chosen_size == result.choices["gini"] == 20
    assert result.clusters["center"].tolist() == ["C3", "B2"]
    assert result.locations.crs == CRS
    assert "2 significant clusters" in (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("version", [2, 3])
def test_later_formats_open_with_the_columns_that_they_had(tmp_path, version):
    result = Result.load(FORMATS / f"result-{version}.json")
    assert len(result.clusters) > 0
    assert ({"rate", "group", "adjusted_risk", "risk_low", "risk_high"} <= set(result.clusters)) == (version > 2)
    page = (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert ("95% CI" in page) == (version > 2)
    pd.testing.assert_frame_equal(Result.load(tmp_path).clusters, result.clusters)


def test_the_first_format_of_params_yaml_still_means_the_same():
    stored = Result.load(FORMATS / "result.json")
    assert load_params(FORMATS / "params.yaml").window == stored.settings.window
    again = analyze(FORMATS / "params.yaml", geography=None, replicates=None)
    columns = stored.clusters.columns.drop(["p_value", "geometry"])
    pd.testing.assert_frame_equal(again.clusters[columns], stored.clusters[columns])
