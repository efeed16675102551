"""`satwrap check`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satwrap.core.display.terminal import say, show_notes, show_warnings
from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.groups import Groups, in_groups, title_of

if TYPE_CHECKING:
    from satwrap.core.settings import Settings
    from satwrap.core.study import DataSet, Study
    from satwrap.core.tally import Tally
    from satwrap.engine.cells import Cells
    from satwrap.models.model import Model

Lines = Iterator[tuple[str, str]]


def _places(study: "Study", cells: "Cells") -> Lines:
    places = study.places
    yield "Locations", f"{len(places.ids):,}: {listing(places.ids, 3)}"
    if 1 < len(cells.sites) < len(places.ids):
        yield "Distinct points", f"{len(cells.sites):,}; locations that share one are scanned as one"
    if places.coordinates is not None:
        ends = zip(places.coordinates.min(axis=0), places.coordinates.max(axis=0), strict=True)
        kind = "latitude and longitude" if places.spherical else "projected, in km" if places.crs else "plain numbers"
        yield "Coordinates", f"{kind}: " + " by ".join(f"{low:.6g} to {high:.6g}" for low, high in ends)
    if places.shapes is not None:
        kind = "points" if places.shapes[0].geom_type == "Point" else "polygons"
        yield "Map", f"{kind}, " + (f"in {places.user_crs[:60]}" if places.user_crs else "with no CRS")


def _outcomes(data: "DataSet", tally: "Tally", model: "Model") -> Lines:
    import numpy as np

    cases = data.cases
    subjects = f"{model.words.subject.title()}s"
    yield subjects, f"{cases.count.sum():,.0f}, at {len(np.unique(cases.place)):,} of the locations"
    if data.controls is not None:
        yield "Controls", f"{data.controls.count.sum():,.0f}"
    if data.controls is not None and cases.weight is not None and data.controls.weight is not None:
        weights = np.concatenate([cases.weight, data.controls.weight])
        yield "Sampling weights", f"{weights.min():.6g} to {weights.max():.6g}"
    if tally.population is not None:
        yield "Population", f"{tally.population.sum():,.0f}"
    if data.census is not None and data.census_is_expected:
        yield "Expected cases", f"{data.census.count.sum():,.6g} as given; the scan scales them to the cases"
    are_categories = all(covariate.kind == "category" for covariate in data.covariates)
    if cases.stratum is not None and cases.stratum.any() and are_categories:
        yield "Strata with cases", f"{len(np.unique(cases.stratum)):,}"
    if cases.category is not None:
        totals = np.bincount(cases.category, cases.count, len(data.categories))
        yield "Categories", ", ".join(f"{name} ({n:,.0f})" for name, n in zip(data.categories, totals, strict=True))
    if cases.value is not None and len(cases.value):
        mean = np.average(cases.value, weights=cases.count if cases.weight is None else cases.count * cases.weight)
        span = f"{cases.value.min():.6g} to {cases.value.max():.6g}, mean {mean:.6g}"
        yield model.words.values.title(), span + ("" if cases.weight is None else " (weighted)")
    if cases.censored is not None:
        yield "Censored", f"{cases.count[cases.censored].sum():,.0f}"


def _description(settings: "Settings", study: "Study", cells: "Cells") -> Lines:
    from satwrap.core.calendar import day_text

    time = settings.time
    sizes = settings.candidate_sizes
    kind = f"{time.analysis} {time.scan}" if time else "purely spatial"
    words = cells.model.words
    direction = {"high": words.high, "low": words.low, "both": f"{words.high} and {words.low}"}[settings.direction]
    sought = f", for clusters of {direction}" if cells.model.has_direction else ""
    yield "Scan", f"{settings.model} model, {kind}{sought}, {settings.replicates:,} replicates"
    yield "Files", ", ".join(Path(name).name for name in study.checksums)
    yield from _places(study, cells)
    columns = settings.columns
    if columns.all_covariates:
        yield "Covariates", ", ".join(columns.all_covariates)
    for number, (data, tally) in enumerate(zip(study.data_sets, cells.tallies, strict=True), 1):
        if len(study.data_sets) > 1:
            yield "Data set", data.name or str(number)
        yield from _outcomes(data, tally, cells.model)
    if time is not None and study.period is not None:
        span = f"{day_text(study.period.start, time.unit)} to {day_text(study.period.end, time.unit)}"
        yield "Period", f"{span}, in {len(cells.calendar):,} intervals"
    if settings.kind.uses_locations:
        windows = settings.kind.windows_in_brief(settings)
        yield "Windows", f"{windows}, up to {settings.window.max_size:g}% of the population at risk"
        yield "Candidate sizes", ", ".join(f"{size:g}" for size in sizes) + " percent"


def _describe(settings: "Settings", study: "Study") -> None:
    from satwrap.engine.cells import tabulate
    from satwrap.satscan.terms import speaking, worded
    from satwrap.settings import validation

    with speaking(settings):
        cautions = worded((*study.warnings, *validation.check(settings, study)), settings)
        lines = list(_description(settings, study, tabulate(study, settings)))
    width = max(len(label) for label, _ in lines) + 2
    for label, text in lines:
        say(label.ljust(width) + text)
    show_warnings(cautions)
    show_notes(study.notes)


def _describe_groups(loaded: Groups) -> None:
    """The faults of all the groups are raised together, at the end."""
    faults = []
    for group in loaded.groups:
        say(f"Group {title_of(group.labels)}")
        try:
            _describe(group.settings, group.checked_study())
        except InputError as error:
            say("It cannot be analysed.")
            faults.append(in_groups([group.labels], error.whole))
        say("")
    show_notes(loaded.notes)
    if faults:
        raise InputError(*faults)


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A params.yaml, or a SaTScan .prm file.")],
) -> None:
    """Check the settings and the data, and describe them, without scanning."""
    from satwrap import api

    settings, study = api.load_all(source)
    if isinstance(study, Groups):
        _describe_groups(study)
    else:
        _describe(settings, study)
    say("\nThe settings and the data can be analysed.")
