"""Each flag of `Conventions` in words, for warnings, the methods paragraph and the manual.

`python -m satwrap.core.defects docs/satscan/differences.md` brings that page's table up to date.
"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from satwrap.core.message import Message, Public, either


class Defect(NamedTuple):
    defect: str  # what SaTScan does; it follows "As in SaTScan,"
    effect: str  # on the results
    correction: str  # what is done instead, as a methods paragraph says it
    in_files_only: bool = False  # it belongs to SaTScan's output files, and `analyze` never follows it
    has_own_warning: bool = False  # given by the reader or the writer that meets it


DEFECTS = {
    "blended_weekdays": Defect(
        "the Poisson weekday adjustment blends each day with its neighbours",
        "Part of a weekly pattern stays, and gives false alarms.",
        "each weekday had its own rate",
    ),
    "late_trend": Defect(
        "a quadratic trend is applied one interval later than it was fitted",
        "The trend itself can become a cluster.",
        "the quadratic trend was applied where it was fitted",
    ),
    "even_intervals": Defect(
        "a trend takes all intervals as equally long, though the first may be longer and months differ",
        "A steep trend can become a cluster.",
        "the trend was averaged over each interval's own days",
    ),
    "rough_known_risks": Defect(
        "a known risk that changes within an interval is adjusted for only over its last stretch there",
        "The other stretches can become clusters.",
        "each known risk was applied to exactly its own days",
    ),
    "adjusted_in_turn": Defect(
        "each adjustment is made once, though a later one partly undoes an earlier",
        "What is left can become a cluster.",
        "the adjustments were fitted jointly",
    ),
    "interpolated_rows": Defect(
        "populations are interpolated between dates, even those on the rows of the cases",
        "Rows that have the same rate can seem to differ.",
        "each row's population was its denominator",
    ),
    "next_day_population": Defect(
        "with daily populations past `EndDate`, half of the next day's is added to the last day's",
        "Clusters on the last day are hidden.",
        "populations after the study period took no part",
        has_own_warning=True,
    ),
    "crude_weekdays": Defect(
        "the weekday adjustment of a model that shuffles outcomes changes only its replicates",
        "A weekly pattern hides real clusters, and stays in the expected counts and means.",
        "the weekly pattern was taken out of the statistic and the reported figures as well as the replicates",
    ),
    "crude_periods": Defect(
        "a time-stratified Bernoulli window is compared with one share of cases for its whole period",
        "Where places are tested at different times, the trend hides real clusters.",
        "each interval of a window was compared with its own share of cases",
    ),
    "one_margin": Defect(
        "the replicates of a scan adjusted for place and stratified by time keep only the intervals' totals",
        "P-values are too large.",
        "the replicates kept the total of every location and of every interval",
    ),
    "zero_sums_skipped": Defect(
        "the normal model passes over a window whose values sum to zero",
        "The clusters depend on where zero is.",
        "windows whose values sum to zero were scored",
    ),
    "latest_start_cut": Defect(
        "with ranges for a cluster's first and last day, the longest window from the latest start is not tried",
        "A cluster can be cut short.",
        "every window within the ranges of days was tried",
    ),
    "late_grid_start": Defect(
        "a dated grid point's clusters may start one interval after its latest start, but not in the replicates",
        "A cluster can break its dates, and p-values are somewhat too small.",
        "each grid point kept to its dates",
    ),
    "first_paths": Defect(
        "a distance along a network is that of the first path found, which need not be the shortest",
        "Windows can pass over near locations.",
        "distances along the network were the shortest",
    ),
    "adjacent_periods_overlap": Defect(
        "periods that only meet count as overlapping",
        "An outbreak that follows another is lost or cut short.",
        "clusters could follow one another without a gap",
    ),
    "further_never_last": Defect(
        "a centre's secondary clusters in time may not reach the last interval",
        "A second outbreak at the end is lost or cut short.",
        "a place's secondary clusters could reach the last interval",
    ),
    "further_from_last_shape": Defect(
        "with a penalty, a centre's secondary clusters in time come from the last ellipse ratio alone",
        "They are too weak, and too long and thin.",
        "a place's secondary clusters could have any shape",
    ),
    "further_above_one": Defect(
        "a centre's secondary clusters in time need a statistic above 1",
        "The weakest are not listed.",
        "secondary clusters needed no least statistic",
    ),
    "latest_temporal_first": Defect(
        "a secondary purely temporal cluster is the latest window with a statistic above 1",
        "A stronger one beside it is lost.",
        "secondary purely temporal clusters were the strongest",
        in_files_only=True,
    ),
    "infinite_trends_spatial": Defect(
        "a window whose cases are all in the first or the last interval gets the purely spatial ratio, not its trend's",
        "On sparse data a high or a low rate can pass for a trend.",
        "a trend without bound had the limit of its likelihood",
    ),
    "shifted_intercept": Defect(
        "a quadratic trend's likelihood is taken at an intercept that is off by the linear term",
        "Steep trends lose much of their ratio, and the wrong cluster can come first.",
        "quadratic trends had their fitted intercepts",
    ),
    "flat_trend_replicates": Defect(
        "a scan for trends draws replicates without the map's trend and without each location's own level",
        "P-values are only approximate where cases are few or uneven.",
        "replicates kept each location's cases and the overall trend",
    ),
    "seasons_by_midpoints": Defect(
        "a seasonal scan with steps of several units dates a season by the middles of its steps",
        "The season is shown too short, and can exceed its limit.",
        "a season was made of whole steps",
    ),
    "last_unit_outside": Defect(
        "a seasonal Poisson scan leaves the study's last day, month or unit out of every season",
        "A season that should hold it loses its cases.",
        "the last unit of the study belonged to its season",
    ),
    "empty_outside_ignored": Defect(
        "an isotonic cluster is not compared with an outside that has no cases",
        "It takes in empty locations, and a low cluster can hold every case.",
        "isotonic steps were always in order with the outside",
    ),
    "last_interval_apart": Defect(
        "uniform time replicates draw the last interval apart from the others, and so do not keep a location's total",
        "P-values are too small, most of all in a prospective scan.",
        "the replicates kept each location's total",
    ),
    "empty_periods_skipped": Defect(
        "the uniform time model gives a window without cases a statistic of 0",
        "The strongest low clusters are lost or cut short.",
        "windows without cases were scored",
    ),
    "sets_without_direction": Defect(
        "with several data sets, the uniform time model counts one with too few cases as if it had too many",
        "A high cluster can be a low one, and an adjusted scan finds no low cluster at all.",
        "each data set counted only in its own direction",
    ),
    "sets_without_minimum": Defect(
        "with several data sets, the uniform time model does not hold a cluster's cases to their minimum",
        "A cluster can have fewer cases than were asked for.",
        "the minimum of cases applied to the data sets together",
    ),
    "size_by_radius": Defect(
        "a continuous Poisson size is a share of the radius of a circle as large as the region, not of its area",
        "A size of 50% covers 25% of the area, and one of 10% covers 1%.",
        "sizes were shares of the region's area",
    ),
    "low_takes_high_minimum": Defect(
        "a low batched cluster needs the positive pools of MinimumCasesInHighRateClusters, but in a two-sided scan "
        "without risk limits",
        "An area without positive pools cannot be a cluster.",
        "low clusters had their own minimum of positive pools",
    ),
    "low_strata_unsigned": Defect(
        "a time-stratified batched scan scores a low cluster by the strata in which it is high",
        "Real low clusters are never found.",
        "low clusters were scored by how low they were",
    ),
    "stretched_strata": Defect(
        "the batched statistic counts TimeStratifiedAdjLength in intervals, where the replicates count units of time",
        "Its strata are too long, and part of a trend stays in it.",
        "the strata had the length that was asked for",
    ),
    "drilldown_weekdays": Defect(
        "the Bernoulli drilldown adjusts for weekdays only after a permutation scan, mixes them up if the cluster "
        "lasts under a week, and drops the day after it",
        "A weekly pattern that differs between places can become a cluster.",
        "the Bernoulli drilldown compared each weekday with itself",
    ),
    "drilldown_finds_period": Defect(
        "the standard drilldown of a space-time cluster compares its period with all other times again",
        "It finds clusters within almost every outbreak, even one that is the same throughout.",
        "the standard drilldown compared locations only within the same time",
    ),
    "untested_gumbel": Defect(
        "small p-values come from a Gumbel tail even where it does not fit the replicates",
        "On sparse data or a small map they can be far too small, and recurrence intervals far too long.",
        "p-values were Monte Carlo ranks, because a Gumbel tail did not fit the replicates",
    ),
    "gini_of_people": Defect(
        "the Gini list takes Bernoulli expected cases as a share of all cases and controls",
        "The coefficient is inflated, and favours large clusters.",
        "the Gini list took expected cases as a share of the cases",
        in_files_only=True,
    ),
    "gini_by_ratio": Defect(
        "the Gini list orders exponential clusters by observed over expected",
        "The coefficient can differ from the paper's.",
        "the Gini list ordered clusters by significance",
        in_files_only=True,
    ),
    "pools_as_expected": Defect(
        "a location's expected positive pools are given as the number of all its pools",
        "Its observed over expected and its relative risk mean nothing; the clusters' figures are right.",
        "each location's expected positive pools came from the sizes of its pools",
        in_files_only=True,
    ),
    "alternative_unadjusted": Defect(
        "an alternative hypothesis undoes the adjustments for known risks, trend and place wherever it gives a risk",
        "The power is that of other risks than the ones given.",
        "each alternative's risks were applied to the adjusted expected counts",
        in_files_only=True,
    ),
    "power_mixes_null": Defect(
        "a Gumbel estimate of power is fitted to the null's maxima and the alternative's together",
        "The power is far too low, such as 0.61 for 0.98.",
        "a Gumbel estimate of power came from the alternative's maxima alone",
        in_files_only=True,
    ),
    "means_run_on": Defect(
        "a weighted normal cluster's weight, means and variances take in the interval after its last",
        "The figures are diluted; the statistic is right.",
        "a cluster's means covered its own intervals",
        in_files_only=True,
        has_own_warning=True,
    ),
    "expected_runs_on": Defect(
        "a time-stratified cluster's expected cases take in all the intervals after its last",
        "Observed over expected is too low; the statistic is right.",
        "a cluster's expected cases covered its own intervals",
        in_files_only=True,
        has_own_warning=True,
    ),
}


def warnings_of(flags: Iterable[str]) -> tuple[Message, ...]:
    """For defects that were kept."""
    option = either(
        Message("`conventions: corrected` (in a .prm, SatwrapConventions=corrected)"),
        in_prm=Message("`conventions: corrected`"),
    )
    fix = Message("{option} fixes that on satwrap's own engine.", option=option)
    kept = (DEFECTS[flag] for flag in flags)
    return tuple(
        Message(
            "As in SaTScan, {defect}. {effect} {fix}",
            defect=Public(one.defect),
            effect=Public(one.effect),
            fix=fix,
        )
        for one in kept
        if not one.has_own_warning
    )


def corrections_text(flags: Iterable[str]) -> str:
    """A sentence, or nothing if there are none."""
    made = "; ".join(DEFECTS[flag].correction for flag in flags if flag in DEFECTS)
    return made and Message("Corrections made this analysis differ from SaTScan's: {made}.", made=Public(made))


def with_table(page: str) -> str:
    """The manual's page, with its table of flags written anew."""
    lines = ["| Flag | In SaTScan | Effect |", "|---|---|---|"]
    for flag, one in DEFECTS.items():
        name = f"`{flag}`{' †' * one.in_files_only}"
        lines.append(f"| {name} | {one.defect} | {one.effect} |")
    return re.sub(r"(?m)^\| Flag \|.*\n(\|.*\n)*", lambda _: "\n".join(lines) + "\n", page)


if __name__ == "__main__":
    manual = Path(sys.argv[1])
    manual.write_text(with_table(manual.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
