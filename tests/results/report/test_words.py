import re

import pytest

from satwrap.core.display.wording import aligned, number, p_value
from tests.results.samples import MODELS, analyze, outbreak, result_of, table


def said(text):
    return " ".join(text.split())


def test_the_summary_gives_the_choice_the_default_and_the_agreement():
    summary = said(result_of("poisson").summary())
    assert summary.startswith("2 significant clusters of high risk.")
    assert "Gini criterion chose a maximum reported cluster size of 8% of the population at risk" in summary
    assert "the default size of 50% would have reported 1 cluster" in " ".join(summary.split())
    assert "merges clusters 1 and 2" in summary
    assert "All 5 criteria agree" in summary


def test_criteria_that_differ_are_named_with_their_sizes():
    result = result_of("ordinal")
    record = result._record.model_copy(update={"choices": {"gini": result.chosen_size, "clic": 2.0, "elbow": 2.0}})
    assert "only Gini gives this result; CLIC and Elbow would choose 2%" in said(type(result)(record).summary())


@pytest.mark.parametrize("model", MODELS)
def test_every_citation_has_its_reference(model):
    paragraph, references = result_of(model).methods().split("\n\n")
    cited = {int(each) for group in re.findall(r"\[([\d, ]+)\]", paragraph) for each in group.split(",")}
    assert cited == set(range(1, len(references.splitlines()) + 1))
    word = {"poisson": "A spatial scan statistic.", "bernoulli": "A spatial scan statistic.", "exponential": "survival"}
    assert word.get(model, model).lower() in references.splitlines()[0].lower()


def test_the_methods_paragraph_holds_the_true_settings():
    data, options = table("poisson")
    window = {"shape": "ellipse", "penalty": "strong", "max_size": 30, "max_radius": 12}
    mrcs = {"criterion": "clic", "sizes": [5, 10, 30], "alpha": 0.02}
    result = analyze(data, **options, window=window, mrcs=mrcs, direction="both", replicates=199, seed=7)
    for phrase in (
        "high risk or low risk",
        f"{data['cases'].sum():,} cases at 81 locations",
        "a strong non-compactness penalty",
        "up to 30% of the population at risk and a short half-axis of 12 km",
        "199 Monte Carlo replicates.",
        "p < 0.02",
        "from 5, 10 and 30% by the CLIC criterion",
        "random seed 7",
        "An elliptic spatial scan statistic",
    ):
        assert phrase in result.methods()


@pytest.mark.parametrize(
    ("time", "phrase"),
    [
        ({"step": 4, "min_duration": 5, "max_duration": 15}, "from 8 days to 12 days"),
        ({"step": 4, "max_duration": 400}, "from 4 days to the whole period"),
    ],
)
def test_the_methods_paragraph_gives_the_durations_that_were_tried(time, phrase):
    assert phrase in analyze(outbreak(), model="permutation", time=time).methods()


def test_the_methods_paragraph_claims_no_minimum_that_the_model_lacks():
    data, options = table("ordinal")
    assert "at least" not in analyze(data, **options, limits={"min_cases": 50}).methods()


def test_the_methods_paragraph_says_when_size_is_not_a_head_count():
    data, options = table("poisson")
    assert "measured in expected cases" in analyze(data.rename(columns={"population": "expected"}), **options).methods()
    assert "measured in" not in result_of("poisson").methods()


def test_no_cluster_says_which_kind_was_sought():
    assert "Only clusters of high risk were sought." in said(result_of("none").summary())


def test_a_criterion_with_a_time_axis_is_marked_as_our_extension():
    result = analyze(outbreak(), model="permutation", time={"max_duration": 7}, mrcs={"criterion": "gini"})
    assert "our extension" in said(result.summary())
    assert "our extension" in result.methods()
    assert "extension" not in result_of("space-time").summary() + result_of("space-time").methods()


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.5, "1.50"), (12345.6, "12,346"), (0.012345, "0.0123"), (0, "0"), (None, "n/a"), (3e-9, "3e-09")],
)
def test_numbers_keep_three_digits(value, text):
    assert number(value) == text


def test_a_p_value_is_not_rounded_across_a_threshold():
    assert [p_value(p) for p in (0.0496, 0.001, 0.0009)] == ["0.0496", "0.001", "< 0.001"]


def test_wide_letters_keep_a_table_in_line():
    assert aligned(["id"], [["서울"], ["abcd"]]).splitlines() == ["    id", "  서울", "  abcd"]
