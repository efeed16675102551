import io

import pytest

from satwrap import InputError
from tests.results.samples import analyze, outbreak, result_of, table


def titles(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [axes.get_title("left") for axes in figure.axes]


@pytest.mark.parametrize("name", ["poisson", "points"])
def test_the_map_sets_the_chosen_size_beside_the_default(name):
    figure = result_of(name).plot_map()
    assert [title.splitlines()[0] for title in titles(figure)] == ["Chosen size: 8%", "Default size: 50%"]
    assert [sorted(text.get_text() for text in axes.texts if "km" not in text.get_text()) for axes in figure.axes] == [
        ["1", "2"],
        ["1"],
    ]
    assert titles(result_of(name).plot_map(25))[0].startswith("Size: 25%")


def test_each_criterion_is_drawn_with_its_choice():
    result = result_of("ordinal")
    figure = result.plot_criteria()
    assert len(titles(figure)) == len(result.choices) == 7
    _, scores, ring = figure.axes[0].lines
    assert scores.get_ydata() == pytest.approx(result.mrcs["gini"].to_numpy(), nan_ok=True)
    assert list(ring.get_xdata()) == [result.chosen_size]


def test_the_lorenz_curve_encloses_half_the_gini_coefficient():
    result = result_of("poisson")
    x, y = result.plot_lorenz().axes[0].lines[-1].get_xydata().T
    area = 0.5 - ((x[1:] - x[:-1]) * (y[1:] + y[:-1]) / 2).sum()
    assert 2 * area == pytest.approx(result.mrcs["gini"].max())


def test_the_time_chart_follows_the_clusters_locations():
    result = result_of("space-time")
    data = outbreak()
    inside = data[data["id"].isin(result.locations.query("cluster == 1")["id"])]
    axes = result.plot_time().axes[0]
    assert [bar.get_height() for bar in axes.containers[0]] == inside.groupby("date")["cases"].sum().tolist()
    assert axes.lines[0].get_ydata()[-6:].sum() == pytest.approx(result.clusters["expected"][0])


def test_stability_has_a_map_and_a_chart():
    assert len(titles(result_of("bootstrap").plot_stability())) == 2


def test_no_cluster_still_plots():
    result = result_of("none")
    assert "no significant cluster" in titles(result.plot_map())[0]
    assert result.plot_criteria().texts[0].get_text() == "No significant cluster"


def test_a_dollar_sign_in_a_category_is_no_formula():
    data = outbreak(days=12)
    data["category"] = (data["cases"] > 1).map({True: r"$\nosuch$", False: "other"})
    result = analyze(data.assign(cases=1), model="multinomial", time={"max_duration": 5})
    assert titles(result.plot_time())
    assert "nosuch" in result.plot_time().axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("name", "plot", "named"),
    [
        ("multinomial", "plot_lorenz", "Gini"),
        ("poisson", "plot_time", "no time axis"),
        ("poisson", "plot_stability", "mrcs.bootstrap"),
        ("space-time", "plot_criteria", "mrcs.criterion"),
    ],
)
def test_a_plot_that_does_not_apply_says_why(name, plot, named):
    with pytest.raises(InputError, match=named):
        getattr(result_of(name), plot)()


def test_a_map_of_both_kinds_explains_its_colours_within_the_figure():
    data, options = table("poisson")
    figure = analyze(data, **options, direction="both").plot_map()
    figure.draw_without_rendering()
    assert "Warm colours are high risk" in figure.get_supxlabel()
    assert figure.get_tightbbox().y1 <= figure.get_figheight()


def test_each_significant_cluster_is_drawn_at_its_own_size():
    result = result_of("poisson")
    _, others, chosen = (line.get_xydata() for line in result.plot_sizes().axes[0].lines)
    people = result.locations["population"].sum()
    for size, dots in ((result.chosen_size, chosen), (50, others)):
        drawn = dots[(dots[:, 0] == size) & (dots[:, 1] > 0), 1]
        assert drawn == pytest.approx(100 * result.clusters_at(size)["population"].to_numpy() / people)
