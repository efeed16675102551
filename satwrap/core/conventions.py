"""The places where SaTScan departs from the mathematics, each under a name."""

from typing import Literal, NamedTuple

Preset = Literal["corrected", "satscan"]


class Conventions(NamedTuple):
    """A flag that is set follows SaTScan. It is a tuple so that kernels can take it as data."""

    # Expected counts.
    blended_weekdays: bool = False  # the Poisson weekday adjustment blends each day with its neighbours
    late_trend: bool = False  # a quadratic trend is applied one interval later than it was fitted
    even_intervals: bool = False  # a trend takes all intervals as equally long, though the first may be longer
    rough_known_risks: bool = False  # of known risks that change within an interval, only the last counts
    adjusted_in_turn: bool = False  # each adjustment is made once, though a later one partly undoes an earlier
    interpolated_rows: bool = False  # populations on the dated rows of a table are taken for censuses
    next_day_population: bool = False  # half of the population of the day after the study is added to its last day
    # The statistic and the replicates.
    crude_weekdays: bool = False  # where outcomes are shuffled, the weekday adjustment changes only the replicates
    crude_periods: bool = False  # a time-stratified Bernoulli window is compared with one share for its whole period
    one_margin: bool = False  # adjusted for place and stratified by time, replicates keep only the intervals' totals
    # Windows.
    zero_sums_skipped: bool = False  # the normal model passes over a window whose values sum to zero
    latest_start_cut: bool = False  # with ranges of days, the longest window from the latest start is not tried
    late_grid_start: bool = False  # a dated grid point's windows may start an interval late, but not in replicates
    first_paths: bool = False  # a distance along a network is that of the first path found, not of the shortest
    # A centre's secondary clusters in time.
    adjacent_periods_overlap: bool = False  # periods that only meet count as overlapping
    further_never_last: bool = False  # none may reach the last interval
    further_from_last_shape: bool = False  # with a penalty, they come from the last ellipse ratio alone
    further_above_one: bool = False  # they need a statistic above 1
    latest_temporal_first: bool = False  # secondary purely temporal clusters are the latest, not the likeliest
    # The scans for trends and seasons, and the isotonic scan.
    infinite_trends_spatial: bool = False  # cases all in the first or the last interval get the purely spatial ratio
    shifted_intercept: bool = False  # a quadratic trend's likelihood takes an intercept that is off by the linear term
    flat_trend_replicates: bool = False  # replicates have neither the map's trend nor each location's own level
    seasons_by_midpoints: bool = False  # a step of several units is its middle unit, and seasons are dated by those
    last_unit_outside: bool = False  # in a Poisson scan for seasons, the study's last day or month is in no season
    empty_outside_ignored: bool = (
        False  # an outside without cases need not fit the order of an isotonic cluster's steps
    )
    # The uniform time, continuous Poisson and batched models.
    last_interval_apart: bool = False  # uniform time replicates draw the last interval apart from the others
    empty_periods_skipped: bool = False  # a uniform time window without cases has a statistic of 0
    sets_without_direction: bool = False  # of several uniform time data sets, a low one counts as high
    sets_without_minimum: bool = False  # a cluster in several uniform time data sets needs no least number of cases
    size_by_radius: bool = False  # a continuous Poisson size is a share of the radius, not of the area
    low_takes_high_minimum: bool = False  # a low batched scan needs as many positive pools as a high one
    low_strata_unsigned: bool = False  # a time-stratified low batched cluster is scored by how high it is
    stretched_strata: bool = False  # a batched stratum's length is counted in intervals, not in units of time
    # Drilldown.
    drilldown_weekdays: bool = (
        False  # the Bernoulli drilldown groups days wrongly, or not at all, to adjust for weekdays
    )
    drilldown_finds_period: bool = False  # the standard drilldown finds the cluster's own excess in time again
    # P-values.
    untested_gumbel: bool = False  # the smallest come from a Gumbel tail, whether or not it fits the replicates
    # Only in SaTScan's output files.
    gini_of_people: bool = False  # Bernoulli expected cases are a share of the people, not of the cases
    gini_by_ratio: bool = False  # exponential clusters are ordered by observed over expected, not by significance
    pools_as_expected: bool = False  # a location's expected positive pools are all its pools
    alternative_unadjusted: bool = False  # the cells that a power evaluation's alternative names lose their adjustments
    power_mixes_null: bool = False  # a Gumbel estimate of power is fitted to the null's maxima as well
    means_run_on: bool = False  # weighted means and variances take in the interval after a cluster's last
    expected_runs_on: bool = False  # time-stratified expected cases take in all the intervals after its last


CORRECTED = Conventions()
SATSCAN = Conventions._make([True] * len(CORRECTED))
PRESETS: dict[Preset, Conventions] = {"corrected": CORRECTED, "satscan": SATSCAN}
