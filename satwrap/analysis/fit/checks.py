"""Runs the checks of fit. They draw no random numbers, and take a small share of a scan's time."""

from typing import NamedTuple

from satwrap.analysis.fit.follow_up import uneven_follow_up
from satwrap.analysis.fit.gaps import days_without_rows
from satwrap.analysis.fit.large_locations import too_large_to_scan
from satwrap.analysis.fit.patterns import patterns_in_time
from satwrap.analysis.fit.place_effects import place_effects
from satwrap.analysis.fit.variation import Variation, variation_left
from satwrap.analysis.fit.years import Years
from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Message
from satwrap.engine.weighting import as_scanned


class Fit(NamedTuple):
    warnings: tuple[Message, ...] = ()
    variation: tuple[Variation, ...] = ()  # for each data set, in the models of counts


def check_fit(scanned: Scanned) -> Fit:
    settings = scanned.settings
    checks = settings.kind.fit_checks
    if not (checks and scanned.study.has_cases):
        return Fit()
    selection = scanned.selection
    lists = scanned.scan.clusters
    level = settings.mrcs.significance_level
    listed = () if selection.chosen is None else selection.clusters[selection.chosen]
    reported = [cluster for cluster in listed if cluster.p_value < level]
    widest = [cluster for cluster in lists[max(lists)] if cluster.p_value < level]
    years = Years(scanned) if scanned.cells.calendar.loop else None

    # A gap looks like a pattern, and a pattern like variation between intervals: the plainest cause is named.
    gaps = [*days_without_rows(years.straight if years else scanned)] if "gaps" in checks else []
    warnings = [*gaps]
    if "patterns" in checks and not gaps:
        warnings += years.trends(widest) if years else patterns_in_time(scanned, widest)
    variation: tuple[Variation, ...] = ()
    if "variation" in checks:
        tallies = years.side_by_side() if years else as_scanned(scanned.cells, settings).tallies
        time_fits = not warnings
        variation, overdispersed = variation_left(scanned, tallies, reported, widest, time_fits=time_fits)
        if not gaps:
            warnings += overdispersed
        if time_fits:
            warnings += place_effects(scanned, reported, widest)
    if "follow-up" in checks:
        warnings += uneven_follow_up(scanned, reported)
    if "large locations" in checks:
        warnings += too_large_to_scan(scanned)
    return Fit(tuple(warnings), variation)
