"""Finds which of SaTScan's defects bear on an analysis, by trying it with and without each that could.

The answer is the same under both conventions: what `satscan` warns of is what `corrected` has fixed.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, zip_longest

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.procedures.drilldown import compares_times
from satwrap.core.conventions import CORRECTED, Conventions
from satwrap.core.defects import DEFECTS, warnings_of
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster
from satwrap.core.seasons import in_season
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells, tabulate
from satwrap.engine.pvalues import gumbel_fits, wants_gumbel_tail

_MOST_CENTRES = 16  # that are scanned again for secondary clusters in time; all of them would double a scan's time
_OF_SECONDARY_CLUSTERS = (
    "adjacent_periods_overlap",
    "further_never_last",
    "further_from_last_shape",
    "further_above_one",
)

_Mark = tuple[float, int, int, int]  # what tells clusters apart: statistic, number of sites, first and stop interval


@frozen
class DefectEffects:
    corrections: tuple[str, ...] = ()  # flags of `Conventions`
    warnings: tuple[Message, ...] = ()


def defect_effects(scanned: pipeline.Scanned, known: Iterable[str] = ()) -> DefectEffects:
    """`known` names flags that the caller has found to bear on it."""
    settings = scanned.settings
    null = scanned.scan.null
    if not scanned.study.has_cases:
        return DefectEffects()
    trial = _Trial(scanned)
    found = {*known, *trial.in_the_input(), *trial.in_the_cells(), *trial.in_the_windows(), *trial.in_the_p_values()}
    found.update(trial.in_special_scans(), scanned.cells.model.defects(settings, len(scanned.cells.tallies)))
    flags = tuple(flag for flag in DEFECTS if flag in found)
    if settings.conventions == "satscan":
        return DefectEffects(warnings=warnings_of(flags))
    if settings.p_value != "gumbel" or "untested_gumbel" not in flags:
        return DefectEffects(flags)
    refused = Message(
        "A Gumbel tail does not fit the replicates, so in spite of `p_value: gumbel` the p-values are ranks, "
        "and none is under 1/{count:,}. For smaller ones raise `replicates`.",
        count=Public(len(null) + 1),
    )
    return DefectEffects(flags, (refused,))


def _only(*flags: str) -> Conventions:
    return CORRECTED._replace(**dict.fromkeys(flags, True))


def _same_tally(one: Tally, other: Tally) -> bool:
    return (one.groups is None) == (other.groups is None) and np.allclose(one.size, other.size, rtol=1e-6, atol=0)


class _Trial:
    def __init__(self, scanned: pipeline.Scanned) -> None:
        self.study = scanned.study
        self.settings = scanned.settings
        self.cells = scanned.cells
        self.scan = scanned.scan
        self.size = max(self.scan.clusters)

    def in_the_input(self) -> Iterator[str]:
        neighbours = self.study.places.on_map.neighbours
        if neighbours is not None and neighbours.has_short_cuts:
            yield "first_paths"
        if any(data.census_runs_on for data in self.study.data_sets):
            yield "next_day_population"

    def in_the_cells(self) -> Iterator[str]:
        settings = self.settings
        adjust = self.settings.adjust
        model = self.cells.model
        stratified = self.cells.calendar.stratified
        has_curve = adjust.trend not in ("none", "stratified")
        certain = {
            "blended_weekdays": adjust.weekday and model.has_census,
            "late_grid_start": self.study.places.on_map.centre_days is not None,
            "late_trend": adjust.trend == "quadratic",
            "crude_weekdays": adjust.weekday and not model.size_is_expected and not stratified,
            "one_margin": stratified and adjust.place and not settings.prm.plain_place_null,
        }
        possible = {
            "even_intervals": has_curve and np.ptp(np.diff(self.cells.calendar.edges)) > 0,
            "rough_known_risks": bool(self.study.known_risks),
            "adjusted_in_turn": model.has_census and (adjust.trend != "none") + adjust.place + adjust.weekday > 1,
            "interpolated_rows": any(data.census_by_row for data in self.study.data_sets),
            "crude_periods": stratified and not model.size_is_expected,
            "latest_start_cut": settings.prm.start_range is not None,
        }
        yield from (flag for flag, bears in certain.items() if bears)
        yield from (flag for flag, could in possible.items() if could and self._changes_cells(flag))

    @cached_property
    def _corrected_cells(self) -> Cells:
        is_own = self.cells.conventions == CORRECTED
        return self.cells if is_own else tabulate(self.study, self.settings.following(CORRECTED))

    def _changes_cells(self, flag: str) -> bool:
        try:
            without = self._corrected_cells
            kept = tabulate(self.study, self.settings.following(_only(flag)))
        except InputError:  # one of the two cannot be run at all
            return True
        same_spans = np.array_equal(without.calendar.spans, kept.calendar.spans)
        return not (same_spans and all(map(_same_tally, without.tallies, kept.tallies)))

    def in_the_windows(self) -> Iterator[str]:
        if self._could_sum_to_zero():
            own = self.cells.conventions
            other = own._replace(zero_sums_skipped=not own.zero_sums_skipped)
            if self._listed(self.cells, other) != self._marks(self.scan.clusters[self.size]):
                yield "zero_sums_skipped"
        time = self.settings.time
        significant = self._significant(self.scan.clusters[self.size])
        has_secondary = self.settings.kind.has_periods and self.settings.kind.finds_secondary_clusters
        if time is None or time.analysis != "retrospective" or not (significant and has_secondary):
            return
        flags = (
            *_OF_SECONDARY_CLUSTERS,
            *(["latest_temporal_first"] if self.settings.prm.latest_temporal_first else []),
        )
        near = self._around(significant)
        plain = self.cells.conventions._replace(**dict.fromkeys(flags, False))

        def listed(*kept: str) -> set[_Mark]:
            return self._listed(near, plain._replace(**dict.fromkeys(kept, True)))

        if (corrected := listed()) != listed(*flags):
            yield from (flag for flag in flags if listed(flag) != corrected)

    def in_special_scans(self) -> Iterator[str]:
        settings = self.settings
        listed = self.scan.clusters[self.size]
        certain = {
            "last_unit_outside": self.cells.model.has_census and any(map(self._holds_last_day, listed)),
            "drilldown_weekdays": settings.has_bernoulli_drilldown and settings.adjust.weekday,
            "drilldown_finds_period": settings.drilldown in ("standard", "both")
            and compares_times(settings, self.cells),
        }
        yield from (flag for flag, bears in certain.items() if bears)
        yield from settings.kind.defects(settings)
        for flag in settings.kind.possible_defects():
            own = self.cells.conventions
            if self._listed(self.cells, own._replace(**{flag: not getattr(own, flag)})) != self._marks(listed):
                yield flag

    def _holds_last_day(self, season: Cluster) -> bool:
        period = self.study.period
        calendar = self.cells.calendar
        if period is None or calendar.loop is None:
            return False
        days = calendar.days(season.first, season.stop)
        return bool(in_season(np.array([period.end]), *days, generic=period.precision == "generic")[0])

    def in_the_p_values(self) -> Iterator[str]:
        ranks = [cluster.rank for listed in self.scan.clusters.values() for cluster in listed[:1]]
        null = self.scan.null
        if len(null) and ranks and wants_gumbel_tail(min(ranks), self.settings) and not gumbel_fits(null):
            is_asked_for = self.settings.p_value == "gumbel" and self.settings.conventions == "corrected"
            if np.ptp(null) > 0 or is_asked_for:  # else SaTScan's conventions give the rank too
                yield "untested_gumbel"

    def _could_sum_to_zero(self) -> bool:
        """Values of a continuous scale never do."""
        if not self.cells.model.compares_means:
            return False
        values = (data.cases.value for data in self.study.data_sets if data.cases.value is not None)
        return any(
            own.min() <= 0 <= own.max() and len(np.unique(np.abs(own))) < len(own) + (0 in own) for own in values
        )

    def _significant(self, clusters: Sequence[Cluster]) -> list[Cluster]:
        return [cluster for cluster in clusters if cluster.p_value < self.settings.mrcs.alpha]

    def _marks(self, clusters: Sequence[Cluster]) -> set[_Mark]:
        return {(round(one.statistic, 3), len(one.sites), one.first, one.stop) for one in self._significant(clusters)}

    def _listed(self, cells: Cells, conventions: Conventions) -> set[_Mark]:
        settings = self.settings.following(conventions).changed(engine="python", mrcs={"sizes": (self.size,)})
        again = pipeline.run(self.study, settings, cells=replace(cells, conventions=conventions), null=self.scan.null)
        return self._marks(again.scan.clusters[max(again.scan.clusters)])

    def _around(self, clusters: Sequence[Cluster]) -> Cells:
        """With only the centres of these clusters, and then the sites nearest to those."""
        sites = self.cells.sites
        placed = [cluster for cluster in clusters if cluster.centre is not None]
        if sites.centres is None or len(sites.centres) <= _MOST_CENTRES:
            return self.cells
        members = [cluster.sites[:_MOST_CENTRES].tolist() for cluster in placed if sites.centres is sites.points]
        wanted = chain((cluster.centre for cluster in placed), *zip_longest(*members), [0])
        chosen = [centre for centre in dict.fromkeys(wanted) if centre is not None][:_MOST_CENTRES]
        days = sites.centre_days and tuple(sites.centre_days[centre] for centre in chosen)
        return replace(self.cells, sites=replace(sites, centres=sites.centres[chosen], centre_days=days))
