"""Each shortcut gives the very digits of the way without it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import settings as examples
from hypothesis import strategies as st

import satwrap
from satwrap.analysis.backends.python import scan
from satwrap.engine import span_bounds, walking, weighting
from satwrap.engine.arrays import SAFETY
from satwrap.engine.cells import tabulate
from satwrap.engine.null import along_time, by_threshold, counting, narrow, precision
from satwrap.engine.null.by_rows import RowReplicates
from satwrap.engine.null.draws import Draws, make_draws
from satwrap.engine.score import narrow_replicates
from satwrap.engine.score import replicates as score_replicates
from satwrap.engine.search import make_search
from satwrap.engine.walked import isotonic
from satwrap.engine.walked.statistic import BestWindows, StatisticScanner
from satwrap.models import ordinal
from satwrap.models.likelihood import Run
from satwrap.models.tails import TAIL_LIKELIHOOD
from tests.engine.random_studies import MODELS, make_study, random_options

seeds = st.integers(0, 10**6)


def with_and_without(module, name, value, *analysis):
    found = scan(*analysis)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, value)
        return found, scan(*analysis)


def listed(found):
    return {
        size: [(one.centre, one.sites.tolist(), one.first, one.stop, one.statistic) for one in clusters]
        for size, clusters in found.clusters.items()
    }


@pytest.mark.parametrize("model", MODELS)
@examples(max_examples=10)
@given(seeds, st.sampled_from(["corrected", "satscan"]))
def test_spans_that_are_only_bounded_hide_no_cluster(model, seed, conventions):
    options = random_options(model, seed, timed=True) | {"days": 40, "places": 30, "conventions": conventions}
    analysis = make_study(model, seed, replicates=0, **options)
    bounded, scored = with_and_without(span_bounds, "_FEWEST_SPANS", np.inf, *analysis)
    assert listed(bounded) == listed(scored)


@pytest.mark.parametrize("model", ["exponential", "weighted"])
@examples(max_examples=6)
@given(seeds, st.sampled_from([0, 1e4]), st.sampled_from(["high", "low", "both"]), st.sampled_from([1, 5]))
def test_a_screen_in_32_bits_changes_no_maximum(model, seed, offset, direction, days):
    study, _, settings = make_study(model, seed, places=200, days=days, direction=direction, replicates=40)
    (data,) = study.data_sets
    study = replace(study, data_sets=(replace(data, cases=replace(data.cases, value=data.cases.value + offset)),))
    analysis = study, tabulate(study, settings), settings
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(narrow, "_MOST_SITES", 0)
        half, wide = with_and_without(precision, "_SAFE_TOTALS", (0, 0), *analysis)
    assert half.null.any()
    assert half.null.tolist() == wide.null.tolist()


def of_real_numbers(model, seed, direction, days, power):
    """Measurements, or the weighted counts of an overdispersed scan. Their tails grow with `power`."""
    counted = model in ("poisson", "bernoulli")
    options = {"adjust": {"overdispersion": counted}, "direction": direction, "replicates": 70}
    study, _, settings = make_study(model, seed, places=150 // days, days=days, **options)
    (data,) = study.data_sets
    if counted:
        varied = np.random.default_rng(seed).integers(1, 2 + 3 * power, len(data.cases.count))
        cases = replace(data.cases, count=data.cases.count * varied)
    else:
        cases = replace(data.cases, value=data.cases.value**power)
    study = replace(study, data_sets=(replace(data, cases=cases),))
    cells = weighting.as_scanned(tabulate(study, settings), settings)
    return study, cells, settings


@pytest.mark.parametrize("model", ["exponential", "weighted", "normal", "poisson", "bernoulli"])
@examples(max_examples=8)
@given(seeds, st.sampled_from(["high", "low", "both"]), st.sampled_from([1, 4]), st.sampled_from([1, 3]), st.booleans())
def test_a_screen_in_16_bits_changes_no_maximum(model, seed, direction, days, power, cramped):
    """Also with long tails, with units so coarse that rounding matters, and with sums that wrap around."""
    study, cells, settings = of_real_numbers(model, seed, direction, days, power)
    assume(not cells.model.whole_counts)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counting, "_LONGEST_WALKS", 0)
        patch.setattr(narrow, "_MOST_OVER_MEDIAN", np.inf)
        patch.setattr(narrow, "_ROOM", (0.0, 0.0) if cramped else (3e4, 3e4) if seed % 2 else narrow._ROOM)
        calls = []
        patch.setattr(narrow.Narrow, "blank", lambda blocks, made=narrow.Narrow.blank: calls.append(1) or made(blocks))
        screened, wide = with_and_without(narrow, "_MOST_SITES", 0, study, cells, settings)
    assert calls
    assert screened.null.any()
    assert screened.null.tolist() == wide.null.tolist()


def scanned_with_roundings(analysis):
    """The maxima, and whether each try with rounded counts stayed in range."""
    tries = []
    real = by_threshold._raise_maxima

    def noted(search, way, *arguments):
        tries.append((way.is_rounded, real(search, way, *arguments)))
        return tries[-1][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(by_threshold, "_raise_maxima", noted)
        return scan(*analysis).null.tolist(), [is_in_range for is_rounded, is_in_range in tries if is_rounded]


def in_64_bits(analysis):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counting, "_LONGEST_WALKS", 0)
        patch.setattr(narrow, "_MOST_SITES", 0)
        null, tries = scanned_with_roundings(analysis)
    assert any(null)
    assert not tries
    return null


@pytest.mark.parametrize("model", ["normal", "poisson", "bernoulli"])
@examples(max_examples=12)
@given(seeds, st.sampled_from(["high", "low", "both"]), st.sampled_from([1, 4]), st.sampled_from([1, 3, 9]))
def test_counts_that_are_rounded_up_change_no_maximum(model, seed, direction, days, power):
    analysis = of_real_numbers(model, seed, direction, days, power)
    assume(not analysis[1].model.whole_counts)
    null, tries = scanned_with_roundings(analysis)
    assert tries
    assert null == in_64_bits(analysis)


@pytest.mark.parametrize("model", ["exponential", "weighted"])
def test_taking_a_row_along_all_walks_changes_no_maximum(model):
    """With several batches, penalised shapes, empty sites, and a last row that is not full."""
    window = {"shape": "ellipse", "ellipse_shapes": (3,), "ellipse_angles": (4,)}
    study, _, settings = make_study(model, 5, places=600, window=window, direction="both", replicates=80)
    (data,) = study.data_sets
    study = replace(study, data_sets=(replace(data, cases=data.cases.take(data.cases.place % 7 > 0)),))
    analysis = study, tabulate(study, settings), settings
    scanner = walking.WalkScanner(*analysis)
    assert scanner.search.batches > 1
    assert isinstance(scanner.replicates(), RowReplicates)
    by_rows, by_batches = with_and_without(walking, "goes_by_rows", lambda *_: False, *analysis)
    assert by_rows.null.tolist() == by_batches.null.tolist() == in_64_bits(analysis)
    with_more_threads_than_rows = scanner.replicates().maxima(range(5), workers=7)
    assert with_more_threads_than_rows.tolist() == by_rows.null.tolist()


def test_grid_points_whose_dates_leave_one_span_are_scanned_in_several_rows():
    study, _, settings = make_study("exponential", 1, places=40, days=6, replicates=150, p_value="monte_carlo")
    places = replace(study.places, centres=study.places.coordinates[:9], centre_days=((3, 3, 4, 4),) * 9)
    study = replace(study, places=places)
    analysis = study, tabulate(study, settings), settings
    (part,) = settings.kind.scanner(*analysis).replicates().parts
    assert isinstance(part, RowReplicates)
    assert scan(*analysis).null.tolist() == in_64_bits(analysis)


@pytest.mark.parametrize(("excess", "sites", "is_in_range"), [(0.1, 1, True), (40, 1, False), (4, 30, False)])
def test_rounded_counts_that_would_wrap_around_are_scanned_in_64_bits(monkeypatch, excess, sites, is_in_range):
    """One site beyond what a lane takes, and many that each fit."""
    analysis = of_real_numbers("normal", 1, "high", 1, 1)
    search = make_search(*analysis[1:])
    near = search.batch(0).lists.sites[:sites]
    tally = analysis[1].tallies[0]
    spread = np.sqrt(tally.sum_of_squares) / 2  # of a window with half of the map
    fill = Draws.fill

    def raised(draws, numbers, blocks, halt):
        fill(draws, numbers, blocks, halt)
        blocks[:, 0, near, 0, 3] += excess * spread

    monkeypatch.setattr(Draws, "fill", raised)
    null, tries = scanned_with_roundings(analysis)
    assert all(tries) == is_in_range
    assert null == in_64_bits(analysis)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", ["poisson", "bernoulli", "normal"])
@examples(max_examples=3)
@given(seeds, st.sampled_from(["high", "low", "both"]), st.sampled_from([0.0, 24.0, 3e4]), st.booleans())
def test_a_screen_in_16_bits_changes_no_maximum_of_a_regression(model, seed, direction, room, in_time):
    random = np.random.default_rng(seed)
    place, day = np.indices((100, 4 if in_time else 2)).reshape(2, -1)
    x, y = random.random((2, 100))[:, place]
    table = pd.DataFrame({"id": place, "x": x, "y": y, "age": x + random.random(len(place))})
    counts = random.poisson(5 * table["age"])
    outcomes = {"poisson": {"population": 100}, "bernoulli": {"controls": 9}, "normal": {"value": counts**2}}
    table = table.assign(cases=1 if model == "normal" else counts, **outcomes[model])
    keys = {"columns": {"continuous": ["age"]}, "direction": direction, "replicates": 70}
    if in_time:
        table["date"] = np.datetime64("2024-01-01") + day
        keys["time"] = {}
    else:
        keys["window"] = {"shape": "ellipse", "ellipse_shapes": [3], "ellipse_angles": [2]}

    nulls = []
    for module in (narrow_replicates, score_replicates):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(narrow, "_ROOM", (room, room))
            patch.setattr(narrow_replicates, "suits", lambda *arguments, module=module: module is narrow_replicates)
            maxima = score_replicates.ScoreReplicates.maxima
            patch.setattr(
                score_replicates.ScoreReplicates,
                "maxima",
                lambda *arguments, maxima=maxima: nulls.append(maxima(*arguments)) or nulls[-1],
            )
            satwrap.analyze(table, model=model, **keys)
    screened, wide = np.split(np.concatenate(nulls), 2)
    assert screened.any()
    assert screened.tolist() == wide.tolist()


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "permutation"])
@examples(max_examples=8)
@given(seeds, st.sampled_from(["high", "low"]), st.sampled_from([0.01, 1, 30]))
def test_groups_of_windows_in_16_bits_change_no_maximum(model, seed, direction, scale):
    analysis = make_study(model, seed, places=250, days=3, scale=scale, direction=direction, replicates=64)
    blocks = make_draws(make_search(*analysis[1:]), *analysis[1:])
    assume(blocks.units_per_case)
    replicates = walking.walk_replicates(make_search(*analysis[1:]), blocks)
    counts = blocks.block(0)[None]
    # The same replicates as true counts, in four blocks of 64 bits. The rows of the whole map and earlier edges are
    # sums that may have wrapped around, so each cell is taken apart from them first.
    cells = (counts - np.concatenate([counts[:, 1:], np.zeros_like(counts[:, :1])], axis=1)).view(np.uint16)
    wide = np.concatenate(np.split(cells[:, ::-1].cumsum(axis=1)[:, ::-1] / blocks.units_per_case, 4, axis=-1))
    maxima = np.zeros((1, 64)), np.zeros((4, 16))
    for piece in replicates.pieces(1):
        replicates.raise_maxima(piece, counts, maxima[0], np.zeros(1, np.int64))
        wide_replicates = replace(replicates, draws=replace(blocks, units_per_case=0))
        wide_replicates.raise_maxima(piece, np.ascontiguousarray(wide), maxima[1], np.zeros(1, np.int64))
    assert maxima[0].any()
    assert maxima[0].ravel().tolist() == maxima[1].ravel().tolist()


@examples(max_examples=10)
@given(seeds)
def test_leaving_out_empty_sites_changes_no_maximum(seed):
    analysis = make_study("permutation", seed, places=80, days=9, scale=0.005, replicates=70)
    assert (analysis[1].tallies[0].size.sum(axis=0) == 0).mean() > 0.1
    thinned, whole = with_and_without(walking, "_WORTH_THINNING", -1, *analysis)
    assert thinned.null.tolist() == whole.null.tolist()


@pytest.mark.plain_python
@examples(max_examples=400)
@given(seeds, st.integers(2, 7), st.integers(1, 5), st.sampled_from([1.0, -1.0]))
def test_the_upper_bound_of_tails_covers_each_window_of_a_run(seed, categories, steps, sign):
    random = np.random.default_rng(seed)
    whole = np.floor(10 ** random.uniform(-0.3, 4, categories)) + np.eye(categories)[random.integers(categories)]
    shares = np.clip(10 ** random.uniform(-3, 0) * np.exp(random.normal(0, random.choice([0.02, 1]), categories)), 0, 1)
    counts = [random.binomial(whole.astype(int), shares)]
    for _ in range(steps - 1):
        counts.append(counts[-1] + random.binomial(whole.astype(int) - counts[-1], shares / 8))
    tails, all_tails = (np.cumsum(np.array(each, float)[..., ::-1], axis=-1)[..., ::-1] for each in (counts, whole))
    sizes = tails[:, 0]
    total = all_tails[0]
    ratios = [ordinal.llr(inside, inside.sum(), whole, total, sign) for inside in counts]
    assert [TAIL_LIKELIHOOD.llr(inside, inside[0], all_tails, total, sign) for inside in tails] == ratios
    max_deviations = np.maximum(sign * (tails - np.outer(sizes, all_tails / total)), 0).max(axis=0)
    run = Run(max_deviations, tails[0], tails[-1], sizes[0], sizes[-1])
    assert TAIL_LIKELIHOOD.upper_bound(run, all_tails, total) * SAFETY >= max(ratios) - 1e-9


@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
@examples(max_examples=25)
@given(seeds, st.sampled_from(["high", "low", "both"]), st.sampled_from([0.02, 0.2, 1, 100]), st.booleans())
def test_a_hull_hides_no_isotonic_maximum(model, seed, direction, scale, corrected):
    options = {"window": {"risk": "isotonic"}, "conventions": "corrected" if corrected else "satscan"}
    study, cells, settings = make_study(model, seed, 30, scale=scale, direction=direction, replicates=32, **options)
    assume(study.has_cases)
    statistic = isotonic.IsotonicStatistic.of(cells, settings)
    scanner = StatisticScanner(study, cells, settings, statistic)
    halt = np.zeros(1, np.int64)
    draws = scanner.replicates().draws
    walks = scanner.search.batch(0)
    block = draws.block(0)
    maxima = []
    for lane in range(draws.lanes):
        unscreened = BestWindows.blank(len(walks.centres), walks.lists.allowed.shape[1])
        statistic.scan(walks, block[:, :, 0, [lane]], unscreened, np.zeros(1), halt)
        maxima.append(np.abs(unscreened.ratios[:, -1]).max())
    assert scan(study, cells, settings).null == pytest.approx(maxima, abs=1e-7)


@pytest.mark.parametrize("model", [model for model in MODELS if model != "permutation"])
@examples(max_examples=8)
@given(seeds, st.sampled_from(["retrospective", "prospective"]), st.sampled_from([1, 4]), st.sampled_from([0.1, 3]))
def test_walking_along_time_changes_no_maximum(model, seed, analysis, shortest, scale):
    time = {"scan": "temporal", "analysis": analysis, "min_duration": shortest}
    sets = 1 + seed % 2
    study = make_study(model, seed, 2, 40, sets, scale, time=time, direction="both", replicates=70)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(along_time, "_FEWEST_SPANS", 0)
        walked, span_by_span = with_and_without(along_time, "_FEWEST_SPANS", np.inf, *study)
    assert walked.null.any()
    assert walked.null == pytest.approx(span_by_span.null, abs=1e-9)
