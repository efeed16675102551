"""Small random studies, with random options, for comparing the engine with the slow scan."""

from dataclasses import replace

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study
from satwrap.engine.cells import tabulate
from satwrap.engine.null.draws import make_draws
from satwrap.engine.search import make_search

SPATIAL_MODELS = ["poisson", "bernoulli", "ordinal", "multinomial", "exponential", "normal", "weighted"]
MODELS = [*SPATIAL_MODELS, "permutation"]


def data_set(rng, model, places, days, scale=1):
    place = np.tile(np.arange(places), 3 * days)
    day = np.repeat(np.arange(days), 3 * places) + 1
    rows = len(place)
    people = rng.gamma(2, 1, 3 * days * places) + 0.01
    raised = np.where(place < places / 4, 1.8, 1.0)

    def counts(mean):
        return rng.poisson(scale * mean, rows).astype(float)

    if model == "poisson":
        census = Rows(np.arange(places), people[:places] * 1000)
        return DataSet(Rows(place, counts(people[place] * raised), day), census=census)
    if model == "bernoulli":
        return DataSet(Rows(place, counts(people * raised), day), controls=Rows(place, counts(people * 2), day))
    if model == "permutation":
        return DataSet(Rows(place, counts(people), day, stratum=rng.integers(0, 2, rows)))
    if model in ("ordinal", "multinomial"):
        category = np.arange(rows) // places % 3
        return DataSet(
            Rows(place, counts(people * raised**category), day, category=category), categories=("a", "b", "c")
        )
    count = rng.integers(1, 3, rows).astype(float)
    if model == "exponential":
        return DataSet(Rows(place, count, day, value=rng.exponential(5 / raised), censored=rng.random(rows) < 0.2))
    return DataSet(Rows(place, count, day, value=rng.normal(raised), weight=people if model == "weighted" else None))


def make_study(model, seed, places=9, days=1, data_sets=1, scale=1, points=None, **options):
    """A study, its cells and its settings."""
    rng = np.random.default_rng(seed)
    points = rng.random((places, 2)) * 10 if points is None else points
    sets = tuple(data_set(rng, model, len(points), days, scale) for _ in range(data_sets))
    ids = tuple(f"{place:06}" for place in range(len(points)))
    study = Study(Places(ids, points), sets, Period(1, days, "generic") if days > 1 else None)
    if days > 1:
        options["time"] = {"unit": "generic", **options.get("time", {})}
    options = {"replicates": 9, "workers": 1, "mrcs": {"sizes": (15, 30, 50)}, **options}
    settings = Settings(model="normal" if model == "weighted" else model, seed=seed, **options)
    return study, tabulate(study, settings), settings


def random_options(model, seed, timed):
    rng = np.random.default_rng([seed, MODELS.index(model)])

    def either(*choices):
        return choices[rng.integers(len(choices))]

    window = {"max_radius": either(None, None, 4.0)}
    if rng.random() < 0.4:
        penalty = either("none", "medium", "strong")
        window |= {"shape": "ellipse", "ellipse_shapes": (2, 4), "ellipse_angles": (1, 3), "penalty": penalty}
    options = {"direction": either("high", "low", "both"), "window": window, "data_sets": either(1, 1, 2)}
    if model in ("poisson", "bernoulli", "permutation", "ordinal", "multinomial"):
        options["scale"] = either(0.3, 1, 30)
    if model in ("poisson", "bernoulli", "permutation", "exponential") and rng.random() < 0.4:
        options["limits"] = {"min_cases": 5, "min_cases_low": 1, "min_risk": 1.2137, "max_risk": 0.7919}
    if model in ("poisson", "bernoulli") and options["data_sets"] > 1:
        options["combine"] = either("multivariate", "adjustment")
    if timed:
        time = {"analysis": either("retrospective", "prospective")}
        if model in ("poisson", "bernoulli") and rng.random() < 0.3:
            options["adjust"] = {"trend": "stratified"}
            if model == "bernoulli":  # the slow scan has SaTScan's statistic for it
                options["conventions"] = "satscan"
        elif model != "permutation":
            time |= either({}, {"include_spatial": True, "include_temporal": True}, {"scan": "temporal"})
        options |= {"places": 6, "days": 4, "time": time}
    return options


def replicates(cells, settings, block=0):
    """A block's data sets: for each lane and data set, counts like `Tally.counts`.

    Intervals that no window starts in are merged into the first.
    """
    search = make_search(cells, settings)
    draws = make_draws(search, cells, settings)
    arrays = search.arrays
    sums = draws.block(block)
    if draws.units_per_case:  # the same draws, without the wrapping of 16-bit lanes
        sums = np.zeros(sums.shape)
        replace(draws, units_per_case=0).fill(range(block, block + 1), sums[None], np.zeros(1, np.int64))
    by_edge = -np.diff(sums[:, :-1].astype(float), axis=0, append=0)
    for lane in range(draws.lanes):
        drawn = []
        for tally, channel in zip(cells.tallies, arrays.channels, strict=False):
            counts = np.zeros_like(tally.counts)
            own = by_edge[:, :, channel : channel + tally.counts.shape[2], lane]
            counts[arrays.edges[:-1], :, : own.shape[2]] = own
            counts[:, :, own.shape[2] :] = tally.counts[:, :, own.shape[2] :]
            if arrays.edges[0]:
                counts[0, 0] += tally.counts.sum(axis=(0, 1)) - counts.sum(axis=(0, 1))
            drawn.append(counts)
        yield drawn
