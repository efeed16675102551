"""satwrap-batch beside the real SaTScan. SATWRAP_RANDOM_ANALYSES sets how many random analyses are compared."""

import os
import shutil
import subprocess

import pyogrio
import pytest
import shapely

from satwrap import batch
from tests.compat.batch.comparison import differences
from tests.compat.batch.random_analyses import Analysis


def run_both(analysis, satscan_bin):
    theirs = shutil.copytree(analysis.folder, analysis.folder.with_name("theirs"))
    subprocess.run([satscan_bin, theirs / "case.prm"], cwd=theirs, check=True, capture_output=True)
    batch.run(analysis.prm)
    return theirs, analysis.folder


@pytest.mark.parametrize("seed", range(int(os.environ.get("SATWRAP_RANDOM_ANALYSES", "12"))))
def test_a_random_analysis_agrees(seed, tmp_path, satscan_bin):
    assert list(differences(*run_both(Analysis(tmp_path / "ours", seed), satscan_bin))) == []


def test_the_shapes_agree(tmp_path, satscan_bin):
    folders = run_both(
        Analysis(tmp_path / "ours", 1, "poisson", plain=True, spherical=True, MonteCarloReps=0), satscan_bin
    )
    for tally in ("col", "gis"):
        theirs, ours = (pyogrio.read_dataframe(folder / f"out.{tally}.shp") for folder in folders)
        assert ours.crs == theirs.crs
        assert shapely.hausdorff_distance(theirs.geometry, ours.geometry).max() < 1e-7


def test_the_comparison_notices_a_changed_figure(tmp_path):
    analysis = Analysis(tmp_path / "ours", 1, "poisson", plain=True)
    batch.run(analysis.prm)
    copy = shutil.copytree(analysis.folder, tmp_path / "copy")
    assert list(differences(copy, analysis.folder)) == []
    batch.run(analysis.prm, {"MaxSpatialSizeInPopulationAtRisk": "5"})
    assert any("NUMBER_LOC" in fault for fault in differences(copy, analysis.folder))
