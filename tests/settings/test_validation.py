import pytest

from satwrap import InputError
from satwrap.core.settings import Settings
from satwrap.settings.validation import check, check_scan


def settings(**options):
    return Settings.model_validate({"model": "poisson", **options})


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"replicates": 19}, "`replicates` to 20"),
        ({"replicates": 0}, "no p-value"),
        ({"mrcs": {"alpha": 0.001}}, "`replicates` to 1000"),
        ({"replicates": 50, "p_value": "gumbel"}, "Gumbel"),
        ({"window": {"max_size": 20}, "mrcs": {"sizes": [10, 30]}}, "holds 30"),
        ({"mrcs": {"criterion": "scic1"}}, "scic1"),
        ({"window": {"shape": "ellipse", "ellipse_shapes": [2]}}, "ellipse_angles"),
        ({"columns": {"weight": "w"}}, "columns.weight"),
        ({"model": "ordinal", "columns": {"continuous": ["age"]}}, "columns.continuous"),
        ({"model": "normal", "population": "census.csv"}, "`population`"),
        ({"categories": ["a", "b"]}, "`categories`"),
        ({"model": "exponential", "columns": {"censored": "c", "event": "e"}}, "Keep one"),
        ({"columns": {"x": "a", "lat": "b"}}, "one pair"),
        ({"model": "ordinal", "limits": {"min_risk": 2}}, "limits.min_risk"),
        ({"model": "permutation"}, "`time`"),
        ({"adjust": {"weekday": True}}, "time axis"),
        ({"time": {"step": 7}, "adjust": {"weekday": True}}, "one day"),
        ({"model": "normal", "time": {}, "adjust": {"trend": "fitted"}}, "adjust.trend"),
        ({"model": "permutation", "time": {}, "adjust": {"place": True}}, "adjust.place"),
        ({"time": {"include_spatial": True}, "adjust": {"place": True}}, "adjust.place"),
        ({"time": {"scan": "temporal"}, "adjust": {"trend": "stratified"}}, "adjusts away"),
        ({"model": "permutation", "time": {"include_temporal": True}}, "include_temporal"),
        ({"time": {"scan": "temporal"}, "mrcs": {"criterion": "gini"}}, "no spatial size"),
        ({"time": {"start": "2024-01-01", "period": 30}}, "time.period"),
        ({"time": {"start": "2024-02-01", "end": "2024-01-01"}}, "is after"),
        ({"time": {"start": 2020, "unit": "year"}}, "must be a date"),
        ({"time": {"end": "2024-01-01", "unit": "generic"}}, "whole number"),
        ({"time": {"min_duration": 9, "max_duration": 7}}, "min_duration"),
        ({"time": {"max_duration": "120%"}}, "120%"),
    ],
)
def test_contradictions_are_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        check(settings(**options))


def test_several_faults_are_told_at_once():
    with pytest.raises(InputError, match=r"(?s)2 faults.*adjust.place.*replicates"):
        check(settings(replicates=9, adjust={"place": True}))


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"window": {"penalty": "strong"}}, "window.penalty"),
        ({"limits": {"max_risk": 0.5}}, "limits.max_risk"),
        ({"direction": "low", "limits": {"min_cases": 5}}, "limits.min_cases"),
        ({"model": "ordinal", "limits": {"min_cases": 5}}, "limits.min_cases"),
        ({"model": "ordinal", "limits": {"min_cases_low": 5}}, "limits.min_cases_low"),
        ({"model": "multinomial", "direction": "low"}, "direction"),
        ({"time": {"scan": "temporal"}, "crs": "EPSG:27700"}, "crs"),
        ({"satscan": {"timeout": 5}}, "satscan.timeout"),
        ({"time": {"frequency": 7}}, "time.frequency"),
        ({"time": {"scan": "temporal"}, "window": {"max_radius": 3}}, "window.max_radius"),
    ],
)
def test_an_option_without_effect_is_named(options, key):
    (warning,) = check(settings(**options))
    assert f"`{key}` has no effect" in warning


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"replicates": 20},
        {"p_value": "gumbel", "mrcs": {"alpha": 1e-5}},
        {"window": {"shape": "ellipse", "penalty": "strong", "max_size": 7}},
        {"model": "permutation", "time": {"analysis": "prospective", "frequency": 7}, "adjust": {"weekday": True}},
    ],
)
def test_sound_settings_pass_in_silence(options):
    assert check(settings(**options)) == ()


def test_a_plain_scan_needs_no_replicates():
    assert check_scan(settings(replicates=0)) is None
