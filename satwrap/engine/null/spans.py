"""One time span of a batch of windows: to the kernels it is a purely spatial scan."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Flags, Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.parallel import in_threads
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.neighbours import Lists
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import Lanes, load, store

Block = NDArray[Any]  # its last axis is lanes

# Long walks are cut into segments of this many steps, and all first segments go before all second ones. Near centres
# then find each other's sites in the processor's cache.
SEGMENT_LENGTH = 1024


class SpanWalks(NamedTuple):
    """A batch's walks in one span.

    A site that holds nobody in the span is empty in every replicate, so a window that it joins repeats the one before.
    Such sites are left out.
    """

    walks: Walks
    window_sizes: Floats  # (data set, window)
    site_sizes: Floats  # (data set, site)
    marks: NDArray[np.uint8]  # by site
    listed: SiteList  # (2, site): room for those that the batch visits, and for those of them that hold somebody


def _site_type(sites: int) -> type[np.unsignedinteger[Any]]:
    """Every block reads a walk's sites again, so the fewer bytes the better."""
    return np.uint16 if sites <= 2**16 else np.uint32


@kernel
def _keep_sites(lists: Lists, is_kept: NDArray[np.uint8], out: Lists) -> int:
    count = np.uint64(0)
    for walk in range(len(lists.starts) - 1):
        for site in lists.sites[lists.starts[walk] : lists.starts[walk + 1]]:
            out.sites[count] = site
            count += is_kept[site]
        out.starts[walk + 1] = count
    return out.starts[-1]


def _kept(lists: Lists, is_kept: NDArray[np.uint8], room: NDArray[Any]) -> Lists:
    kept = lists._replace(starts=np.zeros_like(lists.starts), sites=room)
    return kept._replace(sites=room[: _keep_sites(lists, is_kept, kept)])


def without_empty_sites(walks: Walks, occupied: Flags) -> Walks:
    return walks._replace(lists=_kept(walks.lists, occupied.view(np.uint8), np.empty_like(walks.lists.sites)))


def all_in_one_span(arrays: ScanArrays, batches: Sequence[Walks], workers: int) -> SpanWalks:
    """The walks of all batches, in a scan that has one span. Each counts as a shape, and has no `window_sizes`."""
    first, stop = arrays.spans[0]
    site_sizes = np.ascontiguousarray((arrays.sizes[first] - arrays.sizes[stop]).T)
    marks = np.asarray(site_sizes.any(axis=0), np.uint8)
    places = np.cumsum([0, *(len(walks.lists.sites) for walks in batches)])
    sites = np.empty(places[-1], _site_type(len(marks)))

    def thinned(number: int, halt: Ints) -> Lists:
        return _kept(batches[number].lists, marks, sites[places[number] :])

    starts = [np.zeros(1, np.int64)]
    for kept in in_threads(thinned, range(len(batches)), workers):  # each moves up to the end of those before it
        filled = starts[-1][-1]
        sites[filled : filled + len(kept.sites)] = kept.sites
        starts.append(filled + kept.starts[1:])
    lists = Lists(np.concatenate(starts), sites[: starts[-1][-1]], np.empty((0, 0), np.int32))
    penalties = np.concatenate([np.repeat(walks.penalties, len(walks.centres)) for walks in batches])
    occupied = np.tile(np.flatnonzero(marks[:-1]).astype(np.uint32), (2, 1))
    return SpanWalks(Walks(np.zeros(1, np.int64), penalties, lists), np.empty((0, 0)), site_sizes, marks, occupied)


def some_walks(all_walks: SpanWalks, chosen: range) -> SpanWalks:
    """Of what `all_in_one_span` gave."""
    walks = all_walks.walks
    lists = walks.lists._replace(starts=walks.lists.starts[chosen.start : chosen.stop + 1])
    return all_walks._replace(walks=walks._replace(penalties=walks.penalties[chosen.start : chosen.stop], lists=lists))


def make_span_walks(arrays: ScanArrays, walks: Walks) -> SpanWalks:
    """For `fill_span_walks` to fill."""
    _, sites, data_sets = arrays.sizes.shape
    lists = walks.lists
    steps = scratch("sites of a span", lists.sites.shape, _site_type(sites))
    return SpanWalks(
        walks=walks._replace(lists=lists._replace(starts=np.zeros_like(lists.starts), sites=steps)),
        window_sizes=scratch("sizes of windows", (data_sets, len(steps))),
        site_sizes=scratch("sizes of sites", (data_sets, sites)),
        marks=np.zeros(sites, np.uint8),
        listed=scratch("sites of a batch", (2, sites), np.uint32),
    )


@helper
def list_sites(walks: Walks, of_span: SpanWalks) -> SiteList:
    """Those that any of the walks visits, in order. Call it before the first span."""
    for site in walks.lists.sites:
        of_span.marks[site] = 1
    count = np.uint64(0)
    for site in range(len(of_span.marks)):
        of_span.listed[0, count] = site
        count += of_span.marks[site]
    return of_span.listed[0, :count]


@helper
def _size_sites(arrays: ScanArrays, span: int, sites: SiteList, out: SpanWalks) -> SiteList:
    """Marks those that hold somebody, and returns them."""
    earlier = arrays.sizes[arrays.spans[span, 0]]
    later = arrays.sizes[arrays.spans[span, 1]]
    count = np.uint64(0)
    for site in sites:
        is_occupied = False
        for data in range(len(out.site_sizes)):
            out.site_sizes[data, site] = earlier[site, data] - later[site, data]
            is_occupied |= earlier[site, data] != later[site, data]
        out.marks[site] = is_occupied
        out.listed[1, count] = site
        count += np.uint64(is_occupied)
    return out.listed[1, :count]


@helper
def fill_span_walks(arrays: ScanArrays, walks: Walks, span: int, walked: SiteList, out: SpanWalks) -> SiteList:
    """`walked` is from `list_sites`. Returns those of them that hold somebody in the span."""
    occupied = _size_sites(arrays, span, walked, out)
    lists = walks.lists
    starts = out.walks.lists.starts
    sites = out.walks.lists.sites
    for data in range(len(out.window_sizes)):
        site_sizes = out.site_sizes[data]
        window_sizes = out.window_sizes[data]
        count = np.uint64(0)
        for walk in range(len(starts) - 1):
            size = 0.0
            for site in lists.sites[lists.starts[walk] : lists.starts[walk + 1]]:
                size += site_sizes[site]
                sites[count] = site
                window_sizes[count] = size
                count += out.marks[site]
            starts[walk + 1] = count
    return occupied


@helper
def in_span(block: Block, first: int, stop: int, site: int, channel: int) -> Lanes:
    """A block's counts between two edges. It leaves out the last edge, at which all are 0."""
    counts = load(block[first, site, channel])
    return counts - load(block[stop, site, channel]) if stop < len(block) else counts


@helper
def fill_site_counts(block: Block, first: int, stop: int, sign: float, site: int, span_counts: Block) -> None:
    """A block's counts between two edges, times the sign, by (site, channel)."""
    for channel in range(span_counts.shape[1]):
        counts = in_span(block, first, stop, site, channel)
        store(span_counts[site, channel], counts if sign > 0 else 0 - counts)


@helper
def fill_span_counts(block: Block, first: int, stop: int, sign: float, span_counts: Block) -> None:
    """Of every site."""
    for site in range(len(span_counts)):
        fill_site_counts(block, first, stop, sign, site, span_counts)
