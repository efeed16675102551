"""Runs the checks of fit. They draw no random numbers, name no location, and take a small share of a scan's time."""

from typing import NamedTuple

from satwrap.analysis.fit.follow_up import uneven_follow_up
from satwrap.analysis.fit.gaps import days_without_rows
from satwrap.analysis.fit.patterns import patterns_in_time
from satwrap.analysis.fit.variation import Variation, variation_left
from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Message


class Fit(NamedTuple):
    warnings: tuple[Message, ...] = ()
    variation: tuple[Variation, ...] = ()  # for each data set, in the models of counts


def check_fit(scanned: Scanned) -> Fit:
    checks = scanned.settings.kind.fit_checks
    if not (checks and scanned.study.has_cases):
        return Fit()
    selection = scanned.selection
    lists = scanned.scan.clusters
    reported = () if selection.chosen is None else selection.clusters[selection.chosen]
    widest = [cluster for cluster in lists[max(lists)] if cluster.p_value < scanned.settings.mrcs.alpha]
    # A gap looks like a pattern, and a pattern like variation between intervals: the plainest cause is named.
    gaps = [*days_without_rows(scanned)] if "gaps" in checks else []
    warnings = [*gaps]
    if "patterns" in checks and not gaps:
        warnings += patterns_in_time(scanned, widest)
    variation: tuple[Variation, ...] = ()
    if "variation" in checks:
        variation, overdispersed = variation_left(scanned, reported, widest, time_fits=not warnings)
        if not gaps:
            warnings += overdispersed
    if "follow-up" in checks:
        warnings += uneven_follow_up(scanned, reported)
    return Fit(tuple(warnings), variation)
