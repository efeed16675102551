"""The screens must never hide a window that matters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from satwrap.engine.models import MODELS
from satwrap.engine.stack import SAFETY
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
        return np.array([values[:size].sum(), size]), size, np.array([values.sum(), 40, 40 * values.var()]), 40.0
    return inside, inside.sum(), whole, whole.sum()


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "ordinal", "multinomial", "exponential", "normal"])
@examples(max_examples=400)
@given(st.integers(0, 10**9), st.sampled_from([1.0, -1.0]))
def test_ratio_is_right_and_no_screen_is_below_it(model, seed, sign):
    inside, size, whole, total = window = random_window(model, np.random.default_rng(seed))
    likelihood, line = MODELS[model].likelihood, MODELS[model].line
    ratio = likelihood.llr(*window, sign)
    slow = one_data_set(model, inside, size, whole[: len(inside)], total, whole[-1], sign)[0]
    assert ratio == pytest.approx(slow, rel=1e-7, abs=1e-8)
    assert likelihood.ceiling(*window) * SAFETY >= ratio - 1e-9
    if line is not None and ratio > 1e-6:
        for side in (sign, 0.0):
            centre, scale = line.centre_and_scale(size, whole, total, side)
            assert sign * (inside[0] - centre) * scale * SAFETY > line.reach(ratio, total)
