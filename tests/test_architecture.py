"""Rules of docs/architecture.md that import-linter cannot hold."""

import ast
import inspect
from pathlib import Path

import pytest

import satwrap
from satwrap import batch
from satwrap.core.settings import Settings
from satwrap.models.registry import MODELS
from satwrap.satscan.outputs import read_table
from satwrap.settings.params import keys_of
from satwrap.simulation.design import Design

SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in Path(satwrap.__file__).parent.rglob("*.py")}


def test_no_code_outside_the_models_compares_a_models_name():
    found = [
        f"{path.name}:{node.lineno}"
        for path, tree in SOURCES.items()
        if "models" not in path.parts[-3:]
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(part, ast.Constant) and part.value in MODELS for part in ast.walk(node))
    ]
    assert found == []


def test_every_key_is_a_documented_argument_of_analyze():
    assert set(keys_of(Settings)) <= set(inspect.signature(satwrap.analyze).parameters)
    assert all(f"{key}: " in satwrap.analyze.__doc__ for key in keys_of(Settings))


def test_every_key_of_a_simulations_own_is_an_argument_of_simulate():
    assert set(keys_of(Design)) - set(keys_of(Settings)) <= set(inspect.signature(satwrap.simulate).parameters)


@pytest.mark.parametrize("trend", ["1", "4"])
def test_both_fronts_give_one_relative_risk_under_a_time_adjustment(tmp_path, trend):
    cases = [
        f"{place} {3 + day + 30 * (place == 1 and day in (3, 4))} {day}" for place in range(1, 9) for day in range(1, 9)
    ]
    (tmp_path / "a.cas").write_text("\n".join(cases))
    (tmp_path / "a.pop").write_text("\n".join(f"{place} 1 1000" for place in range(1, 9)))
    (tmp_path / "a.geo").write_text("\n".join(f"{place} {place**2} 0" for place in range(1, 9)))
    keys = (
        "CaseFile=a.cas PopulationFile=a.pop CoordinatesFile=a.geo CoordinatesType=0 ResultsFile=a.txt AnalysisType=3 "
    )
    keys += "PrecisionCaseTimes=4 TimeAggregationUnits=4 StartDate=1 EndDate=8 MostLikelyClusterEachCentroidDBase=y"
    (tmp_path / "a.prm").write_text("\n".join([*keys.split(), f"TimeTrendAdjustmentType={trend}"]))
    batch.run(tmp_path / "a.prm")
    ours = satwrap.analyze(tmp_path / "a.prm").clusters.relative_risk[0]
    assert ours == pytest.approx(read_table(tmp_path / "a.col.dbf").REL_RISK[0])
