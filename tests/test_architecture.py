"""Rules of docs/develop/architecture.md that import-linter cannot hold."""

import ast
import inspect
from pathlib import Path

import pytest

import satwrap
from satwrap import batch
from satwrap.analysis.kinds.registry import KINDS
from satwrap.core.settings import Settings
from satwrap.models.model import Model
from satwrap.models.registry import MODELS, PRM_MODELS
from satwrap.satscan.outputs import read_table
from satwrap.settings.params import keys_of
from satwrap.simulation.design import Design

PACKAGE = Path(satwrap.__file__).parent
SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def subclasses(base):
    return {name for each in base.__subclasses__() for name in (each.__name__, *subclasses(each))}


CLASSES = subclasses(Model) | {type(kind).__name__ for kind in KINDS}


def checks_which_it_is(node):
    """Whether an expression tests which model or kind of scan it has, where it should ask it what to do."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
        return any(isinstance(part, ast.Name) and part.id in CLASSES for part in ast.walk(node.args[1]))
    if not isinstance(node, ast.Compare | ast.MatchValue):
        return False
    words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
    sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
    names = [ast.unparse(side) for side in sides]
    return (
        bool(words & {*MODELS, *PRM_MODELS, "flexible", "isotonic", "seasonal", "space-time", "quadratic-trend"})
        or any(name.endswith(("time.scan", "window.risk", "model.name", "words.noun", "words.title")) for name in names)
        or (bool(words) and any(name.endswith("model.roles") for name in names))
        or "PRM_MODELS" in names
    )


def offences(tree):
    """An assertion only narrows a type, so it may name a class."""
    asserted = {node.test for node in ast.walk(tree) if isinstance(node, ast.Assert)}
    return [node.lineno for node in ast.walk(tree) if node not in asserted and checks_which_it_is(node)]


def test_other_code_asks_a_model_or_a_kind_and_does_not_test_which_it_is():
    may_know = [PACKAGE / folder for folder in ("models", "readers", "satscan", "analysis/kinds")]
    found = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path, tree in SOURCES.items()
        if not any(map(path.is_relative_to, may_know))
        for line in offences(tree)
    ]
    assert found == []


@pytest.mark.parametrize(
    "code",
    [
        'settings.model == "poisson"',
        '"controls" in record.model.roles',
        'settings.time.scan in ("temporal", "trend")',
        'window.shape != "flexible"',
        "isinstance(settings.kind, Seasonal | Temporal)",
        "cells.model.name in SOME",
    ],
)
def test_that_rule_notices(code):
    assert offences(ast.parse(code)) == [1]


def test_only_the_kinds_import_the_kinds():
    importers = [
        path
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom) and "kinds" in ast.unparse(node).replace(".", " ").split()
    ]
    assert {path.parent for path in importers} == {PACKAGE / "analysis" / "kinds"}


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
