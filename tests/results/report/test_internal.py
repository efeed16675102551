"""internal.html: who may read it, and what it holds."""

import re
import stat
import sys

import pandas as pd
import pytest

from satwrap import Result
from tests.results.samples import CRS, analyze, districts, homes, write_project


def with_internal_page(folder):
    people, inside = homes(200)
    data = people.assign(cases=inside.astype(int), note="<b>coughs</b>")
    keys = {"privacy": {"internal": True}, "map": {"boundaries": districts(), "name": "id"}, "mrcs": {"sizes": [50]}}
    return analyze(data, model="bernoulli", geography=None, crs=CRS, output=folder, **keys)


def text(folder, name):
    return (folder / name).read_text(encoding="utf-8")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_it_has_every_listed_case_and_the_report_has_none(tmp_path):
    result = with_internal_page(tmp_path)
    page = text(tmp_path, "internal.html")
    listed = pd.read_csv(tmp_path / "cluster_cases.csv")["id"].tolist()
    assert re.findall(r"<td>d00</td><td>(patient-\d+)</td>", page) == listed == result.cases["id"].tolist()
    assert page.count('<a class="case"') == len(listed) == result.clusters["observed"].sum()
    assert "<title>CONFIDENTIAL" in page
    assert "<b>coughs" not in page
    assert "patient-" not in text(tmp_path, "report.html") + text(tmp_path, "result.json")


def test_it_goes_when_it_is_no_longer_asked_for(tmp_path):
    with_internal_page(tmp_path)
    analyze(write_project(tmp_path / "other"), geography=None, output=tmp_path)
    assert not (tmp_path / "internal.html").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="files there have their folder's access list")
def test_it_is_as_private_as_the_list_of_cases(tmp_path):
    result = with_internal_page(tmp_path)
    assert mode(tmp_path / "internal.html") == mode(tmp_path / "cluster_cases.csv")
    assert not mode(tmp_path / "internal.html") & stat.S_IRWXO
    (tmp_path / "cluster_cases.csv").chmod(0o600)
    result.save(tmp_path)
    assert mode(tmp_path / "internal.html") == mode(tmp_path / "cluster_cases.csv") == 0o600


def test_satscans_files_give_each_cases_location(tmp_path):
    analyze(write_project(tmp_path), geography=None, output=tmp_path / "first")
    keys = {"geography": None, "privacy": {"internal": True}, "output": tmp_path / "second"}
    result = analyze(tmp_path / "first" / "satscan" / "analysis.prm", **keys)
    assert result.cases["cases"].astype(int).sum() == result.clusters["observed"].sum()
    assert text(tmp_path / "second", "internal.html").count('<a class="case"') == len(result.cases)
    assert Result.load(tmp_path / "second").settings.privacy.internal
