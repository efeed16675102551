"""A .prm may let a window hold the whole map, where the bounds of the replicates divide by what is outside."""

import pytest

from satwrap.analysis.backends.python import scan
from tests.engine.random_studies import SPATIAL_MODELS, make_study
from tests.engine.test_against_slow_scan import assert_same_lists, assert_same_maxima


@pytest.mark.parametrize("model", SPATIAL_MODELS)
def test_windows_of_any_size_agree_with_the_slow_scan(model):
    study, cells, settings = make_study(model, 2, direction="both", replicates=4, window={"max_size": 100})
    found = scan(study, cells, settings)
    assert_same_lists(found.clusters, cells, settings)
    assert_same_maxima(found.null, cells, settings)
