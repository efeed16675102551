"""Reads a parameter file into the analysis that satwrap-batch is to run."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, field, replace
from functools import cached_property
from itertools import count

from satwrap.core.frozen import frozen
from satwrap.core.message import Message
from satwrap.core.scan_kind import ScanInSatscan
from satwrap.core.settings import Settings
from satwrap.core.sites import Sites
from satwrap.core.study import KnownRisk, Places, Study
from satwrap.engine.cells import Cells, tabulate
from satwrap.models.registry import model_named
from satwrap.satscan.columns import F_COLUMNS, Layout
from satwrap.satscan.faults import refuse
from satwrap.satscan.inputs import read_alternatives, read_study
from satwrap.satscan.keys import analysis_from_prm, settings_from_prm
from satwrap.satscan.power_keys import PowerPlan, power_plan
from satwrap.satscan.prm import Prm
from satwrap.satscan.terms import in_prm_terms, speaking_prm
from satwrap.settings.validation import check, check_scan

FEWEST_FOR_P_VALUES = 99  # replicates


@frozen
class BaseJob:
    """What SaTScan's tables need to know of an analysis."""

    settings: Settings
    study: Study
    layout: Layout
    set_numbers: Sequence[int]  # in the parameter file, where a data set without cases keeps its number
    iterative: bool = False
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def cells(self) -> Cells:
        return tabulate(self.study, self.settings)

    @property
    def scan_facts(self) -> ScanInSatscan:
        facts = self.settings.kind.satscan
        assert facts is not None  # a parameter file can ask for no other kind
        return facts

    @property
    def has_p_values(self) -> bool:
        return self.settings.replicates >= FEWEST_FOR_P_VALUES

    @cached_property
    def site_ids(self) -> list[list[str]]:
        """The ids at each site, in order. SaTScan knows places that share a point by the least of them."""
        return _ids_by_site(self.study.places, self.cells.sites)

    @cached_property
    def map_ids(self) -> list[list[str]]:
        """The same for `Sites.on_map`."""
        spots = self.study.places.spots
        return self.site_ids if spots is None else _ids_by_site(spots.on_map, self.cells.sites.on_map)


def _ids_by_site(places: Places, sites: Sites) -> list[list[str]]:
    shared: list[list[str]] = [[] for _ in range(len(sites))]
    for name, site in sorted(zip(places.ids, sites.of_place.tolist(), strict=True)):
        shared[site].append(name)
    return shared


@frozen
class Job(BaseJob):
    _: KW_ONLY
    prm: Prm
    selecting: bool  # SatwrapCriterion chooses the reported size, in place of SaTScan's Gini list
    gini: bool
    power: PowerPlan | None = None
    alternatives: Sequence[tuple[KnownRisk, ...]] = ()
    within: str = ""  # of a drilldown: the cluster that it enters, such as C1C2

    @property
    def is_power_alone(self) -> bool:
        return self.power is not None and not self.power.with_analysis


def read_job(prm: Prm) -> Job:
    with speaking_prm(prm):
        return _read_job(prm)


def in_given_bytes(job: Job) -> Job:
    """The job with the names that SaTScan would write: the bytes of the input files, whatever their code page."""
    given = job.prm.spellings.as_given
    study = job.study
    places = replace(study.places, ids=tuple(map(given, study.places.ids)))
    if spots := places.spots:
        on_map = replace(spots.on_map, ids=tuple(map(given, spots.on_map.ids)))
        places = replace(places, spots=replace(spots, on_map=on_map))
    if (lists := places.neighbours) and lists.metas:
        metas = replace(lists.metas, names=tuple(map(given, lists.metas.names)))
        places = replace(places, neighbours=replace(lists, metas=metas))
    sets = (replace(one, name=given(one.name), categories=tuple(map(given, one.categories))) for one in study.data_sets)
    return replace(job, study=replace(study, places=places, data_sets=tuple(sets)))


def _read_job(prm: Prm) -> Job:
    selecting = bool(prm["SatwrapCriterion"])
    settings, warnings = analysis_from_prm(prm) if selecting else settings_from_prm(prm)
    if not selecting:
        settings = settings.changed(prm={"latest_temporal_first": True})
    power = power_plan(prm, settings)
    study = read_study(prm, settings, power and power.cases)
    alternatives, cautions = read_alternatives(prm, settings, study) if power else ([], [])
    warnings = (*warnings, *cautions)
    gumbel = prm.flag("ReportGumbel") and prm.whole("PValueReportType") in (1, 2)
    if gumbel and settings.direction != "high":
        gumbel = False
        warnings = (*warnings, Message("{key} is only for high scans, as in SaTScan.", key=prm.cite("ReportGumbel")))
    gini = prm.flag("ReportGiniClusters") and not selecting
    if gini and settings.time is not None:
        gini = False
        warnings = (
            *warnings,
            Message("{key} has no effect in time, as in SaTScan.", key=prm.cite("ReportGiniClusters")),
        )
    layout = Layout.of(settings, study, gumbel=gumbel)
    if layout.temporal and prm.whole("SpatialWindowShapeType"):  # SaTScan keeps an elliptic scan's statistic columns
        layout = replace(layout, elliptic=True, penalised=prm.whole("NonCompactnessPenalty") > 0)
    layout = replace(layout, several_sets=layout.several_sets or bool(prm["CaseFile2"]))
    numbers = count(1)
    if settings.oliveira:
        layout = replace(layout, f_column=F_COLUMNS[prm.flag("ReportHierarchicalClusters") or selecting])
    sets = [next(n for n in numbers if prm[f"DataSet{n}-Name"] == data.name) for data in study.data_sets]
    job = Job(
        settings,
        study,
        layout,
        sets,
        iterative=prm.flag("IterativeScan"),
        warnings=[str(in_prm_terms(one)) for one in (*warnings, *study.warnings)],
        prm=prm,
        selecting=selecting,
        gini=gini,
        power=power,
        alternatives=alternatives,
    )
    refuse([*_gini_faults(job), *_iterative_faults(job), *_follow_up_faults(job)])
    if selecting and study.places.spots and not study.places.spots.needs_all:
        shared = "lets two clusters hold the same cases, which SatwrapCriterion cannot score"
        refuse([f"{prm.cite('MultipleCoordinatesType')} {shared}. Leave that key blank."])
    if selecting and not job.has_p_values:
        refuse([f"{prm.cite('MonteCarloReps')} gives no p-values, which SatwrapCriterion needs. Set it to 99 or more."])
    (check if selecting else check_scan)(settings, study)
    return job


def _gini_faults(job: Job) -> Iterator[str]:
    """As in SaTScan."""
    layout = job.layout
    lacking = {
        "weighted data" if layout.weighted else f"the {layout.model} model": layout.facts.gini_step is None,
        "a multivariate scan": layout.several_sets and job.settings.combine == "multivariate",
        "an iterative scan": job.iterative,
        job.settings.kind.words.noun: not job.scan_facts.has_gini_clusters,
    }
    if job.gini and (what := next((what for what, applies in lacking.items() if applies), None)):
        other = "" if job.iterative else ", or choose the reported size with SatwrapCriterion"
        yield f"{job.prm.cite('ReportGiniClusters')}: SaTScan has no Gini clusters for {what}. Set it to n{other}."


def _iterative_faults(job: Job) -> Iterator[str]:
    prm = job.prm
    layout = job.layout
    if not job.iterative:
        return
    if not (model := model_named(layout.model)).can_iterate:
        yield f"{prm.cite('IterativeScan')}: the {model.words.name} model cannot be iterated. Set it to n."
    elif job.settings.kind.has_periods and not layout.temporal and not model.needs_time:
        yield f"{prm.cite('IterativeScan')}: in space and time only the permutation model is iterated. Set it to n."
    cutoff = prm.number("IterativeScanMaxPValue")
    if layout.prospective and cutoff < 1:
        yield f"{prm.cite('IterativeScanMaxPValue')} is a recurrence interval in a prospective scan. Give 1 or more."
    elif not layout.prospective and not 0 <= cutoff <= 1:
        yield f"{prm.cite('IterativeScanMaxPValue')} must be from 0 to 1."


def _follow_up_faults(job: Job) -> Iterator[str]:
    prm = job.prm
    drills = job.settings.drilldown != "none"
    if job.settings.oliveira and (job.gini or job.iterative):
        other = "ReportGiniClusters" if job.gini else "IterativeScan"
        yield f"{prm.cite('CalculateOliveira')} cannot go with {other}=y. Set one of them to n."
    if job.settings.oliveira and not job.has_p_values:
        yield f"{prm.cite('MonteCarloReps')} gives no p-values, which Oliveira's F needs. Set it to 99 or more."
    if drills and not job.has_p_values:
        job.warnings.append(
            Message("No cluster is drilled into, because {key} gives no p-values.", key=prm.cite("MonteCarloReps"))
        )
