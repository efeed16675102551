"""Maps that are shaded in bands: of the rate, or what a model has in its place, and of stability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from satwrap.core.display.wording import number
from satwrap.core.study import Floats, Ints
from satwrap.models.measures import ratio
from satwrap.results.figures import palette
from satwrap.results.figures.homes import groups_of_cells
from satwrap.results.figures.maps import Canvas, rings_of
from satwrap.results.privacy.disclosure import are_areas_values
from satwrap.results.privacy.public import settled
from satwrap.results.privacy.suppression import USUAL_LEAST_COUNT
from satwrap.results.record.record import Record
from satwrap.results.report import rates
from satwrap.results.report.terms import case_word, outcome_unit, set_name

_STABILITY_EDGES = (0, 0.05, 0.25, 0.5, 0.75, 1)


@dataclass(frozen=True, eq=False)
class Band:
    label: str
    colour: str
    locations: Ints
    cells: list[Floats]  # the rings that take the locations' place, if those are homes


@dataclass(frozen=True, eq=False)
class Shading:
    title: str
    subtitle: str
    bands: list[Band]


class _Quantity(NamedTuple):
    """A ratio of two sums over locations."""

    title: str
    top: Floats
    bottom: Floats | None  # None for a plain count
    people: list[Floats]  # the counts that it tells of


class _Values(NamedTuple):
    """What a map is to show, before the edges of its bands are known."""

    values: Floats  # by location or by block; NaN where none may be shown
    is_whole: bool
    shade: Callable[[list[float]], Shading]


def _quantity(record: Record, own: dict[str, Floats]) -> _Quantity:
    model = record.model
    data = record.data_sets[0]
    cases = own["observed"]
    if record.mean_column:
        weight = own.get("weight", cases)
        unit = outcome_unit(record)
        title = record.mean_column.replace("_", " ").capitalize() + (f" ({unit})" if unit else "")
        return _Quantity(title, np.nan_to_num(own[record.mean_column]) * weight, weight, [cases])
    if data.categories:
        name = data.categories[-1]
        if not model.is_ordered and (clusters := record.at(record.chosen_size)):
            first = record.of_set(clusters[0].measures, 0)
            name = max(data.categories, key=lambda c: (first[f"observed_{c}"] or 0) - (first[f"expected_{c}"] or 0))
        counted = own[f"observed_{name}"]
        return _Quantity(f"Cases in category “{name}” (%)", 100 * counted, cases, [counted, cases - counted])
    if model.is_survey:
        weighted = np.nan_to_num(own["prevalence"]) * own["weight"]
        return _Quantity("Weighted prevalence (%)", 100 * weighted, own["weight"], [cases, own["population"] - cases])
    if model.is_binomial:
        everyone = own["population"]
        return _Quantity("Cases among cases and controls (%)", 100 * cases, everyone, [cases, everyone - cases])
    if rates.has_rates(record):
        top = cases * rates.PER / (rates.years(record) or 1)
        unit = rates.rate_unit(record)
        if not data.stratified:
            return _Quantity(f"Rate {unit}", top, own["population"], [cases])
        like_people = own["expected"] * ratio(own["population"].sum(), own["expected"].sum())
        return _Quantity(f"Standardised rate {unit}", top, like_people, [cases])
    if model.needs_time:  # over the whole period it expects just what was seen
        return _Quantity("Cases", cases, None, [cases])
    return _Quantity(f"Observed over expected {case_word(record)}s", cases, own["expected"], [cases])


def _edges(values: Floats, *, is_whole: bool) -> list[float]:
    """Round numbers near the quintiles. The first and the last band are open, so that none tells an extreme."""
    quintiles = np.quantile(values, [0.2, 0.4, 0.6, 0.8])
    step = 10 ** np.floor(np.log10((np.ptp(quintiles) or np.ptp(values) or 1) / 4))
    edges = np.ceil(quintiles) if is_whole else np.round(quintiles / step) * step
    return sorted({edge for edge in edges.round(12).tolist() if values.min() < edge < values.max()})


def _banded(values: Floats, edges: list[float]) -> list[tuple[str, str, Ints]]:
    known = np.isfinite(values)
    words = [f"{edge:,.10g}" if abs(edge) >= 1e-4 else number(edge) for edge in edges]
    labels = [f"under {words[0]}", *(f"{low} to <{high}" for low, high in pairwise(words)), f"{words[-1]} or more"]
    shades = np.linspace(0, len(palette.RATE_SHADES) - 1, len(labels)).round().astype(int)
    band = np.digitize(values, edges)
    return [
        (label, palette.RATE_SHADES[shades[at]], np.flatnonzero(known & (band == at)))
        for at, label in enumerate(labels)
    ]


def rate_shading(canvas: Canvas) -> Shading | None:
    """Of the first data set, over the whole period. None if too little is known or may be shown."""
    return rate_shadings([canvas])[0]


def rate_shadings(canvases: Sequence[Canvas]) -> list[Shading | None]:
    """The same for several maps, in one set of bands."""
    each = [_values(canvas) for canvas in canvases]
    shown = [one for one in each if one is not None]
    pooled = np.concatenate([np.zeros(0), *(one.values[np.isfinite(one.values)] for one in shown)])
    edges = _edges(pooled, is_whole=all(one.is_whole for one in shown)) if len(pooled) else []
    return [one.shade(edges) if edges and one and np.isfinite(one.values).any() else None for one in each]


def _values(canvas: Canvas) -> _Values | None:
    record = settled(canvas.record)
    is_partial = record.approximate or (len(record.intervals) > 1 and not record.location_totals)
    own = record.location_measures(0)
    if is_partial or record.shown != "all" or np.isnan(own["observed"]).any():
        return None
    try:
        quantity = _quantity(record, own)
    except KeyError:  # locations that share a point may have no measures of their own
        return None
    return _by_location(canvas, quantity, own) if canvas.cells is None else _by_cell(canvas, quantity)


def _subtitle(record: Record, *more: str) -> str:
    return ", ".join(filter(None, ["whole period" if record.intervals else "", *more, set_name(record, 0, "")]))


def _by_location(canvas: Canvas, quantity: _Quantity, own: dict[str, Floats]) -> _Values:
    record = canvas.record
    values = quantity.top if quantity.bottom is None else ratio(quantity.top, quantity.bottom)
    few = np.any([(count > 0) & (count < record.least_count) for count in quantity.people], axis=0)
    if record.subjects_column and not are_areas_values(record, own[record.subjects_column]):
        few |= own[record.subjects_column] < USUAL_LEAST_COUNT
    values = np.where(few, np.nan, values)

    def shade(edges: list[float]) -> Shading:
        bands = _banded(values, edges)
        if len(blank := np.flatnonzero(~np.isfinite(values))):
            bands.append(("too few to show", palette.BORDER, blank))
        shown = [Band(label, colour, canvas.visible(locations), []) for label, colour, locations in bands]
        return Shading(quantity.title, _subtitle(record, "by location"), shown)

    return _Values(values, quantity.bottom is None, shade)


def _by_cell(canvas: Canvas, quantity: _Quantity) -> _Values | None:
    cells = canvas.cells
    assert cells is not None

    def in_cells(by_location: Floats) -> Floats:
        return np.bincount(cells.of_location, by_location, len(cells)).astype(np.float64)

    people = np.array([*map(in_cells, quantity.people), cells.homes])
    groups = list(groups_of_cells(cells.middles, people, cells.least))
    if not groups:
        return None
    shapes = canvas.place(cells.merged(groups))
    title = quantity.title
    tops = in_cells(quantity.top)
    if quantity.bottom is None:
        title += " per km²" if canvas.unit_km else " per square unit"
        bottom = shapely.area(shapes) * (canvas.unit_km or canvas.unit) ** 2
    else:
        bottoms = in_cells(quantity.bottom)
        bottom = np.array([bottoms[own].sum() for own in groups])
    values = ratio(np.array([tops[own].sum() for own in groups]), bottom)
    kinds = "cases and as many controls" if canvas.record.model.is_binomial else f"{case_word(canvas.record)}s"
    subtitle = _subtitle(canvas.record, f"in blocks of at least {cells.least} {kinds}")

    def shade(edges: list[float]) -> Shading:
        bands = [
            Band(label, colour, np.zeros(0, np.int64), rings_of(canvas.on_land(shapes[own])))
            for label, colour, own in _banded(values, edges)
        ]
        return Shading(title, subtitle, bands)

    return _Values(values, False, shade)


def stability_shading(canvas: Canvas) -> Shading | None:
    stability = canvas.record.stability
    if stability is None:
        return None
    return share_shading(canvas, "How often each location is in a cluster", stability.location_shares)


def share_shading(canvas: Canvas, title: str, shares: list[float]) -> Shading | None:
    """Of a share of resamples for each location. None where the locations are homes."""
    if canvas.cells is not None:
        return None
    band = np.digitize(shares, _STABILITY_EDGES[1:-1])
    bands = [
        Band(f"{100 * low:g}–{high:.0%}", palette.SHARE_SHADES[at], canvas.visible(np.flatnonzero(band == at)), [])
        for at, (low, high) in enumerate(pairwise(_STABILITY_EDGES))
    ]
    return Shading(title, "", bands)
