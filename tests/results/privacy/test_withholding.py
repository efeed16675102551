"""The rest of the promise of privacy: homes under any name, and small groups on maps and inside clusters."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from satwrap import Result
from tests.results.privacy.test_privacy import measured, page, shareable, stored
from tests.results.samples import CRS, analyze, districts, homes


def words_in(*figures):
    return " ".join(text.get_text() for figure in figures for text in figure.findobj(Text))


def test_homes_without_ids_do_not_go_by_their_coordinates(tmp_path):
    people = measured().round({"x": 1, "y": 1})
    result = analyze(people.drop(columns="id"), geography=None, model="normal", crs=CRS, output=tmp_path)
    assert result.clusters["center"][0].split()[0] in {f"{x:.10g}" for x in people["x"]}
    shown = shareable(tmp_path) + words_in(result.plot_map(), result.plot_rates())
    assert not [x for x in (*people["x"], *people["y"]) if f"{x:.10g}" in shown]


@pytest.mark.parametrize("column", ["person", "address"])
def test_rows_may_be_chosen_by_a_persons_id_or_name(tmp_path, column):
    people = measured().rename(columns={"id": "person"}).assign(address=[f"{n} Elm Row" for n in range(150)])
    people[["person", "x", "y"]].to_csv(tmp_path / "homes.csv", index=False)
    options = {"geography": {"file": tmp_path / "homes.csv", "id": "person"}, "columns": {"name": "address"}}
    where = {column: list(people[column][:140])}
    result = analyze(people.drop(columns=["x", "y"]), model="normal", where=where, output=tmp_path / "out", **options)
    assert not re.search("patient-|Elm Row", shareable(tmp_path / "out") + words_in(result.plot_map()))
    assert Result.load(tmp_path / "out").settings.where == result.settings.where


def test_an_area_with_too_few_is_grey():
    data = pd.DataFrame({"id": districts()["id"], "population": 1000, "cases": 20 + np.arange(81) % 9})
    data.loc[40, "cases"] = 3
    labels = [words_in(analyze(data, model="poisson", privacy={"least_count": n}).plot_rates()) for n in (3, 4)]
    assert ["too few to show" in text for text in labels] == [False, True]


def test_the_inside_of_a_cluster_of_persons_has_no_counts(tmp_path):
    people, inside = homes()
    core = np.hypot(*(people[["x", "y"]] - people[inside][["x", "y"]].mean()).to_numpy().T) < 450
    cases = np.random.default_rng(3).poisson(np.where(core, 8, np.where(inside, 3, 0.3)))
    options = {"geography": None, "model": "poisson", "drilldown": "standard", "mrcs": {"sizes": [50]}}
    analyze(people.assign(cases=cases, population=365), privacy={"locations": "persons"}, output=tmp_path, **options)
    assert pd.read_csv(tmp_path / "drilldown.csv")["observed"][0] > 0
    inner = [cluster for one in stored(tmp_path)["drilldowns"] for cluster in one["clusters"]]
    assert inner and not any(cluster["observed"] or cluster["llr"] for cluster in inner)
    assert "patient-" not in page(tmp_path)
