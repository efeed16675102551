"""The charts of a result. Each takes the public record."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from satwrap.core.display.wording import listed, number, percent, shorten
from satwrap.mrcs.criteria import CRITERIA
from satwrap.results.figures import palette
from satwrap.results.figures.charts import Chart, Period, Series, Ticks
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.figures.ticks import calendar_ticks
from satwrap.results.record.record import ClusterRecord, Course, Record
from satwrap.results.report.standing import adjective
from satwrap.results.report.terms import centre_name, outcome_unit, period, set_name

SIZE_AXIS = "Maximum reported size (%)"
MOST_TIME_CHARTS = 12
MOST_IN_TIMELINE = 40
_MOST_LISTED = 6  # clusters in a chart's title
MOST_WIDE_CHARTS = 3  # more are set two abreast


def criteria_charts(record: Record) -> list[Chart]:
    """The deciding criterion comes first. There are none if no size has a significant cluster."""
    sizes = [entry.size for entry in record.sizes]
    charts = []
    for name in sorted(record.choices, key=lambda name: name != record.criterion):
        choice = record.choices[name]
        rule = CRITERIA[name]
        decides = name == record.criterion
        scores = [entry.scores[name] for entry in record.sizes]
        if choice is None or all(score is None for score in scores):
            continue
        series = [
            Series(sizes, scores, colour=palette.BLUE if decides else palette.GREY),
            Series([choice], [scores[sizes.index(choice)]], "ring", palette.VERMILION),
        ]
        title = rule.label + (" (decides)" if decides else "")
        subtitle = f"{rule.best} at {percent(choice)}"
        charts.append(Chart(title, SIZE_AXIS, rule.label, series, subtitle, rule=record.chosen_size))
    return charts


def _dots(record: Record, sizes: list[float], colour: str, label: str) -> Series:
    """A gap follows each dot, so that no line joins them."""
    dots = [(size, y) for size in sizes for cluster in record.at(size) for y in (cluster.size, None)]
    return Series([x for x, _ in dots], [y for _, y in dots], "dots", colour, label)


def sizes_chart(record: Record) -> Chart | None:
    """The clusters' sizes against the reported size, as in figure 1 of Han et al. (2016)."""
    sizes = record.scanned_sizes
    chosen = record.chosen_size
    series = [_dots(record, [size for size in sizes if size != chosen], palette.BLUE, f"A {adjective(record)} cluster")]
    if chosen is not None:
        series.append(_dots(record, [chosen], palette.VERMILION, "At the chosen size"))
    if not (series := [each for each in series if each.points]):
        return None
    limit = Series([0, sizes[-1]], [0, sizes[-1]], "dashed", palette.GREY, "As large as allowed")
    return Chart("Sizes of the clusters", SIZE_AXIS, "Cluster's size (%)", [limit, *series], width=460, height=340)


def lorenz_chart(record: Record) -> Chart | None:
    shown = {record.sizes[-1].size: palette.BLUE, record.chosen_size: palette.VERMILION}
    curves = []
    for entry in reversed(record.sizes):
        repeats = entry.size != record.chosen_size and record.at(entry.size) == record.at(record.chosen_size)
        if entry.size in shown and entry.lorenz and not repeats:
            x, y = zip(*entry.lorenz, strict=True)
            label = f"{percent(entry.size)}: Gini {number(entry.scores['gini'])}"
            curves.append(Series(x, y, "dots", shown[entry.size], label))
    if not curves:
        return None
    x_label, y_label = (f"Share of {what}" for what in record.model.words.lorenz_axes)
    diagonal = Series([0, 1], [0, 1], "dashed", palette.GREY, "No clustering")
    return Chart("Lorenz curve", x_label, y_label, [diagonal, *curves], width=360, height=340)


def time_charts(record: Record, colours: Sequence[str] = ()) -> list[Chart]:
    """Clusters of the same locations have one course, and so share a chart, as all do in a purely temporal scan."""
    clusters = record.at(record.chosen_size)
    colours = colours or cluster_colours(record, clusters)
    sharing: dict[object, list[tuple[int, Course]]] = {}
    for at, cluster in enumerate(clusters):
        for course in cluster.courses:
            sharing.setdefault((frozenset(cluster.members), course.data_set, course.category), []).append((at, course))
    is_wide = len(sharing) <= MOST_WIDE_CHARTS
    charts = []
    for (first, course), *others in list(sharing.values())[:MOST_TIME_CHARTS]:
        chart = time_chart(record, first + 1, clusters[first], course, colours[first], is_wide)
        # Those whose own courses are withheld have their periods in the table too.
        same = [at for at, one in enumerate(clusters) if set(one.members) == set(clusters[first].members)]
        if others and record.kind.has_periods:
            chart = _shared(chart, record, {at + 1: colours[at] for at in same}, course)
        charts.append(chart)
    return charts


def _shared(chart: Chart, record: Record, colours: Mapping[int, str], course: Course) -> Chart:
    """One cluster's chart, with the periods of all those whose numbers have `colours`."""
    clusters = {number: record.at(record.chosen_size)[number - 1] for number in colours}
    periods = [Period(one.first - 0.5, one.stop - 0.5, colours[at], str(at)) for at, one in clusters.items()]
    numbers = f"Clusters {listed(map(str, colours))}" if len(colours) <= _MOST_LISTED else f"{len(colours)} clusters"
    title = _chart_title(record, numbers, clusters[min(clusters)], course)
    observed, *others = chart.series
    series = [replace(observed, colour=palette.BORDER if observed.has_bars else palette.GREY)]
    for order, cluster in clusters.items():
        own = [y if cluster.first <= x < cluster.stop else None for x, y in zip(observed.x, observed.y, strict=True)]
        series.append(replace(observed, y=own, colour=colours[order], label=""))
    return replace(chart, title=title, subtitle="", periods=periods, series=[*series, *others])


def _chart_title(record: Record, subject: str, cluster: ClusterRecord, course: Course) -> str:
    return ", ".join(filter(None, [subject, centre_name(record, cluster), set_name(record, course.data_set, "")]))


def _time_axis(record: Record, is_wide: bool, since: int = 0) -> tuple[str, Ticks]:
    time = record.settings.time
    assert time is not None
    most = (8 if time.unit in ("year", "generic") else 5) * (1 + is_wide)
    firsts = [first for first, _ in record.intervals[since:]]
    ticks = [(float(since + at), label) for at, label in calendar_ticks(firsts, time.unit, most)]
    if not record.kind.dates_have_year and time.unit != "generic":
        ticks = [(at, record.kind.day_label(str(record.intervals[int(at)][0]))) for at, _ in ticks]
    unit = "time unit" if time.unit == "generic" else time.unit
    return unit.capitalize() if time.step == 1 else f"Intervals of {time.step} {unit}s", ticks


def time_chart(
    record: Record, order: int, cluster: ClusterRecord, course: Course, colour: str, is_wide: bool, since: int = 0
) -> Chart:
    """From the interval `since` on."""
    steps = range(since, len(record.intervals))
    shown, beside = record.model.words.time_series
    kind: Literal["dots", "blocks", "bars"] = "dots" if record.mean_column else "blocks" if course.is_pooled else "bars"
    label = "Observed, averaged over intervals with few" if course.is_pooled else "Observed"
    series = [
        Series(steps, course.observed[since:], kind, colour, label),
        Series(steps, course.expected[since:], "line", palette.INK, beside),
    ]
    title = _chart_title(record, f"Cluster {order}", cluster, course)
    x_label, ticks = _time_axis(record, is_wide, since)
    y_label = shown + (f" in category {course.category}" if course.category else "")
    periods = [Period(cluster.first - 0.5, cluster.stop - 0.5)]
    width = 860 if is_wide else 430
    if not record.kind.has_periods:
        return Chart(title, x_label, y_label, series, x_ticks=ticks, width=width)
    return Chart(title, x_label, y_label, series, period(record, cluster), x_ticks=ticks, periods=periods, width=width)


def timeline(record: Record, colours: Sequence[str]) -> Chart | None:
    """When each cluster lasted, in order of their starts."""
    clusters = record.at(record.chosen_size)
    if "timeline" not in record.figures or len(clusters) < 2:
        return None
    order = sorted(range(len(clusters))[:MOST_IN_TIMELINE], key=lambda at: (clusters[at].first, clusters[at].stop))
    series = [
        Series([clusters[at].first - 0.5, clusters[at].stop - 0.5], [-row] * 2, "span", colours[at], cluster=at + 1)
        for row, at in enumerate(order)
    ]
    names = {at + 1: centre_name(record, clusters[at]) for at in order}
    rows = [f"{shorten(name, 24)} ({number})" if name else f"Cluster {number}" for number, name in names.items()]
    x_label, ticks = _time_axis(record, True)
    ends = (-0.5, len(record.intervals) - 0.5)
    subtitle = f"the {MOST_IN_TIMELINE} most likely" if len(clusters) > MOST_IN_TIMELINE else ""
    title = "When each cluster lasted"
    height = 52 + 17 * len(rows)
    return Chart(title, x_label, "", series, subtitle, ticks, rows=rows, x_range=ends, width=860, height=height)


def survival_charts(record: Record, colours: Sequence[str]) -> list[Chart]:
    """One for each data set in which some cluster has enough events for a curve."""
    charts = []
    unit = outcome_unit(record)
    x_label = (
        f"Time ({unit})" if unit else f"Time, in the unit of the column “{record.settings.columns.time or 'time'}”"
    )
    for index in range(len(record.data_sets)):
        series = [
            Series(
                [time for time, _ in curve.points],
                [100 * share for _, share in curve.points],
                "dots",
                colours[curve.cluster - 1] if curve.cluster else palette.GREY,
                f"Cluster {curve.cluster}" if curve.cluster else "In no cluster",
            )
            for curve in record.survival
            if curve.data_set == index and len(curve.points) > 1
        ]
        if any(one.colour != palette.GREY for one in series):
            title = "Survival" + set_name(record, index, ", ")
            charts.append(Chart(title, x_label, "Without an event (%)", series, "Kaplan–Meier", width=540, height=300))
    return charts


def null_chart(record: Record) -> Chart | None:
    """Where the most likely cluster stands among the replicates."""
    if record.most_likely is None or not record.null_maxima:
        return None
    statistic = record.clusters[record.most_likely].statistic
    counts, edges = np.histogram(record.null_maxima, 24)
    series = [
        Series(((edges[1:] + edges[:-1]) / 2).tolist(), counts.tolist(), "bars", palette.BORDER, "Replicates"),
        Series([statistic] * 2, [0, int(counts.max())], "line", palette.VERMILION, "The most likely cluster"),
    ]
    return Chart("The largest statistic in random data", "Test statistic", "Replicates", series, width=540, height=220)


def stability_chart(record: Record) -> Chart | None:
    if record.stability is None:
        return None
    labels = [*(f"{entry.size:g}" for entry in record.sizes), "none"]
    shares = [100 * share for share in (*record.stability.size_shares, record.stability.none_share)]
    steps = range(len(labels))
    every = -(-len(labels) // 18)
    series = [Series(steps, shares, "bars")]
    if record.chosen_size is not None:
        chosen = f"{record.chosen_size:g}"
        own = [share if label == chosen else None for label, share in zip(labels, shares, strict=True)]
        series.append(Series(steps, own, "bars", palette.VERMILION, "Chosen on the real data"))
    ticks = [(float(at), labels[at]) for at in reversed(range(len(labels) - 1, -1, -every))]
    title = "How often each size is chosen"
    return Chart(title, SIZE_AXIS, "Resamples (%)", series, x_ticks=ticks, width=500, height=300)
