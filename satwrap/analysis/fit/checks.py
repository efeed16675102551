"""Runs the checks of fit. They draw no random numbers, name no location, and take a small share of a scan's time."""

from typing import NamedTuple

from satwrap.analysis.fit.follow_up import uneven_follow_up
from satwrap.analysis.fit.gaps import days_without_rows
from satwrap.analysis.fit.patterns import patterns_in_time
from satwrap.analysis.fit.variation import Variation, variation_left
from satwrap.analysis.pipeline import Scanned


class Fit(NamedTuple):
    warnings: tuple[str, ...] = ()
    variation: tuple[Variation, ...] = ()  # for each data set, in the models of counts


def check_fit(scanned: Scanned) -> Fit:
    # The checks know neither a loop of seasons nor clusters that differ by their trend.
    if not scanned.study.has_cases or scanned.settings.is_seasonal or scanned.settings.trend_degree:
        return Fit()
    selection = scanned.selection
    lists = scanned.scan.clusters
    reported = () if selection.chosen is None else selection.clusters[selection.chosen]
    widest = [cluster for cluster in lists[max(lists)] if cluster.p_value < scanned.settings.mrcs.alpha]
    # A gap looks like a pattern, and a pattern like variation between intervals: the plainest cause is named.
    gaps = [*days_without_rows(scanned)]
    in_time = gaps or [*patterns_in_time(scanned, widest)]
    variation, overdispersed = variation_left(scanned, reported, widest, time_fits=not in_time)
    return Fit((*in_time, *(() if gaps else overdispersed), *uneven_follow_up(scanned, reported)), variation)
