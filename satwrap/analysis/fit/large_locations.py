"""Locations that are larger than the scanning size, and so in no window, though they would be clusters."""

import math
from collections.abc import Iterator

import numpy as np

from satwrap.analysis.estimates.intervals import critical_value
from satwrap.analysis.fit.advice import accepts
from satwrap.analysis.fit.patterns import residuals
from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Id, Message, Public
from satwrap.engine.weighting import as_scanned

_ROUNDING = 1e-9


def _likeliest_spans(scanned: Scanned, site: int) -> set[tuple[int, int]]:
    """Those in which the site is furthest above, and furthest below, what is expected of it."""
    cells = scanned.cells
    if not scanned.settings.kind.has_periods:
        return {(0, len(cells.calendar))}
    first, stop = cells.calendar.spans.T
    found = set()
    for amount, expected, variance in (each for tally in cells.tallies for each in residuals(cells, tally)):
        excess, spread = (np.append(0, np.cumsum(each[:, site])) for each in (amount - expected, variance))
        score = (excess[stop] - excess[first]) / np.sqrt(spread[stop] - spread[first] + _ROUNDING)
        found |= {(int(first[at]), int(stop[at])) for at in (score.argmax(), score.argmin())}
    return found


def _best_llr(scanned: Scanned, site: int) -> float:
    settings = scanned.settings
    cells = as_scanned(scanned.cells.for_likelihood, settings)
    ways = {"high": [1], "low": [-1], "both": [1, -1]}[settings.direction if cells.model.has_direction else "both"]
    best = 0.0
    for span in _likeliest_spans(scanned, site):
        parts = [cells.part(tally, np.array([site]), *span) for tally in cells.tallies]
        llrs = np.array([cells.model.signed_llr(part) for part in parts])
        for way in ways:
            best = max(best, float(np.sum(way * llrs, where=(way * llrs > 0) | (settings.combine == "adjustment"))))
    return best


def too_large_to_scan(scanned: Scanned) -> Iterator[Message]:
    settings = scanned.settings
    cells = scanned.cells
    null = scanned.scan.null
    if not settings.kind.uses_locations or len(cells.sites) < 2 or not len(null):
        return
    sizes = np.sum([tally.size.sum(axis=0) for tally in cells.at_risk], axis=0)
    shares = 100 * sizes / sizes.sum()
    for site in np.flatnonzero(shares > settings.window.max_size + _ROUNDING).tolist():
        if _best_llr(scanned, site) < critical_value(null, settings):
            continue
        needed = math.ceil(shares[site])
        remedy = Message("No scanning size can hold it: split it into smaller areas.")
        if needed < 100 and accepts(scanned, window={"max_size": needed}):
            remedy = Message(
                "Split it into smaller areas, or set `window.max_size` to {needed} or more.", needed=Public(needed)
            )
        yield Message(
            "'{location}' stands out enough to be a cluster, but can be in none: it is larger than "
            "`window.max_size` ({max_size:g}% of {at_risk}). {remedy}",
            location=Id(scanned.study.places.ids[cells.sites.first_place[site]]),
            max_size=Public(settings.window.max_size),
            at_risk=Public(cells.model.words.at_risk),
            remedy=remedy,
        )
