"""Deals a fixed number of cases to cells whose risks differ in every replicate.

As in `cases`, every cell first draws by itself at a rate that leaves the total short, and the missing cases are then
dealt in the same way, until few are left. Those are added one at a time. That is exactly multinomial. If the cells hold
subjects, each is a case once at most, and with equal risks it is exactly hypergeometric.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, above, lane_count, larger, load, root, smaller, store, zero_lanes
from satwrap.models.lane_maths import is_positive
from satwrap.models.samplers.counts import CountWork, draw_counts
from satwrap.models.samplers.stream import Stream, fill_uniforms

_SHORTFALL = 3.0  # standard deviations; a replicate that has too many all the same takes none of them
_FEWEST_DRAWN = 30  # missing cases; fewer are sooner added one at a time,
_DRAWN_FOR_A_CELL = 0.15  # and so are fewer than this for each cell
_PICKS_AT_ONCE = 256
_JUST_UNDER_ONE = 1 - 2.0**-40
_LEAST_RISK = 1e-100  # so that a case always has somewhere to go


class Deck(NamedTuple):
    """By cell, and by lane too where they differ."""

    bounded: bool
    sizes: Floats  # whole subjects, or else expected cases
    risks: Floats  # of each subject, or factors of the expected cases


class DealWork(NamedTuple):
    counts: CountWork
    edges: Floats  # by lane: the k-th cell has the points from edges[k] up to edges[k + 1]
    drawn: Floats  # by (k, lane)
    missing: Floats  # by lane
    points: Floats  # by pick

    @classmethod
    def blank(cls, cells: int) -> "DealWork":
        edges, drawn = zero_lanes((2, cells + 1), np.float64)
        return cls(CountWork.blank(), edges, drawn, np.empty(lane_count(np.float64)), np.empty(_PICKS_AT_ONCE))


@helper
def _free(deck: Deck, cell: np.uint64, cases: Floats) -> Lanes:
    return deck.sizes[cell] - load(cases[cell]) * deck.bounded


@helper
def _set_edges(deck: Deck, cells: Ints, cases: Floats, edges: Floats) -> None:
    whole = load(edges[0])
    for at in range(len(cells)):
        cell = np.uint64(cells[at])
        whole = whole + _free(deck, cell, cases) * load(deck.risks[cell])
        store(edges[at + 1], whole)


@helper
def _draw_most(stream: Stream, deck: Deck, cells: Ints, work: DealWork, cases: Floats) -> None:
    missing = load(work.missing)
    scale = larger(missing - root(missing) * _SHORTFALL, 0.0) / larger(load(work.edges[len(cells)]), _LEAST_RISK**2)
    drawn = missing * 0.0
    for at in range(len(cells)):
        cell = np.uint64(cells[at])
        rates = load(deck.risks[cell]) * scale
        rates = smaller(rates, _JUST_UNDER_ONE) if deck.bounded else rates
        draw_counts(stream, _free(deck, cell, cases), rates, deck.bounded, work.counts, work.drawn[at])
        drawn = drawn + load(work.drawn[at])
    is_kept = 1 - is_positive(drawn - missing)
    for at in range(len(cells)):
        own = cases[np.uint64(cells[at])]
        store(own, load(own) + load(work.drawn[at]) * is_kept)
    store(work.missing, missing - drawn * is_kept)


@helper
def _holding(edges: Floats, count: int, lane: int, point: float) -> np.uint64:
    """The last of the first `count` edges that is not above the point. No branch has to be guessed."""
    low = np.uint64(0)
    while count > 1:
        half = count >> 1
        low += np.uint64(half * (edges[low + np.uint64(half), lane] <= point))
        count -= half
    return low


@helper
def _add_singly(stream: Stream, deck: Deck, cells: Ints, work: DealWork, cases: Floats) -> None:
    """One try for each missing case. It fails on a subject who has become a case since the edges were set."""
    for lane in range(len(work.missing)):
        for left in range(int(work.missing[lane]), 0, -_PICKS_AT_ONCE):
            points = work.points[:left]
            fill_uniforms(stream, points, 1)
            for share in points:
                point = share * work.edges[len(cells), lane]
                at = _holding(work.edges, len(cells), lane, point)
                cell = np.uint64(cells[at])
                reach = (deck.sizes[cell] - cases[cell, lane]) * deck.risks[cell, lane]
                is_free = not deck.bounded or point - work.edges[at, lane] < reach
                cases[cell, lane] += is_free
                work.missing[lane] -= is_free


@helper
def deal(stream: Stream, deck: Deck, cells: Ints, wanted: float, work: DealWork, cases: Floats) -> None:
    """Fill these cells of `cases`, by (cell, lane), with `wanted` in all. Their risks may be overwritten."""
    size = 0.0
    for cell in cells:
        size += deck.sizes[cell]
    # Where most subjects are cases, it is the controls that are dealt.
    is_mirrored = deck.bounded and 2 * wanted > size
    for cell in cells:
        risks = load(deck.risks[cell])
        store(deck.risks[cell], larger(1 - risks if is_mirrored else risks, _LEAST_RISK))
        store(cases[cell], 0.0)
    store(work.missing, 0.0 if size == 0 else size - wanted if is_mirrored else wanted)
    while above(load(work.missing), 0.0):
        _set_edges(deck, cells, cases, work.edges)
        if above(load(work.missing), max(_FEWEST_DRAWN, _DRAWN_FOR_A_CELL * len(cells))):
            _draw_most(stream, deck, cells, work, cases)
        else:
            _add_singly(stream, deck, cells, work, cases)
    for cell in cells[: len(cells) * is_mirrored]:
        store(cases[cell], deck.sizes[cell] - load(cases[cell]))
