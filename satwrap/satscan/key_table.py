"""Every key of a SaTScan parameter file, versions 9.2 to 10.3, and what satwrap does with it."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from satwrap.core.settings import TimeUnit
from satwrap.models import registry
from satwrap.version import SATSCAN_VERSION

Version = tuple[int, int]
Kind = Literal["flag", "whole", "number", "numbers", "text", "file"]
# A key that is passed over is one that rsatscan switches on unasked, so that a warning would come with every run.
Status = Literal["supported", "passed over", "ignored", "refused"]

OLDEST = (9, 2)
NEWEST = (10, 3)
_EVERY_MODEL = registry.MODELS | registry.PRM_MODELS
MODELS = dict(sorted((model.satscan.code, name) for name, model in _EVERY_MODEL.items() if model.satscan))
UNITS: dict[int, TimeUnit] = {1: "year", 2: "month", 3: "day", 4: "generic"}
TIME_ANALYSES = {
    2: ("retrospective", "temporal"),
    3: ("retrospective", "space-time"),
    4: ("prospective", "space-time"),
    5: ("retrospective", "trend"),
    6: ("prospective", "temporal"),
    7: ("retrospective", "seasonal"),
}
ANALYSES = {1: "purely spatial"} | {code: " ".join(words) for code, words in TIME_ANALYSES.items()}
TRENDS = {0: "none", 1: "by interval", 2: "given", 3: "fitted", 4: "stratified", 5: "quadratic"}
# Each table's key, which ends in ASCII or DBase.
TABLE_KEYS = {
    "col": "MostLikelyClusterEachCentroid",
    "sci": "MostLikelyClusterCaseInfoEachCentroid",
    "gis": "CensusAreasReportedClusters",
    "rr": "IncludeRelativeRisksCensusAreas",
    "llr": "SaveSimLLRs",
}
SOURCE_OPTIONS = ("Type", "FieldMap", "Delimiter", "Grouper", "Skip", "FirstRowHeader", "LinelistFieldMap")


class Key(NamedTuple):
    name: str
    default: str
    help: str
    kind: Kind = "text"
    status: Status = "supported"  # any other matters only when it is switched on
    codes: Mapping[int, str] = MappingProxyType({})
    lacking: Mapping[int, str] = MappingProxyType({})  # codes that are refused
    needs: tuple[str, ...] = ()  # the switches without which it has no effect
    since: Version = OLDEST
    until: Version = NEWEST
    written: bool = True  # whether a whole file holds it even at its default
    section: str = ""

    def belongs_to(self, version: Version) -> bool:
        return self.since <= version <= self.until


_flag = partial(Key, kind="flag")
_whole = partial(Key, kind="whole")
_number = partial(Key, kind="number")
_numbers = partial(Key, kind="numbers")


def _file(name: str, help: str, *needs: str, **more: Any) -> Key:
    return Key(name, "", help, "file", needs=needs, **more)


def _code(name: str, default: str, help: str, *meanings: str, **more: Any) -> Key:
    return Key(name, default, help, "whole", **{"codes": dict(enumerate(meanings)), **more})


def _tables() -> Iterator[Key]:
    for table, stem in TABLE_KEYS.items():
        yield _flag(f"{stem}ASCII", "n", f"Write the {table} table as text")
        yield _flag(f"{stem}DBase", "n", f"Write the {table} table as dBase")


def _lack(status: Status, switches: str, help: str, details: str = "", **more: Any) -> Iterator[Key]:
    """A feature that satwrap lacks: its switches, and the keys that only tune it, as `Key=default` words."""
    for name, _, default in (word.partition("=") for word in switches.split()):
        yield Key(name, default, help, "flag" if default in ("y", "n") else "text", status, **more)
    yield from _details(status, switches.partition("=")[0], details, **more)


def _details(status: Status, switch: str, details: str, **more: Any) -> Iterator[Key]:
    for name, _, default in (word.partition("=") for word in details.split()):
        yield Key(name, default, f"Belongs to {switch}", status=status, needs=(switch,), **more)


_REPORTED = "UseReportOnlySmallerClusters"
_POWER = ("PerformPowerEvaluation",)
_LEVELS = ("05", "01", "001")
_V10: dict[str, Any] = {"since": (10, 0)}
_ONLY_V101: dict[str, Any] = {"since": (10, 1), "until": (10, 1)}
_V95: dict[str, Any] = {"since": (9, 5)}
_OF_GRAPHS: dict[str, Any] = {"needs": ("OutputTemporalGraphHTML",), "since": (9, 4)}

# fmt: off
_SECTIONS: dict[str, list[Key]] = {
    "Input": [
        _file("CaseFile", "Cases"),
        _file("ControlFile", "Controls (Bernoulli)"),
        _code("PrecisionCaseTimes", "1", "How cases are dated", codes={0: "not at all", **UNITS}),
        Key("StartDate", "2000/1/1", "First day of the study"),
        Key("EndDate", "2000/12/31", "Last day of the study"),
        _file("PopulationFile", "Population (Poisson)"),
        _file("CoordinatesFile", "Where the locations are"),
        _flag("UseGridFile", "n", "Centre the windows on the points of GridFile"),
        _file("GridFile", "Window centres", "UseGridFile"),
        _code("CoordinatesType", "1", "Kind of coordinates", "Cartesian", "latitude and longitude"),
    ],
    "Analysis": [
        _code("AnalysisType", "1", "Kind of scan", codes=ANALYSES),
        _code("ModelType", "0", "Probability model", codes=MODELS, lacking={8: "the rank model"}),
        _code("ScanAreas", "1", "Clusters sought", codes={1: "high", 2: "low", 3: "both"}),
        _code("TimeAggregationUnits", "1", "Unit of time", codes={0: "none", **UNITS}),
        _whole("TimeAggregationLength", "1", "Units in one time interval"),
    ],
    "Output": [
        _file("ResultsFile", "The main report; the tables take its name"),
        _flag("OutputGoogleEarthKML", "n", "Write a KML map (latitude and longitude only)"),
        _flag("OutputShapefiles", "n", "Write shapefiles (latitude and longitude only)"),
        *_lack("ignored", "OutputCartesianGraph=n", "a plot of Cartesian coordinates", **_V95),
        *_tables(),
        *_lack("passed over", "OutputGoogleMaps=n", "a web map", since=(9, 6)),
    ],
    "Multiple Data Sets": [
        _code("MultipleDataSetsPurposeType", "0", "How data sets are combined", "multivariate", "adjustment"),
        Key("DataSet1-Name", "Data Set #1", "Name of the first data set", since=(10, 3)),
    ],
    "Data Checking": [
        _code("StudyPeriodCheckType", "0", "Rows dated outside the study", "are errors", "are left out"),
        _code("GeographicalCoordinatesCheckType", "0", "Rows at unknown locations", "are errors", "are left out"),
    ],
    "Locations Network": [
        _file("LocationsNetworkFilename", "Links between locations", "UseLocationsNetworkFile", **_V10),
        _flag("UseLocationsNetworkFile", "n", "Measure distances along the network", **_V10),
        *_details("ignored", "UseLocationsNetworkFile", "PurposeLocationsNetworkFile=1", until=(10, 1), **_V10),
    ],
    "Spatial Neighbors": [
        _flag("UseNeighborsFile", "n", "Take the order of neighbours from NeighborsFilename"),
        _file("NeighborsFilename", "Each centre, then its neighbours", "UseNeighborsFile"),
        _flag("UseMetaLocationsFile", "n", "Let the neighbours file name sets of locations (satwrap-batch only)"),
        _file("MetaLocationsFilename", "Each set's name, then its members", "UseNeighborsFile", "UseMetaLocationsFile"),
        _code("MultipleCoordinatesType", "0", "An id is in a window with (1 and 2 in satwrap-batch only)",
              "its one location", "any of its locations", "all of its locations"),
        _file("MultipleLocationsFile", "Each id of the data with one of its locations on the map", since=(10, 2)),
    ],
    "Spatial Window": [
        _number("MaxSpatialSizeInPopulationAtRisk", "50", "Scanning size, in percent of the population at risk"),
        _flag("UseMaxCirclePopulationFileOption", "n", "Also cap windows by the circle-size file"),
        _number("MaxSpatialSizeInMaxCirclePopulationFile", "50", "That cap, in percent",
                needs=("UseMaxCirclePopulationFileOption",)),
        _file("MaxCirclePopulationFile", "The circle-size file: a second population"),
        _flag("UseDistanceFromCenterOption", "n", "Also cap windows by radius"),
        _number("MaxSpatialSizeInDistanceFromCenter", "1", "That radius", needs=("UseDistanceFromCenterOption",)),
        _flag("IncludePurelyTemporal", "n", "Also try windows that cover the whole map"),
        _code("SpatialWindowShapeType", "0", "Shape of the windows", "circle", "ellipse"),
        _code("NonCompactnessPenalty", "1", "Penalty on long ellipses", "none", "medium", "strong"),
        _code("IsotonicScan", "0", "Risk within a cluster", "even", "isotonic"),
    ],
    "Temporal Window": [
        _whole("MinimumTemporalClusterSize", "1", "Shortest cluster, in units of time", since=(9, 3)),
        _code("MaxTemporalSizeInterpretation", "0", "MaxTemporalSize is in", "percent of the study", "units of time"),
        _number("MaxTemporalSize", "50", "Longest cluster"),
        _flag("IncludePurelySpatial", "n", "Also try windows that last the whole study"),
        _code("IncludeClusters", "0", "Time windows tried", "all", "those that last to the end", "those in the ranges"),
        Key("IntervalStartRange", "2000/1/1,2000/12/31", "Range of a cluster's first day"),
        Key("IntervalEndRange", "2000/1/1,2000/12/31", "Range of a cluster's last day"),
    ],
    "Cluster Restrictions": [
        _flag("RiskLimitHighClusters", "n", "Require a least relative risk of high clusters", **_V95),
        _number("RiskThresholdHighClusters", "1", "That risk", needs=("RiskLimitHighClusters",), **_V95),
        _flag("RiskLimitLowClusters", "n", "Require a greatest relative risk of low clusters", **_V95),
        _number("RiskThresholdLowClusters", "1", "That risk", needs=("RiskLimitLowClusters",), **_V95),
        _whole("MinimumCasesInLowRateClusters", "0", "Fewest cases in a low cluster", **_V95),
        _whole("MinimumCasesInHighRateClusters", "2", "Fewest cases in a high cluster", **_V95),
    ],
    "Space and Time Adjustments": [
        _code("TimeTrendAdjustmentType", "0", "Time trend to adjust for", codes=TRENDS),
        _number("TimeTrendPercentage", "0", "The given trend, in percent a year"),
        _whole("TimeStratifiedAdjLength", "1", "Units of time in one stratum (batched model)", since=(10, 3)),
        _code("TimeTrendType", "0", "The trends that AnalysisType=5 compares", "linear", "quadratic"),
        _flag("AdjustForWeeklyTrends", "n", "Adjust for the day of the week"),
        _code("SpatialAdjustmentType", "0", "Adjustment for place", "none", "stratified", "by location"),
        _flag("UseAdjustmentsByRRFile", "n", "Adjust for known relative risks"),
        _file("AdjustmentsByKnownRelativeRisksFilename", "Those risks", "UseAdjustmentsByRRFile"),
    ],
    "Inference": [
        _code("PValueReportType", "0", "Kind of p-value", "combined", "Monte Carlo", "sequential", "Gumbel"),
        _whole("EarlyTerminationThreshold", "50", "A sequential test stops when this many replicates beat the data"),
        _flag("ReportGumbel", "n", "Give Gumbel p-values as well"),
        _whole("MonteCarloReps", "999", "Replicates"),
        _flag("AdjustForEarlierAnalyses", "n", "Prospective p-values allow for earlier analyses (satwrap-batch only)"),
        Key("ProspectiveStartDate", "2000/12/31", "The day of the first of them", needs=("AdjustForEarlierAnalyses",)),
        _flag("IterativeScan", "n", "Remove the top cluster and scan again (satwrap-batch only)"),
        _whole("IterativeScanMaxIterations", "10", "Most rounds", needs=("IterativeScan",)),
        _number("IterativeScanMaxPValue", "0.05", "Cut-off for going on", needs=("IterativeScan",)),
    ],
    "Cluster Drilldown": [
        _flag("PerformStandardDrilldown", "n", "Scan the inside of each cluster in the same way", **_V10),
        _flag("PerformBernoulliDrilldown", "n", "Scan its cases against those of other times there", **_V10),
        _whole("DrilldownMinimumClusterLocations", "2", "Fewest locations of such a cluster", **_V10),
        _whole("DrilldownMinimumClusterCases", "10", "Its fewest cases", **_V10),
        _number("DrilldownClusterPvalueCutoff", "0.05", "Its largest p-value", until=(10, 1), **_V10),
        _number("DrilldownClusterCutoff", "0.05", "Its largest p-value, or (prospective) least recurrence interval",
                since=(10, 2)),
        *_lack("ignored", "DrilldownAdjustForWeeklyTrends=n", "it follows AdjustForWeeklyTrends instead", **_V10),
    ],
    "Miscellaneous Analysis": [
        _flag("CalculateOliveira", "n", "Give Oliveira's F for each location", since=(9, 4)),
        _whole("NumBootstrapReplications", "1000", "Resamples for it", needs=("CalculateOliveira",), since=(9, 4)),
        _number("OliveiraPvalueCutoff", "0.05", "It counts as many clusters as have a lower p-value",
                needs=("CalculateOliveira",), since=(9, 4)),
        _code("ProspectiveFrequencyType", "0", "A prospective scan is repeated",
              "every interval", "daily", "weekly", "monthly", "quarterly", "yearly", **_V10),
        _whole("ProspectiveFrequency", "1", "Days, weeks and so on between repeats", **_V10),
    ],
    "Power Evaluation": [
        _flag(*_POWER, "n", "Estimate the power of a Poisson scan"),
        _code("PowerEvaluationsMethod", "0", "It is done", "beside the analysis", "alone", "alone, without a case file",
              needs=_POWER),
        _whole("PowerEvaluationTotalCases", "600", "Cases, if there is no case file", needs=_POWER),
        _code("CriticalValueType", "0", "Critical values", "Monte Carlo", "Gumbel", "as given below", needs=_POWER),
        *(_number(f"CriticalValue{level}", "0", f"The one for 0.{level}", needs=_POWER) for level in _LEVELS),
        _code("PowerEstimationType", "0", "Estimate of the power", "Monte Carlo", "Gumbel", needs=_POWER),
        _whole("NumberPowerReplications", "1000", "Data sets under each alternative", needs=_POWER),
        _file("AlternativeHypothesisFilename", "Relative risks, with a blank line between alternatives", *_POWER),
        *_lack("refused", "PowerEvaluationsSimulationMethod=0", "a power evaluation on data sets from a file",
               "PowerEvaluationsSimulationSourceFilename="),
        *_lack("ignored", "ReportPowerEvaluationSimulationData=n", "a dump of the power evaluation's data sets",
               "PowerEvaluationsSimulationOutputFilename="),
    ],
    "Spatial Output": [
        *_lack("passed over", "LaunchKMLViewer=n", "opening a viewer", until=(9, 5)),
        *_lack("passed over", "LaunchCartesianGraph=n", "opening a viewer", until=(9, 5), **_V95),
        *_lack("passed over", "LaunchMapViewer=n", "opening a viewer", since=(9, 6)),
        _flag("CompressKMLtoKMZ", "n", "Write the KML map as a KMZ file", needs=("OutputGoogleEarthKML",)),
        _flag("IncludeClusterLocationsKML", "y", "Put the locations on it", needs=("OutputGoogleEarthKML",)),
        _whole("ThresholdLocationsSeparateKML", "1000", "No effect: the map is always one file",
               needs=("OutputGoogleEarthKML",)),
        _flag("ReportHierarchicalClusters", "y", "List secondary clusters by the overlap rule"),
        _code("CriteriaForReportingSecondaryClusters", "0", "Overlap rule, which forbids", "any shared location",
              "a centre in another cluster", "a centre in a more likely cluster", "a centre in a less likely cluster",
              "two clusters with each other's centres", "nothing"),
        _flag("ReportGiniClusters", "n", "List the clusters at the size with the best Gini coefficient"),
        _code("GiniIndexClusterReportingType", "0", "Gini clusters are listed for", "the best size", "every size"),
        _numbers("SpatialMaxima", "1,2,3,4,5,6,8,10,12,15,20,25,30,40,50", "Candidate reported sizes, in percent"),
        _number("GiniIndexClustersPValueCutOff", "0.05", "A cluster counts in the choice if its p-value is lower"),
        _flag("ReportGiniIndexCoefficents", "n", "Print the coefficient at each size"),
        _flag(_REPORTED, "n", "Switch on the reported sizes below"),
        _number("MaxSpatialSizeInPopulationAtRisk_Reported", "50", "Reported size, in percent", needs=(_REPORTED,)),
        _flag("UseMaxCirclePopulationFileOption_Reported", "n", "Also cap it by the circle-size file",
              needs=(_REPORTED,)),
        _number("MaxSizeInMaxCirclePopulationFile_Reported", "50", "That cap, in percent",
                needs=(_REPORTED, "UseMaxCirclePopulationFileOption_Reported")),
        _flag("UseDistanceFromCenterOption_Reported", "n", "Also cap it by radius", needs=(_REPORTED,)),
        _number("MaxSpatialSizeInDistanceFromCenter_Reported", "1", "That radius",
                needs=(_REPORTED, "UseDistanceFromCenterOption_Reported")),
    ],
    "Temporal Output": [
        _flag("OutputTemporalGraphHTML", "n", "Write a page of graphs over time"),
        _code("TemporalGraphReportType", "0", "It shows", "the likeliest cluster", "several",
              "those that meet the cut-off", **_OF_GRAPHS),
        _whole("TemporalGraphMostMLC", "1", "How many are several", **_OF_GRAPHS),
        _number("TemporalGraphSignificanceCutoff", "0.05",
                "Their largest p-value, or (prospective) least recurrence interval", **_OF_GRAPHS),
    ],
    "Other Output": [
        *_lack("ignored", "ClusterSignificanceByRecurrence=n ClusterSignificanceByPvalue=n", "cut-offs for notices",
               "ClusterSignificanceRecurrenceCutoff=100 ClusterSignificanceRecurrenceCutoffType=4 "
               "ClusterSignificancePvalueCutoff=0.05", **_ONLY_V101),
        _flag("CriticalValue", "n", "Print the critical values"),
        _flag("ReportClusterRank", "n", "Print each cluster's Monte Carlo rank"),
        _flag("PrintAsciiColumnHeaders", "n", "Give the text tables a header"),
        Key("ResultsTitle", "", "Title of the main report", since=(9, 4)),
        *_details("ignored", "CaseFile-SourceLinelistFieldMap", "CutoffClusterLinelistCSV=1", since=(10, 2)),
    ],
    "Line List": [
        *_lack("ignored", "LineListCaseFile=n", "line lists",
               "LineListHeaderCaseFile=n LineListEventCache= EventGroupKML=n EventGroupByKML=", **_ONLY_V101),
        *_lack("ignored", "LineListIndividualCache=", "line lists", since=(10, 2)),
    ],
    "Notifications": [
        *_lack("ignored", "EmailResultsSummary=n", "e-mail",
               "EmailSignificantRecipients= EmailSubjectLineNoSignificant= EmailMessageBodyNoSignificant= "
               "EmailSubjectLineSignificant= EmailMessageBodySignificant=", **_ONLY_V101),
        *_lack("ignored", "EmailAlwaysSummary=n EmailCutoffSummary=n", "e-mail",
               "EmailCutoffRecipients= EmailCutoffValue=0.05 EmailIncludeResults=n CustomEmail=n "
               "CustomEmailSubjectLine= CustomEmailMessageBody=", since=(10, 2)),
        *_details("ignored", "EmailAlwaysSummary", "EmailAlwaysRecipients= EmailAttachResults=n", since=(10, 1)),
    ],
    "Elliptic Scan": [
        _numbers("EllipseShapes", "1.5,2,3,4,5", "Ratios of long to short axis"),
        _numbers("EllipseAngles", "4,6,9,12,15", "Number of angles for each ratio"),
    ],
    "Power Simulations": [
        *_lack("refused", "SimulatedDataMethodType=0", "replicates from a file", "SimulatedDataInputFilename="),
        *_lack("ignored", "PrintSimulatedDataToFile=n", "a dump of the replicates", "SimulatedDataOutputFilename="),
    ],
    "Run Options": [
        _whole("NumberParallelProcesses", "0", "Threads; 0 is one a core"),
        _flag("SuppressWarnings", "n", "Keep warnings out of the main report"),
        *_lack("passed over", "LogRunToHistoryFile=n", "the run history"),
        _code("ExecutionType", "0", "Use of memory, which changes no result", "automatic", "successive", "centric"),
        _whole("RandomSeed", "12345678", "Seed of the random numbers", written=False),
        _flag("RandomlyGenerateSeed", "n", "Draw a new seed for each run", written=False),
    ],
    "Satwrap": [
        Key("SatwrapCriterion", "", "Choose the reported size by this criterion, or `auto`; may stand in any section",
            written=False),
        Key("SatwrapConventions", "", "`corrected` fixes SaTScan's known defects, and `satscan` or blank keeps them; "
            "may stand in any section", written=False),
    ],
    "System": [Key("Version", SATSCAN_VERSION, "The version of SaTScan that the file is for")],
}
# fmt: on

KEYS = {key.name.lower(): key._replace(section=section) for section, keys in _SECTIONS.items() for key in keys}

_FURTHER_SET = re.compile(r"(casefile|controlfile|populationfile)([2-9]|[1-9]\d{1,3})")
_SET_NAME = re.compile(r"dataset([1-9]\d{0,3})-name")


@lru_cache(1024)
def find_key(name: str) -> Key | None:
    """The key of this name, in any case. Keys of further data sets and of sources are made as they are asked for."""
    name = name.lower()
    if name in KEYS:
        return KEYS[name]
    stem, _, option = name.rpartition("-source")
    if stem and "-" not in stem and (file := find_key(stem)) and file.kind == "file":
        for known in SOURCE_OPTIONS:
            if known.lower() == option:
                return Key(f"{file.name}-Source{known}", "", "", section=file.section)
    if match := _FURTHER_SET.fullmatch(name):
        return Key(KEYS[match[1]].name + match[2], "", "", "file", section="Multiple Data Sets")
    if match := _SET_NAME.fullmatch(name):
        return Key(f"DataSet{match[1]}-Name", f"Data Set #{match[1]}", "", section="Multiple Data Sets")
    if re.fullmatch(r"polygon\d+", name):
        return Key(name.capitalize(), "", "A convex part of the region, as inequalities", section="Polygons")
    return None
