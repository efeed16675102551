"""The screens must never hide a window that matters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from satwrap.engine.arrays import SAFETY
from satwrap.engine.null import narrow, thresholds
from satwrap.engine.windows.walks import Walks
from satwrap.models.likelihood import Run
from satwrap.models.registry import MODELS
from satwrap.models.shares import THRESHOLD_LIMIT
from tests.engine.random_studies import SPATIAL_MODELS, make_study
from tests.engine.slow_scan import one_data_set

pytestmark = pytest.mark.plain_python


def random_window(model, rng):
    """Counts inside, size, totals and total size, from nearly empty to nearly everything."""
    share = rng.choice([10 ** rng.uniform(-4, 0), 1 - 10 ** rng.uniform(-3, 0)])
    whole = np.ceil(10 ** rng.uniform(0, 5, 4))
    inside = rng.binomial(whole.astype(int), np.clip(share * np.exp(rng.normal(0, rng.choice([0.02, 1]), 4)), 0, 1))
    inside = inside.astype(float)
    if model == "poisson":
        return inside[:1], share * 7.0, whole[:1], 7.0
    if model == "bernoulli":
        return inside[:1], inside[:2].sum(), whole[:1], whole[:2].sum()
    if model == "exponential":
        return np.array([inside[0], share * 90]), 1.0, np.array([whole[0], 90]), 2.0
    if model == "normal":
        values = rng.normal(3, 1, 40)
        size = rng.integers(1, 40)
        values[:size] += rng.normal(0, 3)
        return np.array([values[:size].sum(), size]), size, np.array([values.sum(), 40, 40 * values.var(), 0]), 40.0
    return inside, inside.sum(), whole, whole.sum()


def run_of(model, windows):
    first, first_size, whole, total = windows[0]
    last, last_size, _, _ = windows[-1]
    shares = [inside[1] / whole[1] if MODELS[model].paired else size / total for inside, size, _, _ in windows]
    max_deviations = [
        abs(window[0] - share * whole[: len(first)]) for window, share in zip(windows, shares, strict=True)
    ]
    return Run(np.max(max_deviations, axis=0), first, last, first_size, last_size)


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "ordinal", "multinomial", "exponential", "normal"])
@examples(max_examples=400)
@given(st.integers(0, 10**9), st.sampled_from([1.0, -1.0]))
def test_ratio_is_right_and_no_screen_is_below_it(model, seed, sign):
    inside, size, whole, total = window = random_window(model, np.random.default_rng(seed))
    likelihood = MODELS[model].likelihood
    threshold = MODELS[model].threshold
    ratio = likelihood.llr(*window, sign)
    slow = one_data_set(model, inside, size, whole[: len(inside)], total, whole[:3][-1], sign)[0]
    assert ratio == pytest.approx(slow, rel=1e-7, abs=1e-8)
    assert likelihood.upper_bound(run_of(model, [window]), whole, total) * SAFETY >= ratio - 1e-9
    if threshold is not None and ratio > 1e-6:
        mean, scale = threshold.mean_and_scale(size, whole, total, sign)
        assert sign * (inside[0] - mean) > threshold.critical_value(ratio, total) * scale / SAFETY
        assert threshold.critical_value(ratio, total) <= np.sqrt(THRESHOLD_LIMIT)


@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
@examples(max_examples=300)
@given(st.integers(0, 10**9))
def test_the_tail_scale_holds_for_every_count_beyond_its_excess(model, seed):
    rng = np.random.default_rng(seed)
    likelihood = MODELS[model].likelihood
    threshold = MODELS[model].threshold
    _, size, whole, total = random_window(model, rng)
    mean, scale = threshold.mean_and_scale(size, whole, total, 1.0)
    excess = rng.uniform(0, 6) * scale
    far = threshold.tail_scale(size, whole, total, excess)
    counts = np.unique(np.ceil(mean + excess + rng.uniform(0, 1, 20) ** 3 * 8 * (1 + scale)))
    for count in counts[counts <= min(whole[0], size if model == "bernoulli" else np.inf)]:
        ratio = likelihood.llr(np.array([count]), size, whole, total, 1.0)
        assert ratio < 1e-6 or count - mean > threshold.critical_value(ratio, total) * far / SAFETY


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "normal"])
@examples(max_examples=300)
@given(st.integers(0, 10**9), st.floats(0.05, 1), st.floats(0.05, 1), st.floats(0.5, 1))
def test_a_penalised_window_that_beats_the_best_passes_its_raised_threshold(model, seed, penalty, other, share):
    inside, size, whole, total = window = random_window(model, np.random.default_rng(seed))
    threshold = MODELS[model].threshold
    walks = Walks(None, np.array([1.0, penalty, other]), None)
    gain = thresholds._penalty_gain(threshold, walks, 1, total)
    assert gain * threshold.critical_value(thresholds.highest_best(walks), total) <= np.sqrt(THRESHOLD_LIMIT) * SAFETY
    for sign in (1.0, -1.0):
        best = share * penalty * MODELS[model].likelihood.llr(*window, sign)
        mean, scale = threshold.mean_and_scale(size, whole, total, sign)
        critical_value = threshold.critical_value(min(best, thresholds.highest_best(walks)), total)
        assert best < 1e-6 or sign * (inside[0] - mean) > critical_value * gain * scale / SAFETY


def test_the_tail_scale_is_the_larger_where_few_cases_are_expected():
    threshold = MODELS["poisson"].threshold
    window = (0.1, np.array([1000.0]), 1000.0)
    scale = threshold.mean_and_scale(*window, 1.0)[1]
    assert threshold.tail_scale(*window, 3 * scale) > 1.5 * scale


@pytest.mark.parametrize("model", SPATIAL_MODELS)
@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(1, 14), st.sampled_from([0.2, 1, 50]))
def test_the_upper_bound_of_a_run_covers_each_of_its_windows(model, seed, start, length, scale):
    _, cells, _ = make_study(model, seed, places=30, scale=scale)
    tally = cells.tallies[0]
    likelihood = cells.model.likelihood
    whole = cells.model.whole(tally, cells.conventions)
    total = tally.totals[1]
    windows = [(*tally.sums(np.arange(count), 0, 1), whole, total) for count in range(start, start + length + 1)]
    run = run_of(cells.model.name, windows[1:])._replace(earliest=windows[0][0])
    best = max(likelihood.llr(*window, sign) for window in windows[1:] for sign in (1, -1))
    assert likelihood.upper_bound(run, whole, total) * SAFETY >= best - 1e-9


@examples(max_examples=60)
@given(st.integers(0, 10**9), st.integers(1, 40), st.booleans())
def test_a_sum_that_wraps_around_in_16_bits_is_always_noticed(seed, length, has_bases):
    random = np.random.default_rng(seed)
    units = np.clip(
        random.normal(random.uniform(-4000, 4000, narrow.LANES), 3000, (length, 2, narrow.LANES)), -8e3, 8e3
    )
    units[:, narrow.BASE] = np.abs(units[:, narrow.BASE])
    sums = units.astype(np.int64).cumsum(axis=0)
    lanes = narrow.Narrow.blank(np.empty((1, 1, length, 2, 16)))
    lanes.sites[:] = units
    _, flags = narrow.sum_sites(has_bases, True, np.arange(length), np.zeros(length), lanes)
    trusted = np.array([not flags >> lane & 1 for lane in range(narrow.LANES)])
    assert trusted.all() or length > 1
    exact = [sums[-1, 0], sums[-1, 1] * has_bases, sums[:, 0].max(axis=0), sums[:, 0].min(axis=0)]
    assert (lanes.run == exact)[:, trusted].all()
