"""Each number in the report's table of clusters, worked out again from the input rows by plain pandas."""

import warnings
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import xlogy
from scipy.stats import norm

import satwrap
from tests.analysis.fit.made_up import corner, grid

YEARS = np.arange(2011, 2019)
MONTHS = pd.period_range("2019-07", periods=14, freq="M")


class FirstTable(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.rows = []
        self.feed(
            page[page.index('<section id="clusters">') :].split("</table>")[0].split("<table")[1].split(">", 1)[1]
        )

    def handle_starttag(self, tag, attributes):
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_data(self, text):
        if self.rows and self.rows[-1]:
            self.rows[-1][-1] += text.strip("\n")


def made_up(model, unit, seed):
    """Rows with two planted clusters. Populations grow or shrink, each at its own pace."""
    random = np.random.default_rng(seed)
    places = grid(6)
    dates = {None: [0], "year": YEARS, "month": MONTHS.astype(str)}[unit]
    rows = places.loc[places.index.repeat(len(dates))].assign(date=np.tile(dates, len(places)))
    step = np.tile(np.arange(len(dates)), len(places))
    late = (step >= len(dates) - 3) if unit else True
    far = ((rows.x > 4) & (rows.y > 3)).to_numpy()
    risk = np.where(corner(rows, 2) & late, random.uniform(2, 3), 1) * np.where(far & late, random.uniform(2, 3), 1)
    growth = np.exp(random.normal(0.03, 0.05, len(places)).repeat(len(dates)) * step)
    people = (random.integers(2000, 9000, len(places)).repeat(len(dates)) * growth).round()
    rows = rows if unit else rows.drop(columns="date")
    if model == "poisson":
        return rows.assign(population=people, cases=random.poisson(people * risk / 200))
    if model == "permutation":
        return rows.assign(cases=random.poisson(people * risk / 200))
    if model == "bernoulli":
        cases = random.binomial(people.astype(int) // 20, 0.1 * risk)
        return rows.assign(cases=cases, controls=people // 20 - cases)
    rows = rows.iloc[np.arange(len(rows)).repeat(25)]
    risk = risk.repeat(25)
    if model == "exponential":
        time = random.exponential(10 / risk)
        return rows.assign(time=np.minimum(time, 15), event=1 * (time < 15))
    value = random.normal(risk)
    return rows.assign(value=value) if model == "normal" else rows.assign(category=np.digitize(value, (0.7, 1.5)) + 1)


def poisson_term(cases, exposure):
    return xlogy(cases, cases / exposure)


def split_llr(term, rows, inside):
    return term(rows[inside]) + term(rows[~inside]) - term(rows)


def of_rates(rows, inside, cases, exposure):
    observed = rows[cases][inside].sum()
    expected = exposure[inside].sum() * rows[cases].sum() / exposure.sum()
    outside = (rows[cases].sum() - observed) / (rows[cases].sum() - expected) if not inside.all() else np.nan
    return observed, expected, observed / expected / outside


def of_poisson(rows, inside, reference, unit):
    observed, expected, risk = of_rates(rows, inside, "cases", rows.exposure)
    rate = 1e5 * observed / (rows.population * rows.years)[inside].sum()
    return {
        "Population": rows[rows.id.isin(rows.id[inside])].groupby("id").population.mean().sum(),
        "Cases": observed,
        "Expected": expected,
        "Relative risk": risk,
        "Rate per 100,000" + " a year" * bool(unit): rate,
        "Adjusted rate ratio": observed
        / rows.exposure[inside].sum()
        * rows.exposure[reference].sum()
        / rows.cases[reference].sum(),
        "LLR": lambda: split_llr(lambda part: poisson_term(part.cases.sum(), part.exposure.sum()), rows, inside),
    }


def of_bernoulli(rows, inside, reference, unit):
    def odds(some):
        return rows.cases[some].sum() / rows.controls[some].sum()

    def term(part):
        counts = part[["cases", "controls"]].sum()
        return poisson_term(counts, counts.sum()).sum()

    subjects = rows.cases + rows.controls
    figures = dict(zip(("Cases", "Expected", "Relative risk"), of_rates(rows, inside, "cases", subjects), strict=True))
    return figures | {
        "Subjects": subjects[inside].sum(),
        "Adjusted odds ratio": odds(inside) / odds(reference),
        "LLR": lambda: split_llr(term, rows, inside),
    }


def of_exponential(rows, inside, reference, unit):
    def survival(some):
        return rows.time[some].sum() / rows.event[some].sum()

    return {
        "Subjects": inside.sum(),
        "Events": rows.event[inside].sum(),
        "% of all events": 100 * rows.event[inside].sum() / rows.event.sum(),
        "Observed / expected": survival(rows.index) / survival(inside),
        "Hazard ratio": lambda: survival(~inside) / survival(inside),
        "Mean survival": survival(inside),
        "Outside": lambda: survival(~inside),
        "Adjusted hazard ratio": survival(reference) / survival(inside),
        "LLR": lambda: split_llr(lambda part: poisson_term(part.event.sum(), part.time.sum()), rows, inside),
    }


def of_normal(rows, inside, reference, unit):
    within = ((rows.value - rows.value.groupby(inside).transform("mean")) ** 2).mean()
    return {
        "Observations": inside.sum(),
        "% of all observations": 100 * inside.mean(),
        "Mean": rows.value[inside].mean(),
        "Outside": rows.value[~inside].mean(),
        "LLR": len(rows) / 2 * np.log(rows.value.var(ddof=0) / within),
    }


def of_multinomial(rows, inside, reference, unit):
    shares = rows.category[inside].value_counts(normalize=True)
    risks = shares / rows.category[~inside].value_counts(normalize=True)
    return {
        "Cases": inside.sum(),
        **{f"Category {category}": 100 * shares.get(category, 0) for category in (1, 2, 3)},
        **{f"Observed / expected, {one}": shares.get(one, 0) / (rows.category == one).mean() for one in (1, 2, 3)},
        **{f"RR Category {category}": risks.fillna(0)[category] for category in risks.index},
        "LLR": lambda: split_llr(
            lambda part: poisson_term(part.category.value_counts(), len(part)).sum(), rows, inside
        ),
    }


def of_permutation(rows, inside, reference, unit):
    levels = {column: pd.factorize(rows[column])[0] for column in ("id", "date", "term")}

    def margin(column, values):
        return np.bincount(levels[column], values)[levels[column]]

    exposure = pd.Series(margin("id", rows.cases) * margin("date", rows.cases) / rows.cases.sum())
    observed, expected, _ = of_rates(rows, inside, "cases", exposure)
    fitted = np.ones(len(rows))
    risk = np.ones(len(rows))
    for _ in range(150):  # iterative proportional fitting
        for column in ("id", "date", "term"):
            factor = margin(column, rows.cases) / margin(column, fitted)
            fitted *= factor
            risk *= factor if column == "term" else 1
    rows = rows.assign(exposure=exposure)
    return {
        "Cases": observed,
        "Expected": expected,
        "Obs./exp.": observed / expected,
        "Adjusted rate ratio": risk[inside].mean() / risk[reference].mean(),
        "LLR": lambda: split_llr(lambda part: poisson_term(part.cases.sum(), part.exposure.sum()), rows, inside),
    }


def search_z(llr, needed):
    """As docs/understand/estimates.md gives it."""
    clearance = np.sqrt(2 * llr) - np.sqrt(2 * needed)
    most = np.sqrt(2 * (needed - np.log(0.025)))

    def surplus(z):
        return norm.sf(z) - 0.025 * norm.sf(z - clearance)

    return most if surplus(most) > 0 else brentq(surplus, 1.9, most)


def profile_limits(model, rows, inside, reference, z):
    """Of a high cluster's ratio, by maximising the likelihood over the reference's level."""
    cases, exposure = {
        "poisson": lambda: (rows.cases, rows.exposure),
        "bernoulli": lambda: (rows.cases, rows.cases + rows.controls),
        "exponential": lambda: (rows.event, rows.time),
    }[model]()
    cases, exposure = (np.array([own[inside].sum(), own[reference].sum()]) for own in (cases, exposure))

    def deviance(log_ratio):
        def loss(level):
            linear = level + np.array([log_ratio, 0])
            return 2 * (
                exposure @ (np.logaddexp(0, linear) if model == "bernoulli" else np.exp(linear)) - cases @ linear
            )

        return minimize_scalar(loss, bounds=(-15, 5), options={"xatol": 1e-9}).fun

    best = minimize_scalar(deviance, bounds=(-3, 3), options={"xatol": 1e-7})
    low = brentq(lambda value: deviance(value) - best.fun - z**2, best.x - 3, best.x)
    high = brentq(lambda value: deviance(value) - best.fun - 1.959964**2, best.x, best.x + 3)
    return np.exp([low, high])


def with_census_apart(rows):
    """The last years' cases, and all the years' populations. A year's figure is that of 1 July."""
    census = rows[["id", "date", "population"]].rename(columns={"date": "year"})
    rows = rows[rows.date >= 2015].reset_index(drop=True)
    middays = pd.date_range("2015-01-01 12:00", "2018-12-31 12:00").to_julian_date()
    counted = pd.to_datetime([f"{year}-07-01" for year in YEARS]).to_julian_date()
    people = census.groupby("id").population.agg(lambda own: np.interp(middays, counted, own).mean())
    given = {"data": rows.drop(columns="population").rename(columns={"date": "year"}), "population": census}
    return rows.assign(population=rows.id.map(people)), given


def assert_printed(text, value, heading):
    """To the last digit that is shown."""
    shown = text.replace(",", "").removesuffix("%")
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    assert float(shown) == pytest.approx(value() if callable(value) else value, abs=0.501 * last_digit), heading


@pytest.mark.parametrize(
    ("model", "unit"),
    [
        *[("poisson", unit) for unit in (None, "year", "month")],
        *[("bernoulli", unit) for unit in (None, "month")],
        *[("exponential", unit) for unit in (None, "year")],
        ("normal", None),
        ("multinomial", None),
        ("permutation", "year"),
        ("poisson", "years together"),
        ("poisson", "census apart"),
    ],
)
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_table_of_clusters_follows_from_the_rows(tmp_path, model, unit, seed):
    has_periods = unit in ("year", "month")
    rows = made_up(model, unit if has_periods else unit and "year", seed).reset_index(drop=True)
    rows, given = with_census_apart(rows) if unit == "census apart" else (rows, {"data": rows})
    keys = {
        "replicates": 99,
        "p_value": "monte_carlo",
        "privacy": {"locations": "areas"},
        "time": {"unit": unit} if has_periods else None,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = satwrap.analyze(model=model, output=tmp_path, **given, **keys)
    headings, *lines = FirstTable((tmp_path / "report.html").read_text(encoding="utf-8")).rows
    table = [dict(zip(headings, line, strict=True)) for line in lines]

    dates = pd.to_datetime(rows.date.astype(str)) if unit else None
    rows["years"] = dates.dt.days_in_month / 365.25 if unit == "month" else 1
    rows["exposure"] = rows.get("population")
    rows["term"] = 0
    members = result.members_at(result.chosen_size)
    for cluster in result.clusters.itertuples():
        during = dates.between(cluster.start, cluster.end) if has_periods else True
        rows.loc[rows.id.isin(members.id[members.cluster == cluster.cluster]) & during, "term"] = cluster.cluster
    assert len(table) == rows.term.max() + 1 > 2

    points = rows.groupby("id")[["x", "y"]].first()
    for printed in table:
        is_all = printed["Cluster"] == "All"
        inside = rows.term >= 0 if is_all else rows.term == int(printed["Cluster"])
        right = globals()[f"of_{model}"](rows, inside, rows.term == 0, unit)
        right["Locations"] = rows.id[inside].nunique()
        if "Cases" in right:
            right["% of all cases"] = 100 * right["Cases"] / (rows.cases.sum() if "cases" in rows else len(rows))
        if "Expected" in right:
            right["Observed / expected"] = right["Cases"] / right["Expected"]
        if model == "bernoulli":
            right["% cases in area"] = 100 * right["Cases"] / right["Subjects"]
        if not is_all:
            right |= points.loc[printed["Centre"]].to_dict()
            offsets = points.loc[rows.id[inside].unique()] - points.loc[printed["Centre"]]
            right["Radius"] = np.hypot(offsets.x, offsets.y).max()
            llr = right["LLR"]() if callable(right["LLR"]) else right["LLR"]
            right["p"] = (1 + (result.null_maxima >= llr).sum()) / 100
        if interval := printed.get("95% CI†"):
            low, high = map(float, interval.split("–"))
            assert low < right[next(name for name in right if name.startswith("Adjusted"))] < high
            if model != "permutation":
                z = search_z(llr, needed=np.sort(result.null_maxima)[-4])  # the fourth highest gives p = 0.05
                limits = profile_limits(model, rows, inside, rows.term == 0, z)
                for text, limit in zip(interval.split("–"), limits, strict=True):
                    assert_printed(text, limit, "95% CI")
        for heading, text in printed.items():
            if text and heading not in NOT_RECOMPUTED:
                assert_printed(text, right[heading], heading)


NOT_RECOMPUTED = ("Cluster", "Group", "Centre", "Period", "95% CI†")
