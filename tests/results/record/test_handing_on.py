"""Results leave their process by pickle, and reach a spreadsheet as CSV."""

import csv
import pickle

import pandas as pd
import pytest

from satwrap import InputError, Result
from satwrap.results.record.files import write_csv
from tests.results.samples import analyze, districts, table
from tests.surveillance.registry import cases, watch, write_registry

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)"]


def returned(value):
    return pickle.loads(pickle.dumps(value))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_a_result_pickles_after_it_is_saved_or_opened(tmp_path):
    data, options = table("poisson")
    # A map in other coordinates than the scan's, so that its shapes have to be moved.
    result = analyze(data, geography=districts().to_crs(4269), output=tmp_path / "first", **options)
    for one in (result, Result.load(tmp_path / "first")):
        clusters = one.clusters
        pd.testing.assert_frame_equal(returned(one).clusters, clusters)
    returned(result).save(tmp_path / "second")
    assert rows_of(tmp_path / "second/clusters.csv") == rows_of(tmp_path / "first/clusters.csv")
    assert (tmp_path / "second/satscan").is_dir()


def test_groups_pickle_after_they_are_saved(tmp_path):
    data = pd.concat(table("poisson", seed=year)[0].assign(year=year) for year in (2020, 2021))
    result = analyze(data, model="poisson", by=["year"], geography=districts().to_crs(4269), output=tmp_path)
    pd.testing.assert_frame_equal(returned(result).clusters, result.clusters)


def test_an_error_pickles_with_its_words():
    with pytest.raises(InputError) as raised:
        analyze(table("poisson")[0], model="poisson", replicates=-1, direction="up")
    assert str(returned(raised.value)) == str(raised.value)
    assert returned(raised.value).messages == raised.value.messages


def test_no_heading_of_a_list_of_cases_is_a_formula(tmp_path):
    data, options = table("ordinal")
    data = data.join(pd.DataFrame({"record": data.index, "self": "me"} | dict.fromkeys(FORMULAS, "x")))
    analyze(data, columns={"case_id": "record"}, output=tmp_path, **options)
    assert rows_of(tmp_path / "cluster_cases.csv")[0][-5:] == ["self", *(f"'{name}" for name in FORMULAS)]


def test_a_watch_pickles_and_its_headings_are_no_formulas_either(tmp_path):
    data = cases().rename(columns={"disease": "=disease"}).assign(**dict.fromkeys(FORMULAS, "x"))
    watched = watch(write_registry(tmp_path, data, watch={"by": ["=disease"], "recurrence": 365}), 53)
    assert {f"'{name}" for name in FORMULAS} <= set(rows_of(watched.folder / "signal_cases.csv")[0])
    assert not [name for path in watched.folder.glob("*.csv") for name in rows_of(path)[0] if name.startswith("=")]
    pd.testing.assert_frame_equal(returned(watched).signals, watched.signals)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_no_cell_is_a_formula_whatever_its_column_holds(tmp_path, dtype):
    write_csv(pd.DataFrame({"a": pd.Series(["=1+1", None, "-12"], dtype=dtype), "b": 1}), tmp_path / "a.csv")
    assert rows_of(tmp_path / "a.csv")[1:] == [["'=1+1", "1"], ["", "1"], ["-12", "1"]]
