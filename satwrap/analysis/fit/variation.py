"""The variation that is left outside the clusters, and whether it could explain them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from satwrap.analysis.fit.advice import Remedy, advice, which_clusters
from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Message, Public, either
from satwrap.core.scan import Cluster
from satwrap.core.study import Flags, Floats, Ints
from satwrap.core.tally import Tally
from satwrap.models.dispersion import ALL_CELLS, EACH_INTERVAL, EACH_SITE, Exposure, Margins, total
from satwrap.models.overdispersed import WeightedTally, allows_overdispersion, margins_of, unweighted
from satwrap.models.regression.tally import scanned_regression

EVIDENT = 2.05  # a normal score: one-sided 2%
UNDERSTATED = 2.0  # the clusters took the highest counts with them, so the dispersion may be this many times greater
_MOST_CELLS = 50_000  # of the latest intervals, that tell the variation from cell to cell
_FEWEST_INTERVALS = 8
_FEWEST_SITES = 3
_ALLOW_FOR_IT = either(
    Message(
        "Set `adjust.overdispersion: true`, which allows for variation that neighbours do not share; or adjust for its "
        "cause, if you know it."
    ),
    in_prm=Message("To allow for that, analyse the data as tables (satwrap init --data)."),
)
_ALLOWANCE = either(
    Message("`adjust.overdispersion: true`"),
    in_prm=Message("overdispersion, on the data as tables (satwrap init --data)"),
)


class Variation(NamedTuple):
    """Standard deviations of the risk from cell to cell, over its mean."""

    outside: float | None  # None if the clusters leave too little
    allowed_for: float | None  # by `adjust.overdispersion`, which measures it over all cells


class _Source(NamedTuple):
    """One way in which counts vary: from cell to cell, between sites, or between intervals."""

    shared_along: tuple[int, ...]
    dispersion: float
    variation: float
    is_evident: bool


def _measured(exposure: Exposure, cases: Floats, shared_along: tuple[int, ...] = ()) -> _Source:
    dispersion = exposure.dispersion(cases)
    is_evident = dispersion > 0 and exposure.evidence(cases) > EVIDENT
    return _Source(shared_along, dispersion, exposure.variation(cases, dispersion), is_evident)


def _cells_of(scanned: Scanned, cluster: Cluster) -> tuple[slice, Ints | slice]:
    """A seasonal scan's years stand in the place of sites here, and a season is in all of them."""
    return slice(cluster.first, cluster.stop), cluster.sites if scanned.settings.kind.uses_locations else slice(None)


def _sources(scanned: Scanned, tally: Tally, clusters: Sequence[Cluster], time_fits: bool) -> Iterator[_Source]:
    """From cell to cell first; then what whole sites or intervals share, if the scan does not adjust for it."""
    model = scanned.cells.model
    adjust = scanned.settings.adjust
    size = tally.size.copy()
    cases = tally.counts[..., 0].copy()
    bounded = not model.size_is_expected
    has_own_levels = not scanned.settings.kind.tests_relative_risk  # and so has each site under the null
    for cluster in clusters:
        if has_own_levels and np.count_nonzero(size.any(axis=0)) - len(cluster.sites) < _FEWEST_SITES:
            break
        size[_cells_of(scanned, cluster)] = cases[_cells_of(scanned, cluster)] = 0
    if np.count_nonzero(size) < 3 or not cases.any():
        return
    is_loop = scanned.cells.calendar.loop is not None
    margins = Margins() if is_loop else margins_of(scanned.settings, scanned.cells.calendar)
    if 1 in size.shape:
        yield _measured(Exposure.of(size, bounded, margins), cases)
        return
    latest = slice(-max(_MOST_CELLS // size.shape[1], _FEWEST_INTERVALS), None)
    by_cell = _measured(Exposure.of(size[latest], bounded, Margins((EACH_SITE, EACH_INTERVAL))), cases[latest])
    yield by_cell
    if model.needs_time or has_own_levels or is_loop or not clusters:
        return
    weight = Exposure.of(size, bounded, margins).weights(by_cell.dispersion)
    size = size * weight
    cases = cases * weight

    def shared(axes: tuple[int, ...], top: Ints | slice, margins: Margins) -> _Source:
        sizes = total(size, axes)
        counts = total(cases, axes)
        sizes.ravel()[top] = counts.ravel()[top] = 0  # an outbreak may reach beyond its window
        return _measured(Exposure.of(sizes, bounded, margins), counts, axes)

    if not adjust.place:
        yield shared(EACH_SITE, clusters[0].sites, Margins())
    if adjust.trend != "stratified" and time_fits:
        yield shared(EACH_INTERVAL, slice(clusters[0].first, clusters[0].stop), Margins(pattern=margins.pattern))


def _inflation(scanned: Scanned, tally: Tally, cluster: Cluster, source: _Source) -> float:
    """By what share this source raises the variance of a cluster's cases."""
    size = total(tally.size[_cells_of(scanned, cluster)], source.shared_along)
    load = Exposure.of(size, not scanned.cells.model.size_is_expected, Margins((ALL_CELLS,))).load
    return UNDERSTATED * source.dispersion * float(np.sum(size * load) / max(size.sum(), 1e-300))


def could_explain(scanned: Scanned, clusters: Sequence[Cluster], inflation: Floats) -> Flags:
    """Whether each would fall short, if the variance of its cases were greater by this share."""
    needed = np.quantile(scanned.scan.null, 1 - scanned.settings.mrcs.significance_level)
    return np.array([cluster.statistic for cluster in clusters]) < needed * (1 + inflation)


def _remedy(scanned: Scanned, source: _Source) -> Message:
    if scanned.cells.model.needs_time:
        return Message("Look for repeated records, or use the Poisson model with {allowance}.", allowance=_ALLOWANCE)
    if source.shared_along == EACH_INTERVAL:
        return advice(scanned, Remedy({"adjust": {"trend": "stratified"}}, Message("Set `adjust.trend: stratified`.")))
    if source.shared_along == EACH_SITE:
        return advice(
            scanned,
            Remedy({"adjust": {"place": True}}, Message("Set `adjust.place: true`.")),
            Remedy({"model": "permutation"}, Message("Try the permutation model.")),
        )
    allowing: dict[str, Any] = {"adjust": {"overdispersion": True}}
    if scanned.settings.prm.is_given:  # as tables they would be scanned by satwrap itself
        allowing |= {"engine": "python"}
    return advice(
        scanned,
        Remedy(allowing, _ALLOW_FOR_IT),
        Remedy(
            allowing | {"model": "poisson"}, Message("Use the Poisson model with {allowance}.", allowance=_ALLOWANCE)
        ),
        Remedy(allowing | {"engine": "python"}, Message("Set `engine: python` and {allowance}.", allowance=_ALLOWANCE)),
    )


def _warning(scanned: Scanned, source: _Source, explained: int, count: int) -> Message:
    shared: dict[tuple[int, ...], str] = {
        EACH_INTERVAL: "time intervals, over the whole map",
        EACH_SITE: "locations, all through the period",
    }
    between = shared.get(source.shared_along, scanned.settings.kind.words.cells)
    return Message(
        "Overdispersion could explain {which}: outside the clusters the risk varies by about {variation:.0%} "
        "between {between}, beyond chance. {remedy}",
        which=which_clusters(explained, count),
        variation=Public(source.variation),
        between=Public(between),
        remedy=_remedy(scanned, source),
    )


def variation_left(
    scanned: Scanned,
    tallies: Sequence[Tally],
    reported: Sequence[Cluster],
    widest: Sequence[Cluster],
    *,
    time_fits: bool,
) -> tuple[tuple[Variation, ...], list[Message]]:
    """For each data set, and the warnings. `widest` are the significant clusters at the scanning size."""
    settings = scanned.settings
    null = scanned.scan.null
    if not allows_overdispersion(scanned.cells.model) and not scanned.cells.model.needs_time:
        return (), []
    found = []
    warnings = []
    for tally in tallies:
        real = unweighted(tally)
        sources = list(_sources(scanned, real, list(dict.fromkeys([*widest, *reported])), time_fits))
        allowed_for = 0.0 if settings.adjust.overdispersion else None
        if isinstance(tally, WeightedTally):
            allowed_for = tally.exposure.variation(real.counts, tally.dispersion)
        elif settings.adjust.overdispersion and (regression := scanned_regression(tally)):
            allowed_for = regression.exposure.variation(real.counts, regression.dispersion)
        found.append(Variation(sources[0].variation if sources else None, allowed_for))
        if settings.adjust.overdispersion or not (time_fits or settings.kind.uses_locations):
            sources = sources[1:]
        if not (evident := [source for source in sources if source.is_evident]) or not reported or not len(null):
            continue
        inflation = np.array([[_inflation(scanned, tally, each, source) for source in evident] for each in reported])
        explained = could_explain(scanned, reported, inflation.sum(axis=1))
        if explained.any():
            chief = evident[int(inflation[explained].sum(axis=0).argmax())]
            warnings.append(_warning(scanned, chief, int(explained.sum()), len(reported)))
    return tuple(found), warnings
