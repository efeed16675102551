"""Whatever a file holds, reading it gives a study or our own error."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap.core.errors import InputError
from satwrap.settings.params import load_params
from tests.readers.reading import CASES, read

ROWS = [
    ["id", "cases", "population", "date", "category", "time", "x", "y"],
    ["A", "5", "120", "2024-01-01", "1", "2.5", "10.5", "40"],
    ["B", "0", "80", "2024-01-03", "2", "1", "11", "41"],
    ["A", "2", "250", "2024-01-04", "2", "7", "10.5", "40"],
]
ODD = ["", " ", "0", "-1", "1,000", "1.000", "1e400", "NaN", "Total", '"', "\0", "9999-12-31", "1/2/2024", "yes", "id"]
OPTIONS = [
    {},
    {"time": {}, "crs": 4326, "window": {"shape": "ellipse"}},
    {"columns": {"covariates": "category"}, "time": {"unit": "month", "period": 2}, "crs": 32633},
    *({"model": model} for model in ("bernoulli", "ordinal", "exponential")),
]
PARAMS = "model: poisson\ndata: a.csv\nwindow: {shape: circle}\ncategories: [a, b]\ntime:\n  end: 2024-01-31\n"
SQUARE = {"type": "Polygon", "coordinates": [[[10, 50], [11, 50], [11, 51], [10, 50]]]}
MAP = json.dumps({"features": [{"properties": {"id": name}, "geometry": SQUARE} for name in "ABC"]})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def assert_sound_or_refused(folder, data, **options):
    try:
        study = read(folder, data, **options)
    except InputError as error:
        assert str(error).rstrip().endswith((".", "?"))
        return
    rows = study.data_sets[0].cases
    assert np.isfinite(study.places.coordinates).all()
    assert (rows.count >= 1).all()
    assert set(rows.place) <= set(range(len(study.places.ids)))


def spliced(text, pieces):
    edits = st.lists(st.tuples(st.integers(0, len(text)), st.integers(0, 12), pieces), min_size=1, max_size=3)

    def apply(changes):
        changed = text
        for at, length, piece in changes:
            changed = changed[:at] + piece + changed[at + length :]
        return changed

    return edits.map(apply)


@pytest.mark.parametrize("options", OPTIONS)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 7), st.sampled_from(ODD) | st.text()), max_size=4))
def test_any_cells(folder, options, changes):
    rows = [list(row) for row in ROWS]
    for row, column, text in changes:
        rows[row][column] = text
    assert_sound_or_refused(folder, "\n".join(map(",".join, rows)), **options)


@given(spliced("\n".join(map(",".join, ROWS)).encode(), st.binary(max_size=4)) | st.binary())
def test_any_bytes(folder, raw):
    assert_sound_or_refused(folder, raw)


@given(spliced(MAP, st.sampled_from(["", "null", "[]", "{}", "1e9", '"x"', "0", "Point"])))
def test_any_geojson(folder, text):
    (folder / "a.geojson").write_text(text, encoding="utf-8")
    assert_sound_or_refused(folder, CASES, geography=folder / "a.geojson")


@given(spliced(PARAMS, st.text(":-[]{},&*!|>'\"#%~?\n\t 01a\\", max_size=5) | st.text(max_size=3)))
def test_any_params(folder, text):
    (folder / "params.yaml").write_text(text, encoding="utf-8")
    try:
        assert load_params(folder / "params.yaml").model == "poisson"
    except InputError as error:
        assert "params.yaml" in str(error) or "path" in str(error)
