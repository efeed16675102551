"""A model that satwrap does not ship, defined in one file as docs/develop/architecture.md describes, with no bound."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap.jit.kernels import helper
from satwrap.models.likelihood import Likelihood
from satwrap.models.measures import OBSERVATIONS, Measure, ratio
from satwrap.models.model import Model, Words
from satwrap.models.registry import MODELS


@helper
def llr(inside, size, whole, total, sign):
    if size <= 0 or size >= total or sign * (inside[0] * total - whole[0] * size) <= 0:
        return 0.0
    rest = (total - size) * math.log((whole[0] - inside[0]) / (total - size))
    return (total * math.log(whole[0] / total) - size * math.log(inside[0] / size) - rest) / 2


SPREAD = Measure("spread", lambda part: np.sqrt(ratio(part.counts[..., 0], part.size)), "Spread")


class Scatter(Model):
    """Errors about zero, whose variance may differ in a cluster."""

    name = "scatter"
    words = Words("scatter", "large errors", "small errors", "the errors", "Spread is the root mean square.", "Ours.")
    roles = ("value",)
    needs = "value"
    likelihood = Likelihood(llr)
    measures = (replace(OBSERVATIONS, label="Errors"), SPREAD)

    def amounts(self, cases):
        return (cases.count * cases.value**2,)

    def grouped_llr(self, tally, counts, size):
        (squares,), total = tally.totals
        filled = size > 0
        return (total * math.log(squares / total) - size[filled] @ np.log(counts[filled, 0] / size[filled])) / 2

    def lorenz_step(self, tally, counts, size, high):
        return counts[:, 0], size, tally.totals[0][0], tally.totals[1]

    def time_series(self, part, during):
        return part[SPREAD], np.full(len(part.size), np.sqrt(ratio(*part.tally.totals))), None

    def outcome(self, found, totals, categories):
        return f"a spread of {found['spread']:.1f}"


@pytest.fixture
def errors(monkeypatch):
    monkeypatch.setitem(MODELS, "scatter", Scatter())
    random = np.random.default_rng(1)
    places = pd.DataFrame(
        {"id": [f"p{n}" for n in range(40)], "x": np.arange(40) % 8 * 1000, "y": np.arange(40) // 8 * 1000}
    )
    rows = places.loc[places.index.repeat(20)]
    return rows.assign(value=random.normal(0, np.where(rows.id.isin(["p0", "p1", "p8"]), 4, 1)))


def test_it_runs_from_a_table_to_the_report(errors, tmp_path):
    errors.to_csv(tmp_path / "errors.csv", index=False)
    (tmp_path / "params.yaml").write_text("model: scatter\ndata: errors.csv\nreplicates: 99\n")
    result = satwrap.analyze(tmp_path / "params.yaml", output=tmp_path / "results")

    assert (result.criterion, result.chosen_size) == ("gini", 8)
    assert set(result.members_at(8).id) == {"p0", "p1", "p8"}
    squares = errors.value**2
    inside = errors.id.isin(["p0", "p1", "p8"])
    by_hand = (
        800 * np.log(squares.mean()) - 60 * np.log(squares[inside].mean()) - 740 * np.log(squares[~inside].mean())
    ) / 2
    saved = pd.read_csv(tmp_path / "results" / "clusters.csv")
    assert (saved.llr[0], saved.spread[0]) == pytest.approx((by_hand, np.sqrt(squares[inside].mean())))
    assert result.mrcs.set_index("size").mchs_p[8] == pytest.approx(by_hand)
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "1 significant cluster of large errors" in page
    assert f"a spread of {saved.spread[0]:.1f}" in page
    assert satwrap.Result.load(tmp_path / "results").summary() == result.summary()


def test_satscan_is_not_asked_for_a_model_that_it_lacks(errors, tmp_path):
    (tmp_path / "satscan").touch(0o755)
    with pytest.raises(satwrap.InputError, match="SaTScan has no scatter model"):
        satwrap.analyze(errors, model="scatter", engine="satscan", satscan={"binary": tmp_path / "satscan"})
