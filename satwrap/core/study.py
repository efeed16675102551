"""The checked data as arrays, free of any file format.

A `place` array holds indexes into `Places.ids`. A day is `datetime.date.toordinal()`, or the plain number in
generic time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen, frozen_value
from satwrap.core.message import Message
from satwrap.core.settings import TimeUnit

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
CovariateKind = Literal["category", "continuous", "spline"]
DayRanges = tuple[int, int, int, int]  # a window's earliest and latest first day, and its earliest and latest last day


@frozen
class Metas:
    """Meta locations: named sets of places, which join a window at once."""

    names: tuple[str, ...]
    members: tuple[Ints, ...]
    of_entry: Ints  # for each entry of `Neighbours.places`, the meta location with which it joins, or -1


@frozen
class Neighbours:
    """Given orders of joining, in place of straight-line distances: list k is `places[starts[k]:starts[k + 1]]`.

    The first place of a list is its centre.
    """

    starts: Ints
    places: Ints
    distances: Floats | None = None  # along a network, one for each entry of `places`
    has_short_cuts: bool = False  # some first path that SaTScan would find there is not the shortest
    links: Sequence[Mapping[int, float]] | None = None  # their lengths, from a network file of SaTScan's
    metas: Metas | None = None


@frozen
class Spots:
    """Where each place is, if it may be at several points, such as a home and a place of work."""

    on_map: "Places"  # the spots themselves, with the grid or the network
    place: Ints  # of each pair
    spot: Ints
    needs_all: bool  # a window holds a place once it holds all of its spots, and not just one


@frozen
class Places:
    ids: tuple[str, ...]
    coordinates: Floats | None  # (place, axis), as the scan uses them; None in a temporal scan or with `neighbours`
    spherical: bool = False  # the coordinates are latitude and longitude, in that order
    crs: str | None = None  # of planar `coordinates`, which are then in km; None for plain numbers
    user_crs: str | None = None  # of `shapes`, and of the results
    shapes: NDArray[Any] | None = None  # a shapely polygon or point for each place
    centres: Floats | None = None  # a grid of window centres, like `coordinates`; by default the places
    neighbours: Neighbours | None = None
    circle_population: Floats | None = None  # a second population that caps windows
    region: Floats | None = None  # where the places could have been, if they are random points; see `core.region`
    touching: Ints | None = None  # (2, pair) of places that touch, if the user lists them
    names: tuple[str, ...] | None = None  # what the report calls them, if not by their ids
    centre_days: tuple[DayRanges | None, ...] | None = None  # for each of `centres`, if any has dates of its own
    spots: Spots | None = None  # in place of coordinates, grid and neighbours

    @property
    def on_map(self) -> "Places":
        """What has the coordinates: these places, or their spots."""
        return self if self.spots is None else self.spots.on_map


@frozen
class Rows:
    """Cases, controls or population counts. A row stands for `count` like subjects."""

    place: Ints
    count: Floats  # whole numbers, but in a census
    day: Ints | None = None  # within the period, but in a census, where None means the same at all times
    stratum: Ints | None = None  # covariate combination, numbered alike in a data set's cases and census
    category: Ints | None = None  # index into `DataSet.categories`
    value: Floats | None = None  # the measurement, or the survival time
    weight: Floats | None = None
    censored: Flags | None = None
    members: Floats | None = None  # of each pool that was tested; its category is 1 if it was positive

    def take(self, keep: Flags) -> "Rows":
        if keep.all():
            return self
        return Rows(**{name: column[keep] for name, column in vars(self).items() if column is not None})

    @property
    def events(self) -> Floats:
        """Of survival times: the counts, but 0 where a time is censored."""
        return self.count if self.censored is None else self.count * ~self.censored

    @property
    def strata(self) -> Ints:
        return np.zeros(len(self.place), np.int64) if self.stratum is None else self.stratum


@frozen
class Covariate:
    name: str  # of its column
    kind: CovariateKind
    values: Floats  # by stratum; for a category, its index in `labels`
    labels: tuple[str, ...] = ()


@frozen
class DataSet:
    cases: Rows
    controls: Rows | None = None
    census: Rows | None = None  # Poisson; a temporal scan may have none
    census_is_expected: bool = False  # the census holds given expected counts, not people
    categories: tuple[str, ...] = ()  # lowest first
    name: str = ""
    census_precision: TimeUnit = "day"  # a day's census holds all that day; a month's or a year's is an instant
    census_by_row: bool = False  # each census row is the denominator of the cases of its own date
    covered: "Period | None" = None  # by the rows of a study that has no period; it serves only to give yearly rates
    zero_days: Ints | None = None  # those of a table's rows that count nobody, and so are not among its rows here
    census_runs_on: bool = False  # a file of daily populations goes on past the study period
    covariates: tuple[Covariate, ...] = ()  # what the strata stand for; SaTScan's files do not tell
    exposure: Rows | None = None  # of a Poisson regression: person-time by the cases' strata, which the census lacks


@frozen_value
class Period:
    """The first and the last day studied, and how finely the cases are dated (None: not at all)."""

    start: int
    end: int
    precision: TimeUnit | None = None


@frozen_value
class KnownRisk:
    """A relative risk to adjust for, at one place (None: everywhere) from one day to another."""

    place: int | None
    risk: float
    start: int
    end: int


@frozen
class CaseRows:
    """The user's own rows that hold cases. They name persons, and serve only for lists of cases."""

    place: Ints
    day: Ints | None
    count: Ints
    keys: Sequence[str]  # by which a later export's row is known for the same
    columns: Mapping[str, Sequence[str]]
    of_counts: bool = False  # a row counts cases that cannot be told apart
    data_set: str = ""

    def within(self, places: Ints, days: Sequence[int] | None) -> Ints:
        """The rows at these places, from a first day to a last."""
        inside = np.isin(self.place, places)
        if days is not None and self.day is not None:
            inside &= (days[0] <= self.day) & (self.day <= days[1])
        return np.flatnonzero(inside)


@frozen
class Boundaries:
    """Real borders to draw under the places. They take no part in the scan."""

    file: str
    shapes: NDArray[Any]  # shapely polygons or lines, or None
    crs: str | None
    names: tuple[str, ...] | None
    checksums: Mapping[str, str]
    warnings: tuple[Message, ...]  # of reading the file
    hold_all: bool = False  # nearly every place lies within them, so what is drawn for places may be cut to them


@frozen
class Study:
    places: Places
    data_sets: tuple[DataSet, ...]
    period: Period | None = None  # None if nothing is dated
    known_risks: tuple[KnownRisk, ...] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)  # input file's path -> SHA-256
    warnings: tuple[Message, ...] = ()
    notes: tuple[Message, ...] = ()  # routine, and so no warnings
    case_rows: tuple[CaseRows, ...] = ()  # for each data set, if they were asked for
    boundaries: Boundaries | None = None

    @property
    def period_of_rates(self) -> Period | None:
        """None if it is not known over how long the cases arose."""
        covered = {data.covered for data in self.data_sets}
        period = self.period or (covered.pop() if len(covered) == 1 else None)
        return None if period is None or period.precision is None else period

    @property
    def has_cases(self) -> bool:
        """The period of a prospective scan may have none."""
        return any(data.cases.count.any() for data in self.data_sets)
