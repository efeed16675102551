"""Decides which numbers may be shown: the study's first, then the reported clusters', their charts, and the rest."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Flags, Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.results.privacy.ledger import Ledger
from satwrap.results.record.measures import numbers
from satwrap.results.record.record import ClusterRecord, Course, Record, Shown

MOST_CHARTED = 12  # clusters whose course in time is shown
_MOST_BARS = 60
_MOST_UNREPORTED = 400  # clusters at other sizes that are checked; any more are withheld


class Headcount(NamedTuple):
    """People of one kind, by (interval, site), of whom no group smaller than `least` may be told apart."""

    people: Floats
    least: int
    is_count: bool  # it binds the column `observed` too, which may otherwise be shown without the other measures


def are_areas_values(record: Record, subjects: Floats) -> bool:
    """Whether the data are one weighted value for each area, such as a mean, and not persons' values."""
    is_one_each = subjects.size > 0 and subjects.max() <= 1 and subjects.mean() > 0.9
    return record.model.is_weighted and not record.locations_are_persons and bool(is_one_each)


def headcounts(record: Record, index: int, columns: Mapping[str, Floats]) -> list[Headcount]:
    """Of one data set, from its measures by column name. Those in which nobody could stand out are left out."""
    least = record.least_count
    observed = columns["observed"]
    found = [Headcount(observed, least, True)]
    if (subjects := columns.get(record.subjects_column or "")) is not None:
        fewest = least if are_areas_values(record, subjects) else record.suppression.least_subjects
        # Among subjects of whom only some are cases, the number of cases is an outcome.
        found.append(Headcount(subjects, fewest, record.subjects_column != "observed"))
        if record.model.is_binomial:
            found.append(Headcount(subjects - observed, least, False))
    names = (f"observed_{category}" for category in record.data_sets[index].categories)
    found += [Headcount(columns[name], least, False) for name in names if name in columns]
    return [one for one in found if ((one.people > 0.5) & (one.people < one.least - 0.5)).any()]


class _Audit:
    """Ledgers over atoms: the sets of cells that no cluster and no bar of a chart divides."""

    def __init__(self, counts: Sequence[Headcount], sites: Sequence[Ints], edges: Ints) -> None:
        """`sites` has each cluster's, and `edges` the intervals at which a group may start."""
        kind = np.zeros(counts[0].people.shape[1], np.int64)
        for number, own in enumerate(sites, 1):
            kind[own] = number * len(kind) + np.unique(kind[own], return_inverse=True)[1]
        _, example, kind = np.unique(kind, return_index=True, return_inverse=True)
        by_atom = [
            np.rint([np.bincount(kind, row) for row in np.add.reduceat(np.nan_to_num(one.people), edges)])
            for one in counts
        ]
        when, where = np.nonzero(np.any(by_atom, axis=0))
        self._first = edges[when]
        self._site = example[where]
        self._site_count = len(kind)
        self._ledgers = [
            (Ledger(own[when, where], one.least), one.is_count) for own, one in zip(by_atom, counts, strict=True)
        ]

    def group(self, sites: Ints | slice, first: int, stop: int) -> Flags:
        inside = np.zeros(self._site_count, np.bool_)
        inside[sites] = True
        return inside[self._site] & (first <= self._first) & (self._first < stop)

    def could_show(self, group: Flags) -> bool:
        return all(ledger.allows(group) for ledger, _ in self._ledgers)

    def admit(self, group: Flags, *levels: Shown) -> Shown:
        """The first of these levels at which the group can be shown. It then counts as shown."""
        for level in levels:
            ledgers = [ledger for ledger, is_count in self._ledgers if is_count or level == "all"]
            if all(ledger.allows(group) for ledger in ledgers):
                for ledger in ledgers:
                    ledger.enter(group)
                return level
        return "none"


_AT_MOST: dict[Shown, tuple[Shown, ...]] = {"all": ("all", "count"), "count": ("count",), "none": ()}


def _pools(audit: _Audit, sites: Ints, edges: list[int]) -> Iterator[tuple[int, int]]:
    """Joins the stretches between these edges until each run can be shown. None is empty, unless all are."""
    start = edges[0]
    for stop in edges[1:]:
        group = audit.group(sites, start, stop)
        rest = audit.group(sites, stop, edges[-1])
        is_last = stop == edges[-1]
        if (is_last or (group.any() and rest.any() and audit.could_show(rest))) and audit.admit(group, "all") == "all":
            yield start, stop
            start = stop


def _pooled(record: Record, cells: Cells, sites: Ints, course: Course, pools: Sequence[tuple[int, int]]) -> Course:
    """Each interval gets the mean of its pool."""
    observed, expected = np.full((2, len(course.observed)), np.nan)
    tally = cells.tallies[course.data_set]
    categories = record.data_sets[course.data_set].categories
    for first, stop in pools:
        found = cells.part(tally, sites, first, stop).columns(cells.model.measures, categories)
        if record.mean_column:
            observed[first:stop] = found[f"{record.mean_column}_inside"]
            expected[first:stop] = course.expected[first]
        else:
            ending = "" if course.category is None else f"_{course.category}"
            observed[first:stop] = found[f"observed{ending}"] / (stop - first)
            expected[first:stop] = np.mean(np.array(course.expected[first:stop], np.float64))
    is_pooled = any(stop - first > 1 for first, stop in pools)
    changes = {"observed": numbers(observed), "expected": numbers(expected), "is_pooled": is_pooled}
    return course.model_copy(update=changes)


def _decided(record: Record, counts: Sequence[Headcount], sites: Sequence[Ints], cells: Cells | None) -> Record:
    """`sites` has each cluster's. Without `cells` there is one interval, and a course in time cannot be checked."""
    if not counts:
        return _with_levels(record, "all", dict.fromkeys(range(len(record.clusters)), "all"), has_few=False)
    length = len(counts[0].people)
    spans = [(one.first, one.stop) if cells else (0, 1) for one in record.clusters]
    chosen = [] if record.chosen_size is None else record.entry(record.chosen_size).clusters
    best = [] if record.most_likely is None else [record.most_likely]
    further = [at for at in dict.fromkeys([*record.default.clusters, *best, *range(len(spans))]) if at not in chosen]
    further = further[:_MOST_UNREPORTED]
    bars = {*range(length, 0, -length // _MOST_BARS), 0}
    edges = np.array(sorted({*bars, *(edge for at in chosen + further for edge in spans[at])} - {length}))
    audit = _Audit(counts, [sites[at] for at in chosen + further], edges)
    study = audit.admit(audit.group(slice(None), 0, length), *_AT_MOST["all"])

    def admitted(indexes: Sequence[int]) -> dict[int, Shown]:
        return {at: audit.admit(audit.group(sites[at], *spans[at]), *_AT_MOST[study]) for at in indexes}

    levels = admitted(chosen)
    clusters = list(record.clusters)
    for order, at in enumerate(chosen):
        courses = []
        if cells and clusters[at].courses and levels[at] == "all" and order < MOST_CHARTED:
            parts = pairwise(sorted({0, *spans[at], length}))
            cuts = [[first, *sorted(bar for bar in bars if first < bar < stop), stop] for first, stop in parts]
            pools = [pool for own in cuts for pool in _pools(audit, sites[at], own)]
            courses = [_pooled(record, cells, sites[at], course, pools) for course in clusters[at].courses]
        clusters[at] = clusters[at].model_copy(update={"shown_courses": courses})
    levels |= admitted(further)
    return _with_levels(record.model_copy(update={"clusters": clusters}), study, levels, has_few=True)


def _with_levels(record: Record, study: Shown, levels: Mapping[int, Shown], *, has_few: bool) -> Record:
    clusters = [one.model_copy(update={"shown": levels.get(at, "none")}) for at, one in enumerate(record.clusters)]
    return record.model_copy(update={"clusters": clusters, "shown": study, "has_few": has_few})


def from_cells(record: Record, cells: Cells) -> Record:
    """The record, with what may be shown of it."""
    counts = []
    for index, (data, tally) in enumerate(zip(record.data_sets, cells.tallies, strict=True)):
        columns = {f"observed_{name}": tally.counts[..., at] for at, name in enumerate(data.categories)}
        columns["observed"] = cells.part(tally, axes=())[cells.model.observed]
        if record.subjects_column:
            columns[record.subjects_column] = tally.size
        counts += headcounts(record, index, columns)
    return _decided(record, counts, [np.unique(cells.sites.of_place[one.members]) for one in record.clusters], cells)


def from_record(record: Record) -> Record:
    """The same for a result that was made without its cells, or by an earlier release."""
    sets = range(len(record.data_sets))
    if record.intervals and record.least_count == 1 and not record.locations_are_persons:
        return _decided(record, [], [], None)
    by_set = [record.location_measures(index) for index in sets]
    sites = [np.array(c.members) for c in record.clusters]
    needed = {"observed", record.subjects_column or "observed"}
    is_known = not record.intervals and all(
        name in own and not np.isnan(own[name]).any() for own in by_set for name in needed
    )
    if not is_known:  # the reported clusters are then the smallest parts that are known
        reported = record.at(record.chosen_size)
        by_set = [_stacked(record, reported, index) for index in sets]
        sites = [np.array([at for at, one in enumerate(reported) if one is c], np.int64) for c in record.clusters]
    counts = []
    for index, (data, own) in enumerate(zip(record.data_sets, by_set, strict=True)):
        rest = {name: max(0.0, (data.totals.get(name) or 0) - np.nansum(values)) for name, values in own.items()}
        counts += headcounts(record, index, {name: np.append(own[name], rest[name])[None] for name in own})
    if is_known or not (record.locations_are_persons or record.least_count > 1):
        return _decided(record, counts, sites, None)
    # Nothing is known of how the other clusters differ from the reported ones, so they are withheld.
    decided = _decided(record, counts or [Headcount(np.zeros((1, len(reported) + 1)), 1, True)], sites, None)
    levels = {at: one.shown or "none" for at, one in enumerate(decided.clusters) if len(sites[at])}
    return _with_levels(decided, decided.shown or "none", levels, has_few=True)


def _stacked(record: Record, clusters: Sequence[ClusterRecord], index: int) -> dict[str, Floats]:
    each = [record.of_set(cluster.measures, index) for cluster in clusters]
    return {name: np.array([own.get(name) for own in each], np.float64) for name in record.data_sets[index].totals}
