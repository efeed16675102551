"""One pass over the real data, in which each centre offers its best windows at every reported size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.parallel import in_threads
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.search import Search
from satwrap.engine.stack import SAFETY, Stack, frame_of, from_edges, ratio_ceiling, signed_ratio
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.models.likelihood import Likelihood

# A centre keeps its best window, its best purely spatial one, and in a retrospective scan the best of each span.
_BEST, _SPATIAL, _OF_SPAN = 0, 1, 2


class Offers(NamedTuple):
    first_level: Ints  # index of the least reported size at which the centre offers this window
    stop_level: Ints
    centre: Ints
    shape: Ints
    length: Ints  # number of sites
    nearest: Ints  # the first of them
    farthest: Ints
    span: Ints
    ratio: Floats  # negative for a low cluster
    statistic: Floats

    def take(self, chosen: Ints | slice) -> "Offers":
        return Offers(*(column[chosen] for column in self))  # type: ignore[arg-type]


class _Table(NamedTuple):
    """A centre's best windows so far, by (slot, level)."""

    statistics: Floats
    ratios: Floats
    windows: Ints  # with a last axis of shape, length and span; the length is 0 if there is none


@helper
def _consider(table: _Table, walks: Walks, slot: int, level: int, ratio: float, window: tuple[int, int, int]) -> None:
    """A window that fits one size fits the larger ones too."""
    penalty = walks.penalties[window[0]]
    for size in range(level, table.statistics.shape[1]):
        rival = table.windows[slot, size]
        margin = 0.0 if walks.penalties[rival[0]] == penalty else TOLERANCE
        if not abs(ratio) * penalty > table.statistics[slot, size] + margin:
            break
        table.statistics[slot, size], table.ratios[slot, size] = abs(ratio) * penalty, ratio
        rival[0], rival[1], rival[2] = window


@helper
def _next_in_time(table: _Table, stack: Stack, level: int, taken: int, latest_first: bool) -> int:
    """Strike out the spans that overlap the one in slot `taken`. Returns the slot of the best that is left, or -1."""
    span = table.windows[taken, level, 2]
    meeting = stack.conventions.adjacent_periods_overlap
    first, stop = stack.spans[span, 0] - meeting, stack.spans[span, 1] + meeting
    best, statistic, latest = -1, 0.0, -1
    for slot in range(_OF_SPAN, len(table.statistics)):
        start, end = stack.spans[slot - _OF_SPAN, 0], stack.spans[slot - _OF_SPAN, 1]
        if (start < stop and end > first) or (stack.conventions.further_never_last and end == len(stack.edges) - 1):
            table.windows[slot, level, 1] = 0
        value = 1.0 if latest_first else table.statistics[slot, level]
        if table.windows[slot, level, 1] and (value > statistic or (value == statistic and end > latest)):
            best, statistic, latest = slot, value, end
    return best


@helper
def _extends(out: Offers, start: int, stop: int, level: int, shape: int, length: int, span: int) -> bool:
    """If one of these offers had the window at the size before, it now has it at this one too."""
    for row in range(start, stop):
        if (
            out.stop_level[row] == level
            and out.shape[row] == shape
            and out.length[row] == length
            and out.span[row] == span
        ):
            out.stop_level[row] += 1
            return True
    return False


@kernel
def _observe(
    likelihood: Likelihood,
    stack: Stack,
    sums: Floats,
    walks: Walks,
    timed_spans: int,
    latest_first: bool,
    table: _Table,
    running: Floats,
    inside: Floats,
    gaps: Floats,
    out: Offers,
    halt: Ints,
) -> int:
    """`sums` is by (site, edge and column); the columns are the channels, then each data set's size."""
    lists, width, filled = walks.lists, len(inside), 0
    counts, size = inside[: stack.channels[-1]], inside[stack.channels[-1] :]
    least_further = 1.0 if stack.conventions.further_above_one else TOLERANCE
    for centre in range(len(walks.centres)):
        for slot in range(len(table.statistics)):
            for level in range(table.statistics.shape[1]):
                table.statistics[slot, level] = TOLERANCE if slot < _OF_SPAN else least_further
                table.windows[slot, level, 0] = table.windows[slot, level, 1] = 0
        for shape in range(len(walks.penalties)):
            walk, penalty, level = shape * len(walks.centres) + centre, walks.penalties[shape], 0
            passed_over = stack.conventions.further_from_last_shape and penalty != walks.penalties[-1]
            by_span = len(table.statistics) > _OF_SPAN and not passed_over
            for column in range(len(running)):
                running[column] = 0.0
            for position in range(lists.allowed[walk, -2]):
                if halt[0]:
                    return 0
                while lists.allowed[walk, level] <= position:
                    level += 1
                added = sums[lists.sites[lists.starts[walk] + position]]
                for column in range(len(running)):
                    running[column] += added[column]
                for span in range(len(stack.spans)):
                    first, stop = np.uint64(stack.spans[span, 0] * width), np.uint64(stack.spans[span, 1] * width)
                    for column in range(width):
                        inside[column] = running[first + np.uint64(column)] - running[stop + np.uint64(column)]
                    slot = _BEST if span < timed_spans else _SPATIAL
                    also = _OF_SPAN + span if by_span and span < timed_spans else slot
                    needed = min(table.statistics[slot, level], table.statistics[also, level])
                    frame = frame_of(stack, span)
                    for data in range(len(size)):
                        for channel in range(stack.channels[data], stack.channels[data + 1] - stack.paired):
                            base = counts[channel + 1] if stack.paired else size[data]
                            gaps[channel] = abs(counts[channel] - base * stack.rates[frame, channel])
                    bound = ratio_ceiling(likelihood, stack, frame, gaps, counts, counts, size, size)
                    if bound * (penalty * SAFETY) > needed:
                        ratio = signed_ratio(likelihood, stack, frame, counts, size)
                        for each in (slot, also):
                            _consider(table, walks, each, level, ratio, (shape, position + 1, span))
        own = filled
        for level in range(table.statistics.shape[1]):
            spatial = table.statistics[_SPATIAL, level] > table.statistics[_BEST, level] + TOLERANCE
            slot = _SPATIAL if spatial else _BEST
            while slot >= 0 and table.windows[slot, level, 1]:
                window = table.windows[slot, level]
                shape, length, span = window[0], window[1], window[2]
                if not _extends(out, own, filled, level, shape, length, span):
                    out.first_level[filled], out.stop_level[filled] = level, level + 1
                    out.centre[filled], out.shape[filled] = walks.centres[centre], shape
                    out.length[filled], out.span[filled] = length, span
                    start = lists.starts[shape * len(walks.centres) + centre]
                    out.nearest[filled], out.farthest[filled] = lists.sites[start], lists.sites[start + length - 1]
                    out.ratio[filled], out.statistic[filled] = table.ratios[slot, level], table.statistics[slot, level]
                    filled += 1
                slot = _next_in_time(table, stack, level, slot, latest_first)
    return filled


def find_offers(
    search: Search, cells: Cells, settings: Settings, workers: int, report: Callable[[float], None]
) -> Offers:
    stack, time = search.stack, settings.time
    counts = from_edges(np.concatenate([tally.counts for tally in cells.tallies], axis=2), stack.edges)
    by_site = np.concatenate([counts, stack.sizes], axis=2).transpose(1, 0, 2)
    sums, width = np.ascontiguousarray(by_site).reshape(len(by_site), -1), by_site.shape[2]
    timed_spans = len(cells.calendar.spans)
    retrospective = time is not None and time.analysis == "retrospective"
    periods = len(stack.edges) // (1 + cells.conventions.adjacent_periods_overlap) + 1  # the most that fit side by side
    slots, most = (_OF_SPAN + timed_spans, periods) if retrospective else (_OF_SPAN, 1)
    sizes = len(settings.candidate_sizes)

    def observe(number: int, halt: Ints) -> Offers:
        walks = search.batch(number)
        levels = walks.lists.allowed.shape[1] - 1
        table = _Table(np.empty((slots, levels)), np.empty((slots, levels)), np.empty((slots, levels, 3), np.int64))
        room = len(walks.centres) * levels * most
        out = Offers(*np.empty((8, room), np.int64), *np.empty((2, room)))
        scratch = np.empty(sums.shape[1]), np.empty(width), np.zeros(width)
        latest_first = cells.conventions.latest_temporal_first and walks is search.temporal
        filled = _observe(
            search.model.likelihood, stack, sums, walks, timed_spans, latest_first, table, *scratch, out, halt
        )
        offers = out.take(np.arange(filled))
        return offers if levels == sizes else offers._replace(stop_level=np.full(filled, sizes))

    parts = []
    for part in in_threads(observe, range(search.batches), workers):
        parts.append(part)
        report(len(parts) / search.batches)
    return Offers(*(np.concatenate(column) for column in zip(*parts, strict=True)))
