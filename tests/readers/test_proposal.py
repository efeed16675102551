"""`init` proposes only what the values bear out, and asks for the rest."""

import numpy as np
import pandas as pd
import pytest

from satwrap import InputError, analyze
from satwrap.api import load
from satwrap.cli import init
from satwrap.readers.proposal import propose
from tests.readers.random_tables import days

RNG = np.random.default_rng(1)
POINTS = pd.DataFrame({"x": RNG.uniform(300, 400, 60), "y": RNG.uniform(300, 400, 60)})
ONSET = RNG.choice(days(20), 60)
BORN = RNG.choice(pd.date_range("1950", "2000"), 60)
SMALL = RNG.integers(1, 50, 60)
LARGE = RNG.permutation(9000)[:60] + 1000
FLAG = RNG.integers(0, 2, 60)


def proposed(folder, **columns):
    POINTS.assign(**columns).to_csv(folder / "data.csv", index=False)
    return propose(folder / "data.csv", "data.csv")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, SMALL) for name in ("edad", "epi_week", "age_of_cases", "cd4_count", "time")),
        *((name, LARGE) for name in ("case", "case_number", "AREA")),
    ],
)
def test_what_is_no_count(tmp_path, name, values):
    found = proposed(tmp_path, date=ONSET, **{name: values})
    assert found.model == "permutation" and found.columns.get("cases", 1) == 1


@pytest.mark.parametrize(
    ("columns", "role", "name"),
    [
        ({"born": BORN, "seen": ONSET}, "date", "seen"),
        ({"d1": BORN, "d2": ONSET}, "date", "d2"),
        ({"cases100k": SMALL, "pop": LARGE}, "cases", None),
        ({"cases": SMALL, "pop65": SMALL / 100}, "population", None),
        ({"site_elevation": LARGE, "score": SMALL}, "id", None),
        ({"cases": SMALL, "2010": LARGE, "2020": LARGE + 9}, "cases", "cases"),
        ({"surv_days": LARGE, "death": FLAG}, "event", "death"),
        ({"disease_stage": RNG.choice(["I", "II", "III"], 60)}, "category", "disease_stage"),
    ],
)
def test_a_role_goes_to_the_column_that_bears_it_out(tmp_path, columns, role, name):
    assert proposed(tmp_path, **columns).columns.get(role) == name


@pytest.mark.parametrize(
    ("columns", "answers"),
    [
        ({"time": LARGE, "cens": FLAG}, [("event", "cens"), ("censored", "cens")]),
        ({"months": SMALL, "censor": FLAG}, [("time", "months"), ("event", "censor")]),
        ({"k": SMALL, "n": LARGE}, [("cases", "k"), ("population", "n")]),
        ({"marks": np.where(FLAG, "larynx", "lung")}, [("case_label", "larynx"), ("case_label", "lung")]),
    ],
)
def test_what_cannot_be_known_is_asked(tmp_path, columns, answers):
    found = proposed(tmp_path, **columns)
    assert set(answers) <= {answer for question in found.questions for answer in question.answers}
    assert found.columns.keys().isdisjoint(role for role, _ in answers)


def test_an_open_question_holds_up_the_analysis_until_it_is_answered(tmp_path):
    POINTS.assign(time=LARGE, cens=FLAG).to_csv(tmp_path / "data.csv", index=False)
    init.command(tmp_path, tmp_path / "data.csv")
    params = tmp_path / "params.yaml"
    with pytest.raises(InputError, match="Does 1 in `cens` mean"):
        analyze(params)
    params.write_text(params.read_text("utf-8").replace("# event: cens", "event: cens"), "utf-8")
    assert load(params)[1].data_sets[0].cases.censored.sum() == np.count_nonzero(FLAG == 0)
