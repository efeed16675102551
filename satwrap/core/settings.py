"""Every option of an analysis, declared once with its default, its help and its `.prm` key."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from satwrap.core.conventions import PRESETS, Conventions, Preset
from satwrap.core.scan_kind import ScanKind, kinds_asked_for
from satwrap.core.section import REQUIRED, Constraint, Section, option

ModelName = str  # a key of `models.registry.MODELS`
Direction = Literal["high", "low", "both"]
Criterion = Literal["gini", "scic1", "scic2", "clic", "elbow", "mcs_p", "mchs_p"]
TimeUnit = Literal["day", "week", "month", "quarter", "year", "generic"]
WeekKind = Literal["iso", "mmwr"]
HALF = 50  # percent; only a .prm may give a larger size, which `settings.validation` sees to
Percent = Annotated[float, Constraint(gt=0, le=100, schema={"type": "number", "exclusiveMinimum": 0, "maximum": HALF})]
Overlap = Literal["none", "no_centres", "not_centred_in_likelier", "not_around_likelier", "no_mutual_centres", "any"]

OVERLAPS = get_args(Overlap)  # in the order of their numbers in a `.prm` file
DEFAULT_SIZES = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0, 45.0, 50.0)
MAX_REPLICATES = 9_999_999
ELLIPSE_KEYS = ("window.penalty", "window.ellipse_shapes", "window.ellipse_angles")
LIMIT_KEYS = ("limits.min_cases", "limits.min_cases_low", "limits.min_risk", "limits.max_risk")


_MULTIPLES: dict[TimeUnit, tuple[int, TimeUnit]] = {"week": (7, "day"), "quarter": (3, "month")}


def plain_unit(unit: TimeUnit) -> TimeUnit:
    """The one that SaTScan knows, which has no weeks or quarters."""
    return _MULTIPLES.get(unit, (1, unit))[1]


def _as_texts(given: Any) -> Any:
    """A value or a list of values as a table spells them. None is an empty cell."""
    values = given.tolist() if hasattr(given, "tolist") else given
    values = values if isinstance(values, list | tuple | set | range) else [values]
    return ["" if one is None else str(one) if isinstance(one, bool | date) else one for one in values]


Values = Annotated[tuple[str, ...], Constraint(min_length=1, before=_as_texts)]


class Geography(Section):
    file: str | None = option(None, "Polygons, points or a table of coordinates.")
    id: str | None = option(None, "Its column of location ids.")
    layer: str | None = option(None, "The layer, if the file holds several.")
    header: bool | None = option(None, "As `read.header`, for this file.")


class PopulationFile(Section):
    """A path will do, if the file's columns go by the names that they have in `data`."""

    file: str | None = option(None, "A table of populations.")
    id: str | None = option(None, "Its column of location ids.")
    population: str | None = option(None, "Its column of people at risk.")
    expected: str | None = option(None, "Its column of expected cases, in place of people.")
    date: str | None = option(None, "Its column of dates or years.")
    sheet: str | None = option(None, "The sheet or data frame, if the file holds several.")
    header: bool | None = option(None, "As `read.header`, for this file.")


class Columns(Section):
    """A role that is not named takes the column of its own name."""

    id: str | None = option(None, "Location id.")
    name: str | None = option(None, "What the report calls a location, in place of its id; used only if named here.")
    x: str | None = option(None, "Easting.")
    y: str | None = option(None, "Northing.")
    lat: str | None = option(None, "Latitude in degrees.")
    lon: str | None = option(None, "Longitude in degrees.")
    cases: Literal[1] | str | None = option(None, "Number of cases in the row; 1 if each row is one case.")
    controls: str | None = option(None, "Number of controls (Bernoulli).")
    population: str | None = option(None, "Population at risk.")
    expected: str | None = option(None, "Expected cases, in place of a population (Poisson).")
    covariates: tuple[str, ...] = option((), "Categories to adjust for, such as sex or age band.")
    continuous: tuple[str, ...] = option((), "Numbers to adjust for, each with a straight effect.")
    splines: tuple[str, ...] = option((), "Numbers to adjust for, each with a curved effect.")
    category: str | None = option(None, "Outcome (ordinal, multinomial).")
    value: str | None = option(None, "Measurement (normal).")
    weight: str | None = option(
        None, "Weight of the measurement (normal), or a survey's sampling weight (Bernoulli; read only if named)."
    )
    time: str | None = option(None, "Survival time (exponential).")
    censored: str | None = option(None, "1 if the survival time is censored, else 0.")
    event: str | None = option(None, "1 if the event was seen, else 0; in place of `censored`.")
    date: str | tuple[str, ...] | None = option(None, "Date of the cases; of a list, the first that is filled.")
    year: str | None = option(None, "Their year, in place of `date` or beside a week, month or quarter.")
    week: str | None = option(None, "Their week of that year.")
    case_id: str | None = option(None, "Each case's own id. Naming it adds a list of each cluster's cases.")
    reported: str | None = option(None, "Date on which the row became known, for `satwrap watch`; read only if named.")

    @property
    def dates(self) -> tuple[str, ...]:
        return (self.date,) if isinstance(self.date, str) else self.date or ()

    @property
    def all_covariates(self) -> tuple[str, ...]:
        return *self.covariates, *self.continuous, *self.splines


class Reading(Section):
    """For files that do not say how they are to be read."""

    encoding: str | None = option(None, "Text encoding, such as cp1252.")
    separator: str | None = option(None, "The character between cells.")
    decimal: Literal[".", ","] | None = option(None, "Decimal mark.")
    date_format: str | None = option(None, "Spelling of dates, such as %d/%m/%Y.")
    sheet: str | None = option(None, "The sheet of a workbook, or the data frame of an R file.")
    header: bool | None = option(
        None, "Whether `data` has a row of column names. If false, they are `column_1`, `column_2` and so on."
    )
    cumulative: bool | None = option(
        None, "Whether the counts are running totals; if unset, any that look so are refused."
    )
    case_label: str | None = option(None, "Which of the two labels in `cases` (or in `event`) marks a case.")
    unplaced: Literal["refuse", "leave_out"] = option("refuse", "What becomes of rows with no known place.")
    incomplete: Literal["refuse", "leave_out"] = option(
        "refuse", "What becomes of rows that lack a date, an outcome or a covariate."
    )


class Window(Section):
    shape: Literal["circle", "ellipse", "flexible"] = option(
        "circle", "Shape of the windows.", "SpatialWindowShapeType"
    )
    max_size: Percent = option(
        50.0,
        "Scanning size, in percent of the population at risk. Fix it beforehand.",
        "MaxSpatialSizeInPopulationAtRisk",
    )
    max_radius: float | None = option(
        None,
        "Largest radius (an ellipse's short half-axis), in km or in the units of plain x and y.",
        "MaxSpatialSizeInDistanceFromCenter",
        gt=0,
    )
    penalty: Literal["none", "medium", "strong"] = option(
        "medium", "How much long ellipses are held back.", "NonCompactnessPenalty"
    )
    risk: Literal["even", "isotonic"] = option(
        "even", "In an isotonic cluster the risk falls in steps from the centre.", "IsotonicScan"
    )
    ellipse_shapes: tuple[Annotated[float, Constraint(ge=1)], ...] = option(
        (1.5, 2.0, 3.0, 4.0, 5.0), "Ratios of long to short axis.", "EllipseShapes"
    )
    ellipse_angles: tuple[Annotated[int, Constraint(ge=1, le=360)], ...] = option(
        (4, 6, 9, 12, 15), "Number of angles tried for each ratio.", "EllipseAngles"
    )
    max_locations: int = option(
        10, "A flexible window is a connected set among this many nearest locations of a centre.", ge=1, le=60
    )
    restrict: float | None = option(
        None, "Each location of a flexible window needs a mid-p value of its own under this, such as 0.2.", gt=0, lt=1
    )


class Time(Section):
    """Giving this section adds a time axis to the scan."""

    analysis: Literal["retrospective", "prospective"] = option(
        "retrospective", "A prospective scan seeks only clusters that last to the end.", "AnalysisType"
    )
    scan: Literal["space-time", "temporal", "seasonal", "trend", "quadratic-trend"] = option(
        "space-time",
        "A temporal scan ignores place, and a seasonal one the year too. The last two compare time trends.",
        "AnalysisType",
    )
    unit: TimeUnit = option("day", "Unit of `step` and of all durations.", "TimeAggregationUnits")
    week: WeekKind | None = option(None, "With `unit: week`: ISO weeks start on a Monday, MMWR weeks on a Sunday.")
    step: int = option(1, "Units in one time interval.", "TimeAggregationLength", ge=1)
    start: int | date | None = option(None, "First day of the study; by default that of the data.", "StartDate")
    end: int | date | Literal["latest"] = option("latest", "Last day; `latest` follows the data.", "EndDate")
    period: int | None = option(None, "Units back from the end that are studied, in place of `start`.", ge=2)
    min_duration: int = option(1, "Shortest cluster, in units.", "MinimumTemporalClusterSize", ge=1)
    max_duration: Annotated[float, Constraint(gt=0)] | Annotated[str, Constraint(pattern=r"^\d+(\.\d+)?%$")] = option(
        "50%", "Longest cluster, in units or as a share of the study period.", "MaxTemporalSize"
    )
    include_spatial: bool = option(False, "Also try windows that last the whole period.", "IncludePurelySpatial")
    include_temporal: bool = option(False, "Also try windows that cover the whole map.", "IncludePurelyTemporal")
    repeats: bool = option(True, "A location may be in several clusters, at different times; if false, in one at most.")
    frequency: float | None = option(
        None,
        "Days (or generic units) between prospective analyses; by default one interval.",
        "ProspectiveFrequency",
        gt=0,
    )

    def in_plain_units(self) -> "Time":
        factor, unit = _MULTIPLES.get(self.unit, (1, self.unit))
        lengths = {key: getattr(self, key) for key in ("step", "period", "min_duration", "max_duration")}
        return self.changed(unit=unit, **{key: n * factor for key, n in lengths.items() if isinstance(n, int | float)})


class Adjust(Section):
    weekday: bool = option(False, "Adjust for the day of the week.", "AdjustForWeeklyTrends")
    trend: Literal["none", "fitted", "quadratic", "stratified"] | Annotated[float, Constraint(gt=-100)] = option(
        "none", "Adjust for a time trend; a number is a known change in percent a year.", "TimeTrendAdjustmentType"
    )
    season: bool = option(False, "Adjust for a yearly pattern; it needs two years or more.")
    place: bool = option(False, "Adjust for each location's own overall rate.", "SpatialAdjustmentType")
    overdispersion: bool = option(False, "Allow for extra variation that neighbours do not share (Poisson, Bernoulli).")


class Limits(Section):
    min_cases: int = option(2, "Fewest cases in a high cluster.", "MinimumCasesInHighRateClusters", ge=0)
    min_cases_low: int = option(0, "Fewest cases in a low cluster.", "MinimumCasesInLowRateClusters", ge=0)
    min_risk: float | None = option(None, "Least relative risk of a high cluster.", "RiskThresholdHighClusters", ge=1)
    max_risk: float | None = option(
        None, "Greatest relative risk of a low cluster.", "RiskThresholdLowClusters", ge=0, le=1
    )


class Mrcs(Section):
    criterion: Literal["auto", "none"] | Criterion = option(
        "auto", "What chooses the size; `auto` is the model's own, and `none` reports at the scanning size."
    )
    sizes: Annotated[tuple[Percent, ...], Constraint(min_length=1)] | None = option(
        None, "Candidate sizes in percent; by default 17 from 1 up to the scanning size.", "SpatialMaxima"
    )
    alpha: float = option(
        0.05, "A cluster counts if its p-value is lower.", "GiniIndexClustersPValueCutOff", gt=0, le=1
    )
    bootstrap: int = option(0, "Resamples that show how stable the choice is.", ge=0, le=100_000)

    @property
    def significance_level(self) -> float:
        """An `alpha` above 0.1 only lengthens the list: nobody would call such a p-value significant."""
        return self.alpha if self.alpha <= 0.1 else 0.05


class SetKeys(Section):
    """A list of two or more. In each, a key that is not given is the general one."""

    name: str = option(REQUIRED, "What the results call it.", min_length=1)
    data: str | None = option(None, "Its table.")
    where: dict[str, Values] = option({}, "Its rows of that table.")
    population: str | PopulationFile | None = option(None, "Its table of populations.")
    columns: Columns = option(Columns(), "The columns in which it differs.")


class Watch(Section):
    """For [`satwrap watch`](watch.md)."""

    by: tuple[str, ...] = option((), "Columns of `data`; each combination of their values is scanned by itself.")
    lag: int = option(1, "Days from the end of the study period to the day of the run.", ge=0, le=3650)
    recurrence: float = option(100.0, "The least recurrence interval of a signal, in days.", gt=1, le=1e12)
    growth: int | None = option(None, "A signal alerts again once it has so many new cases since its last alert.", ge=1)
    whole_map: bool = option(False, "Also scan each group in time alone, for a rise that is alike everywhere.")
    rename: dict[str, str] = option({}, "For an old value of a `by` column, its new name; the history follows.")
    overrides: dict[str, dict[str, Any]] = option({}, "For a value of a `by` column, the keys in which it differs.")


class Map(Section):
    boundaries: str | None = option(None, "A layer of polygons or lines, whose borders are drawn under the locations.")
    name: str | None = option(None, "Its column of names; each cluster is then described by the areas that it lies in.")
    layer: str | None = option(None, "The layer, if the file holds several.")


class Privacy(Section):
    locations: Literal["auto", "areas", "persons"] = option(
        "auto",
        "`persons` (or their homes) are never named or drawn; `auto` takes points for such unless they hold many.",
    )
    least_count: int | None = option(
        None, "Cell suppression: no number is shown for fewer people; by default 5 for persons, and 1 for areas.", ge=1
    )
    internal: bool = option(
        False, "Also write internal.html, a confidential page with each case on a map and in a list."
    )


class Binary(Section):
    binary: str | None = option(None, "Path of the SaTScan program.")
    timeout: float | None = option(None, "Seconds after which SaTScan is stopped.", gt=0)


class PrmOnly(Section):
    """Options that only a `.prm` file sets. They are not keys of `params.yaml`."""

    is_given: bool = option(False, "The settings came from a `.prm`, in whose terms messages then speak.")
    circle_size: Percent | None = option(
        None, "Scanning size in percent of the circle-size file.", "MaxSpatialSizeInMaxCirclePopulationFile"
    )
    reported_circle_size: Percent | None = option(
        None, "Reported size in percent of the circle-size file.", "MaxSizeInMaxCirclePopulationFile_Reported"
    )
    reported_radius: float | None = option(
        None, "Largest reported radius.", "MaxSpatialSizeInDistanceFromCenter_Reported", gt=0
    )
    early_stop: int | None = option(
        None, "Stop once this many replicates beat the top cluster.", "EarlyTerminationThreshold", ge=1
    )
    plain_time_null: bool = option(
        False, "A stratified trend changes only the expected counts.", "TimeTrendAdjustmentType"
    )
    plain_place_null: bool = option(
        False, "The adjustment for place changes only the expected counts.", "SpatialAdjustmentType"
    )
    start_range: tuple[int, int] | None = option(None, "Days on which a cluster may start.", "IntervalStartRange")
    end_range: tuple[int, int] | None = option(None, "Days on which a cluster may end.", "IntervalEndRange")
    latest_temporal_first: bool = option(
        False, "Secondary purely temporal clusters are the latest ones, as in SaTScan, and not the likeliest."
    )
    drill_locations: int = option(2, "Fewest locations to drill into.", "DrilldownMinimumClusterLocations", ge=2)
    drill_cases: int = option(10, "Fewest cases to drill into.", "DrilldownMinimumClusterCases", ge=1)
    drill_cutoff: float | None = option(
        None,
        "Largest p-value to drill into; from 1 up, in a prospective scan, a recurrence interval.",
        "DrilldownClusterCutoff",
        ge=0,
    )
    first_analysis: int | None = option(
        None, "P-values allow for a prospective analysis of every interval from this day on.", "ProspectiveStartDate"
    )
    stratum_length: int | None = option(
        None, "Units of time in one stratum of the batched model.", "TimeStratifiedAdjLength", ge=1
    )
    alive_only: bool = option(False, "Seek only clusters that last to the end.", "IncludeClusters")


class Settings(Section):
    title: str | None = option(None, "The heading of the report.")
    model: ModelName = option(REQUIRED, "The probability model.", "ModelType")
    data: str | None = option(None, "A table or a GIS layer; a row for each location, stratum or person.")
    geography: Geography | None = option(None, "Where the locations are; coordinates in `data` come first.")
    population: str | PopulationFile | None = option(None, "A table of populations; may be by stratum and date.")
    where: dict[str, Values] = option(
        {}, "Keeps the rows of `data` that have this value, or one of these, in each column."
    )
    by: tuple[str, ...] = option(
        (), "Columns of `data`, such as year; each combination of their values is analysed by itself."
    )
    columns: Columns = option(Columns(), "Which column plays which role.")
    data_sets: tuple[SetKeys, ...] = option((), "Several data sets that are scanned together.")
    combine: Literal["multivariate", "adjustment"] = option(
        "multivariate",
        "Whether a cluster may be in any of the data sets, or they are strata to adjust for.",
        "MultipleDataSetsPurposeType",
    )
    neighbours: str | None = option(
        None, "Locations that touch, in columns id and neighbour; by default from polygons, else by Delaunay."
    )
    network: str | None = option(None, "Links along which distance is measured: `id`, `neighbour`, `distance`.")
    known_risks: str | None = option(None, "Relative risks to adjust for (Poisson): `id`, `risk`, `start`, `end`.")
    categories: tuple[str, ...] | None = option(None, "The order of an ordinal outcome, lowest first.")
    outcome_unit: str | None = option(None, "Unit of the survival times or values, such as months, for the report.")
    crs: str | None = option(None, "The CRS of x and y; without it they are plain numbers.")
    read: Reading = option(Reading(), "How to read ambiguous files.")
    direction: Direction = option("high", "Which clusters to seek.", "ScanAreas")
    window: Window = option(Window(), "The windows that are tried.")
    time: Time | None = option(None, "The time axis; without it the scan is purely spatial.")
    adjust: Adjust = option(Adjust(), "What to allow for; most need a time axis.")
    limits: Limits = option(Limits(), "What a window needs to count as a cluster.")
    overlap: Overlap = option("none", "How far a cluster may overlap a likelier one.")
    mrcs: Mrcs = option(Mrcs(), "How the reported size is chosen.")
    drilldown: Literal["none", "standard", "bernoulli", "both"] = option(
        "none",
        "Scan inside each cluster: in the same way, or its cases against those of other times (Bernoulli).",
        "PerformStandardDrilldown",
    )
    oliveira: int = option(
        0,
        "Resamples for Oliveira's F, which shows how sure the borders are; 1000 is usual.",
        "CalculateOliveira",
        ge=0,
        le=1_000_000,
    )
    p_value: Literal["auto", "monte_carlo", "gumbel"] = option(
        "auto", "`auto` is the Monte Carlo rank, with a Gumbel tail for the smallest values.", "PValueReportType"
    )
    conventions: Preset = option(
        "corrected",
        "`satscan` keeps SaTScan's known defects, and is the default for a `.prm` and for `engine: satscan`.",
        "SatwrapConventions",
    )
    replicates: int = option(999, "Monte Carlo replicates.", "MonteCarloReps", ge=0, le=MAX_REPLICATES)
    seed: int = option(1, "Seed of the random numbers.", "RandomSeed", ge=0, lt=2**63)
    workers: int | None = option(None, "Threads; by default one a core.", "NumberParallelProcesses", ge=1, le=1024)
    engine: Literal["python", "satscan"] = option("python", "What runs the scan.")
    satscan: Binary = option(Binary(), "For `engine: satscan`.")
    watch: Watch | None = option(None, "Daily surveillance.")
    map: Map = option(Map(), "What the maps show under the locations.")
    privacy: Privacy = option(Privacy(), "What the report and the figures withhold.")
    output: str = option("results", "The results folder.")
    prm: PrmOnly = option(PrmOnly(), "What only a `.prm` file sets.")
    _kept_defects: Conventions | None = None

    @classmethod
    def completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        of_engine = {"conventions": "satscan"} if keys.get("engine") == "satscan" else {}
        return of_engine | cls._from_older_files(keys)

    @staticmethod
    def _from_older_files(keys: dict[str, Any]) -> dict[str, Any]:
        """Earlier releases stored `combine` and `overlap` under `prm` too, and scanned by that copy."""
        if not isinstance(keys.get("prm"), dict):
            return keys
        prm = dict(keys["prm"])
        moved = {}
        if "combine" in prm:
            moved["combine"] = prm.pop("combine")
        if prm.get("overlap_rule") in range(len(OVERLAPS)):
            moved["overlap"] = OVERLAPS[int(prm.pop("overlap_rule"))]
        return keys | moved | {"prm": prm}

    @property
    def kind(self) -> ScanKind:
        return next(kinds_asked_for(self))

    @property
    def overlap_rule(self) -> int:
        """The number of `overlap`, as a `.prm` file and the kernels have it."""
        return OVERLAPS.index(self.overlap)

    @property
    def candidate_sizes(self) -> tuple[float, ...]:
        """The reported sizes to try, ascending. The default list ends with the scanning size."""
        if self.mrcs.sizes is not None:
            scanning_size = [self.window.max_size] if self.mrcs.criterion == "none" else []
            return tuple(sorted({*self.mrcs.sizes, *scanning_size}))
        return (*(size for size in DEFAULT_SIZES if size < self.window.max_size), self.window.max_size)

    @property
    def population_file(self) -> PopulationFile | None:
        return PopulationFile(file=self.population) if isinstance(self.population, str) else self.population

    @property
    def has_bernoulli_drilldown(self) -> bool:
        return self.drilldown not in ("none", "standard")

    @property
    def is_prospective(self) -> bool:
        return self.time is not None and self.time.analysis == "prospective"

    @property
    def allows_repeats(self) -> bool:
        """Whether clusters at different times may share a location."""
        return self.time is None or self.time.repeats

    @property
    def seeks_further_periods(self) -> bool:
        """Whether a centre may have clusters at other times, besides its best."""
        return self.time is not None and self.time.analysis == "retrospective" and self.allows_repeats

    @property
    def is_time_stratified(self) -> bool:
        """Whether a window is compared only with the rest of its own time intervals."""
        return self.time is not None and self.adjust.trend == "stratified" and not self.prm.plain_time_null

    def following(self, kept_defects: Conventions) -> Self:
        """A copy with single flags in place of a preset, to find out what they change. It is not for storing."""
        return self.model_copy(update={"_kept_defects": kept_defects})

    @property
    def kept_defects(self) -> Conventions:
        if self._kept_defects is not None:
            return self._kept_defects
        preset = PRESETS[self.conventions]
        return preset._replace(latest_temporal_first=preset.latest_temporal_first and self.prm.latest_temporal_first)
