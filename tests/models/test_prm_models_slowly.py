"""Each replicate's maximum, beside that of a plain search of every window in the same random data."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from satwrap.compat.writers.job import read_job
from satwrap.satscan.prm import read_prm
from tests.models.prm_runs import DAYS, LINE, write

DIRECTIONS = pytest.mark.parametrize(("code", "signs"), [(1, [1]), (2, [-1]), (3, [1, -1])])


def replicates_of(prm, conventions="corrected"):
    """The job, the search, one block of random data by (edge, row, channel, lane), and its maxima."""
    job = read_job(read_prm(prm, {"SatwrapConventions": conventions, "MonteCarloReps": "99"}))
    replicates = job.settings.kind.scanner(job.study, job.cells, job.settings).replicates()
    return job, replicates, replicates.draws.block(0), replicates.maxima(range(1), 0)


def circles(job):
    at_risk = job.cells.tallies[0].size.sum(axis=0)
    xs = np.array([x for _, x, _ in LINE])
    for order in np.abs(xs - xs[:, None]).argsort(axis=1, kind="stable"):
        yield from (order[:count] for count in range(1, 7) if at_risk[order[:count]].sum() <= at_risk.sum() / 2 + 1e-9)


@DIRECTIONS
@pytest.mark.parametrize("mean", [0.3, 20])
@pytest.mark.parametrize("conventions", ["corrected", "satscan"])
def test_uniform_time(code, signs, mean, conventions, tmp_path):
    random = np.random.default_rng(code)
    rows = [(name, random.poisson(mean), day) for name, _, _ in LINE for day in range(1, 9)]
    prm = write(tmp_path, {"CaseFile": rows}, ModelType=9, ScanAreas=code, MaxTemporalSize=90, **DAYS)
    job, replicates, block, maxima = replicates_of(prm, conventions)
    block = block / (replicates.draws.units_per_case or 1)
    later = np.concatenate([block[:, :, 0], 0 * block[:1, :, 0]])
    best = np.zeros(len(maxima))
    keeps_totals = (job.cells.tallies[0].counts[:, :, 0].sum(axis=0) == later[0, :6].T).all()
    assert keeps_totals == (conventions == "corrected")
    for sites in circles(job):
        for first, stop in job.cells.calendar.spans:
            cases = (later[first] - later[stop])[sites].sum(axis=0)
            ever = later[0, sites].sum(axis=0)
            due = np.maximum(ever - cases, 0.5) * (stop - first) / (8 - stop + first)
            sign = np.sign(8 * cases - ever * (stop - first))
            allowed = np.isin(sign, signs) & np.where(sign < 0, cases >= (conventions == "satscan"), cases >= 2)
            best = np.maximum(best, allowed * (xlogy(cases, cases / due) - cases + due))
    assert maxima == pytest.approx(best)


@DIRECTIONS
@pytest.mark.parametrize("grid", ["n", "y"])
def test_continuous_poisson(code, signs, grid, tmp_path):
    random = np.random.default_rng(code)
    files = {"CoordinatesFile": random.uniform(0, 2, (150, 2)), "GridFile": random.uniform(0, 2, (30, 2))}
    region = {"Polygon1": "x >= 0, x <= 2, y >= 0, y <= 2", "Polygon2": "x >= 2, y >= 0, y <= -x + 4"}
    _, _, block, maxima = replicates_of(write(tmp_path, files, ModelType=6, ScanAreas=code, UseGridFile=grid, **region))
    x = block[0, :, 0]
    y = block[0, :, 1]
    assert ((x >= 0) & (y >= 0) & (y <= np.minimum(2, 4 - x))).all()
    assert (np.mean(x > 2), np.mean(x > 3)) == pytest.approx((1 / 3, 1 / 12), abs=0.03)
    for points, found in zip(block[0].transpose(2, 0, 1), maxima, strict=True):
        centres = files["GridFile"] if grid == "y" else points
        due = np.sort(np.square(centres[:, None] - points).sum(axis=2), axis=1) * np.pi * 150 / 6
        cases = np.broadcast_to(np.arange(1, 151), due.shape)[within := (due > 0) & (due <= 75)]
        due = due[within]
        ratios = xlogy(cases, cases / due) + xlogy(150 - cases, (150 - cases) / (150 - due))
        allowed = np.isin(np.sign(cases - due), signs) & ((cases < due) | (cases >= 2))
        assert found == pytest.approx(ratios[allowed].max())


def fitted(sizes, positive):
    """The prevalence, and its log likelihood."""
    if positive.all() or not positive.any():
        return float(positive.any()), 0.0

    def loss(prevalence):
        return -np.log(np.where(positive, 1 - (1 - prevalence) ** sizes, (1 - prevalence) ** sizes)).sum()

    found = minimize_scalar(loss, bounds=(1e-6, 0.999), options={"xatol": 1e-9})
    return found.x, -found.fun


@pytest.mark.parametrize(("stratified", "prevalence"), [(False, 0.02), (False, 0.15), (True, 0.05)])
def test_batched(stratified, prevalence, tmp_path):
    random = np.random.default_rng(1)
    days = (1, 2, 3, 4)
    drawn = [(name, day, size) for name, _, _ in LINE for day in days for size in random.integers(1, 30, 3)]
    rows = [(name, 1, day, size, int(random.random() > (1 - prevalence) ** size)) for name, day, size in drawn]
    keys = DAYS | {"EndDate": 4, "AnalysisType": 4, "MaxTemporalSize": 75, "ScanAreas": 3, "TimeStratifiedAdjLength": 2}
    prm = write(tmp_path, {"CaseFile": rows}, ModelType=10, TimeTrendAdjustmentType=4 * stratified, **keys)
    job, _, block, maxima = replicates_of(prm)
    day, site, sizes = np.array(sorted((day - 1, int(name[1]), size) for name, day, size in drawn)).T
    strata = [day // 2 == own for own in (0, 1)] if stratified else [day >= 0]
    for positive, found in zip(block[0, :, 0, :4].T == 1, maxima, strict=False):
        assert positive.sum() == sum(row[-1] for row in rows)
        wholes = [fitted(sizes[own], positive[own]) for own in strata]
        best = 0.0
        chance = sum(own * (1 - (1 - share) ** sizes) for own, (share, _) in zip(strata, wholes, strict=True))
        for inside in (np.isin(site, sites) & (day >= first) for sites in circles(job) for first in (1, 2, 3)):
            sign = np.sign(positive[inside].sum() - chance[inside].sum())
            ratio = 0.0
            for own, (_, whole) in zip(strata, wholes, strict=True):
                (high, one), (low, other) = (
                    fitted(sizes[own & side], positive[own & side]) for side in (inside, ~inside)
                )
                ratio += (one + other - whole) * (np.sign(high - low) * sign if stratified else 1)
            best = max(best, ratio * (sign < 0 or positive[inside].sum() >= 2))
        assert found == pytest.approx(best, abs=1e-6)
