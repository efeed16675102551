"""Everything that a result knows, as `result.json` stores it. Tables, figures and the report all come from this."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from satwrap.core.message import Message
from satwrap.core.scan_kind import ScanKind
from satwrap.core.settings import Criterion, Settings
from satwrap.core.study import Floats
from satwrap.engine.contiguity import Touching
from satwrap.models.model import Model
from satwrap.models.registry import model_for
from satwrap.results.privacy.suppression import Suppression

FORMAT_VERSION = 3
CONDITIONAL_P = "conditional_p_value"

Number = float | None  # None where there is no such measure
Day = str | int  # an ISO date, or a number in generic time
Shown = Literal["all", "count", "none"]  # which of a group's measures may be passed round
Value = TypeVar("Value")


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings", defer_build=True, populate_by_name=True)


class Course(Stored):
    """A cluster's locations through all the time intervals, beside what was expected of them."""

    data_set: int
    category: str | None  # the one that is counted, if the outcome has categories
    observed: list[Number]
    expected: list[Number]
    is_pooled: bool = False  # neighbouring intervals with few people were given their mean


class Curve(Stored):
    """The share of some subjects who have had no event, at round times."""

    cluster: int | None  # its number at the chosen size; None for the subjects in no cluster
    data_set: int
    points: list[tuple[float, float]]


class StepRecord(Stored):
    """One ring of an isotonic cluster."""

    locations: int
    radius: Number
    observed: Number
    expected: Number
    relative_risk: Number


class InnerCluster(Stored):
    """A significant cluster that a drilldown found. Its cases are summed over the data sets."""

    members: list[int]
    span: tuple[int, int]  # its first and its stop interval
    high: bool
    llr: Number
    p_value: float
    observed: Number
    expected: Number = None
    prevalence: Number = None  # a survey's, weighted


class DrilldownRecord(Stored):
    path: list[int]  # see `Drilled.path`
    kind: Literal["standard", "bernoulli"]
    was_run: bool
    clusters: list[InnerCluster]


class Whereabouts(Stored):
    """What the public may know of where a cluster is."""

    areas: list[str] = []  # of `map.boundaries`, those with most of it first
    is_near: bool = False  # too few of its homes lie in any one area, so these are the areas under their cells
    has_unnamed: bool = False  # many of its homes lie in further areas, each with too few to be named
    # Only for homes, and then of the cells that hold them:
    centre: tuple[float, float] | None = None  # x and y in the user's CRS
    radius: Number = None


class BoundariesRecord(Stored):
    shapes: list[str]  # as `Record.shapes`
    names: list[str] | None
    hold_all: bool = False  # see `Boundaries`


class ClusterRecord(Stored):
    members: list[int]  # indexes into `ids`, nearest first
    center: int | None  # likewise; None for a grid point or a purely temporal cluster
    position: list[float] | None  # of the centre, in the scan's own coordinates
    radius: Number
    shape: float
    angle: float  # in degrees anticlockwise from x
    first: int  # it covers the intervals first <= t < stop
    stop: int
    high: bool
    size: Number = None  # its locations' percentage of the population at risk
    llr: float
    statistic: float
    p_value: float
    measures: dict[str, Number] = Field(alias="figures")  # the model's own, by column name
    courses: list[Course] = []  # with a time axis, at the chosen size
    shown: Shown | None = None  # None until `disclosure` has decided
    steps: list[StepRecord] = []  # in an isotonic scan, at the chosen size
    shown_courses: list[Course] | None = None  # if they differ from `courses`
    whereabouts: Whereabouts | None = None  # if a page describes it, and it has homes or named areas


class AreaRecord(Stored):
    """A group of several touching clusters, taken as one."""

    group: int
    measures: dict[str, Number]  # named as a cluster's measures and estimates are


class SizeRecord(Stored):
    size: float
    clusters: list[int]  # the significant ones, best first, as indexes into `Record.clusters`
    scores: dict[Criterion, Number] = {}
    lorenz: list[tuple[float, float]] = []
    # For each of `clusters`, the columns that depend on which others are reported: see `Record.estimate_columns`.
    estimates: list[dict[str, Number]] = []
    areas: list[AreaRecord] = []
    has_withheld_estimates: bool = False


class DataSetRecord(Stored):
    name: str
    categories: list[str]
    totals: dict[str, Number]  # the whole study's measures, named as a cluster's are
    stratified: bool = False  # it has covariates
    given_expected: bool = False


class Frame(Stored):
    """How the scan's coordinates relate to the user's."""

    spherical: bool  # the scan used latitude and longitude
    scan_crs: str | None  # else this projection, in km, or plain numbers
    crs: str | None  # of `shapes` and of all results
    distances: Literal["straight", "network", "neighbours", "none"]
    has_grid: bool  # the windows were centred on given points, not on the locations
    touching: Touching | None = None  # what said which locations touch


class VariationRecord(Stored):
    """Standard deviations of the risk from cell to cell, over its mean."""

    outside: Number  # the clusters
    allowed_for: Number  # by `adjust.overdispersion`


class StabilityRecord(Stored):
    resamples: int
    size_shares: list[float]  # for each of `Record.sizes`
    none_share: float
    location_shares: list[float]  # for each of `ids`


class CoefficientRecord(Stored):
    """See `Coefficient`."""

    covariate: str
    level: str
    reference: str
    estimate: Number
    standard_error: Number
    with_clusters: Number
    increment: float = 1.0
    has_few: bool  # it compares a group of too few people to be shown


class ProfileRecord(Stored):
    """See `Profile`."""

    covariate: str
    level: str
    values: list[Number]
    has_few: list[bool]  # for each of those


class ChangeRecord(Stored):
    """See `Change`."""

    verdict: str
    before: int | None  # an index into `Record.clusters`
    after: list[int]  # numbers of clusters at the chosen size
    effect_before: Number
    effect_after: Number
    successor_effects: list[Number] = []


class AdjustmentRecord(Stored):
    is_regression: bool  # else the covariates were strata
    coefficients: list[CoefficientRecord]
    profiles: list[ProfileRecord]
    changes: list[ChangeRecord]
    size_before: float | None  # the size that was chosen without the adjustment


class Record(Stored):
    format_version: int = FORMAT_VERSION
    created: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    versions: dict[str, str]
    settings: Settings
    seed: int
    checksums: dict[str, str]
    input_digests: list[str] = []  # stand in for the inputs' paths, which are not stored
    fingerprint: str  # of the counts, however they were filed
    earlier_max_sizes: list[float] = []  # at which the same data were scanned into the same folder
    warnings: list[Message] = []
    notes: list[Message]
    corrections: list[str] = []  # the flags of `Conventions` that were off, and bore on this analysis
    approximate: Message | None

    criterion: Criterion | None
    chosen_size: float | None
    choices: dict[Criterion, float | None]
    sizes: list[SizeRecord]  # the candidates
    default: SizeRecord  # what is reported when no size is chosen: the scanning size, a candidate or not
    most_likely: int | None  # the best cluster at that size, significant or not, unless it is one person
    clusters: list[ClusterRecord]
    next_clusters: list[int] = []  # the likeliest after the reported ones, as indexes into `clusters`
    estimate_columns: list[str] = []  # none in an approximate result, or before format 3
    null_maxima: list[float]
    has_gumbel_tail: bool  # some p-value is not a Monte Carlo rank
    stability: StabilityRecord | None = None
    drilldowns: list[DrilldownRecord] = []
    drills_at_same_times: bool = False
    adjustment: AdjustmentRecord | None = None
    oliveira_f: list[float] | None = None  # for each of `ids`
    variation: list[VariationRecord] = []  # for each data set, in the models of counts

    data_sets: list[DataSetRecord]
    has_known_risks: bool = False
    intervals: list[tuple[Day, Day]] = []  # first and last day of each; none in a purely spatial scan
    period: tuple[Day, Day] | None = None  # of the study, if anything is dated
    survival: list[Curve] = []
    frame: Frame
    ids: list[str]
    names: list[str] | None = None  # from `columns.name`
    shapes: list[str] | None  # WKB in base 64
    boundaries: BoundariesRecord | None = None
    # `locations.csv`: each row's index into `ids`, its cluster's number at the chosen size, and its measures.
    row_locations: list[int]
    row_clusters: list[int | None]
    row_measures: dict[str, list[Number]] = Field(alias="row_figures")
    location_totals: dict[str, list[Number]] = {}  # with a time axis: the measures of `ids` over the whole period
    locations_are_persons: bool
    shown: Shown | None = None  # of the whole study's measures
    has_few: bool = False  # some location or interval holds too few people to be told apart
    individuals_sha256: str | None = None  # of the file that holds what this one withholds

    def entry(self, size: float) -> SizeRecord:
        return next(entry for entry in (*self.sizes, self.default) if entry.size == size)

    def at(self, size: float | None) -> list[ClusterRecord]:
        """The significant clusters at a size, or none if no size was chosen."""
        return [] if size is None else [self.clusters[index] for index in self.entry(size).clusters]

    def estimates_at(self, size: float | None) -> list[dict[str, Number]]:
        """For each of those clusters."""
        return [] if size is None else self.entry(size).estimates or [{} for _ in self.entry(size).clusters]

    def beats_all_replicates(self, cluster: ClusterRecord) -> bool:
        """With a p-value that is its rank, and so only an upper bound."""
        return math.isclose(cluster.p_value * (len(self.null_maxima) + 1), 1)

    @property
    def scanned_sizes(self) -> list[float]:
        return sorted({entry.size for entry in (*self.sizes, self.default)})

    @property
    def location_count(self) -> int | None:
        """Of the whole study. An approximate result knows only the locations in its clusters."""
        return len(self.ids) if self.kind.uses_locations and not self.approximate else None

    @property
    def kind(self) -> ScanKind:
        return self.settings.kind

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of those that suit its kind of scan and its model."""
        return (*self.kind.figures, *self.model.figures)

    @property
    def model(self) -> Model:
        return model_for(self.settings, weighted="weight" in self.data_sets[0].totals)

    @property
    def suppression(self) -> Suppression:
        return Suppression(self.settings.privacy, self.locations_are_persons)

    @property
    def least_count(self) -> int:
        return self.suppression.least_count

    @property
    def subjects_column(self) -> str | None:
        """The measure that counts the subjects, if each has an outcome of their own."""
        if self.model.size_is_expected:
            return None
        return next(name for name in ("subjects", "population", "observed") if name in self.data_sets[0].totals)

    @property
    def mean_column(self) -> str | None:
        """The measure of a location that is a mean value, if the outcome is a value."""
        return next((name for name in ("weighted_mean", "mean") if f"{name}_inside" in self.data_sets[0].totals), None)

    def of_set(self, measures: Mapping[str, Value], index: int) -> dict[str, Value]:
        """One data set's measures, under their plain names."""
        suffix = set_suffix(index, len(self.data_sets))
        return {name.removesuffix(suffix): value for name, value in measures.items() if name.endswith(suffix)}

    def location_measures(self, index: int) -> dict[str, Floats]:
        """Of each of `ids`, over the whole period if that is known, and else as in its first row."""
        rows = slice(None) if self.location_totals else np.unique(self.row_locations, return_index=True)[1]
        columns = self.of_set(self.location_totals or self.row_measures, index)
        return {name: np.array(values, np.float64)[rows] for name, values in columns.items()}

    def days(self, cluster: ClusterRecord) -> tuple[Day, Day]:
        return self.intervals[cluster.first][0], self.intervals[cluster.stop - 1][1]


def set_suffix(number: int, count: int) -> str:
    """Ends the column names of data set `number` (from 0) of `count`."""
    return f"_set{number + 1}" if count > 1 else ""
