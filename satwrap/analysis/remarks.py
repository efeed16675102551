"""The warnings and notes of a finished scan, gathered in the order in which users read them."""

from collections.abc import Iterator

from satwrap.analysis.fit.checks import Fit
from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.procedures.defect_effects import DefectEffects
from satwrap.core.message import Message, Public
from satwrap.engine.pvalues import has_long_tail
from satwrap.settings import validation

_TOO_FEW_CASES = 2  # or fewer, in the time that a prospective cluster may cover


def warnings(scanned: Scanned, fit: Fit, defects: DefectEffects) -> Iterator[Message]:
    """What may make the result wrong."""
    yield from scanned.study.warnings
    yield from validation.cautions(scanned.settings)
    yield from scanned.scan.cautions(scanned.settings.mrcs.alpha)
    yield from fit.warnings
    if scanned.settings.p_value == "gumbel" and has_long_tail(scanned.settings):
        yield Message(
            "A Gumbel tail is too short for overdispersed counts, so in spite of `p_value: gumbel` the p-values are "
            "ranks, and none is under 1/{count:,}. For smaller ones raise `replicates`.",
            count=Public(len(scanned.scan.null) + 1),
        )
    if _had_no_candidate(scanned) and not _is_quiet(scanned):
        yield Message(
            "No window could count as a cluster, in the data or in any replicate, so this scan says nothing "
            "about clustering. Raise `window.max_size` or `window.max_radius`, or loosen `limits`."
        )
    yield from defects.warnings


def notes(scanned: Scanned) -> Iterator[Message]:
    """Routine remarks."""
    settings = scanned.settings
    if _had_no_candidate(scanned) and _is_quiet(scanned):
        yield Message("The latest intervals hold too few cases to make a cluster.")
    yield from settings.kind.notes(scanned.study.places, scanned.cells.sites)
    for tally in scanned.cells.tallies:
        yield from scanned.cells.model.notes(tally)
    if settings.adjust.overdispersion and settings.kind.satscan is not None:  # else the kind has said so
        yield Message("SaTScan cannot allow for overdispersion, so the results have no `satscan` folder.")


def _had_no_candidate(scanned: Scanned) -> bool:
    """Whether no window could count as a cluster, in the data or in any replicate."""
    scan = scanned.scan
    none_in_replicates = len(scan.null) > 0 and not scan.null.any()
    return scanned.study.has_cases and none_in_replicates and not any(scan.clusters.values())


def _is_quiet(scanned: Scanned) -> bool:
    """Whether a prospective scan has next to no cases in the time that a cluster may cover."""
    if not scanned.settings.is_prospective:
        return False
    calendar = scanned.cells.calendar
    since = calendar.edges[calendar.spans[:, 0].min()]
    recent = sum(data.cases.count[data.cases.day >= since].sum() for data in scanned.study.data_sets)
    return bool(recent <= _TOO_FEW_CASES)
