"""Each replicate's largest statistic, for one data set whose counts are not whole: times, values or weighted cases.

The upper bound is that of `by_upper_bounds`, but the sums have 16 bits: see `narrow` and `narrow_runs`.
"""

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.null.narrow import LANES
from satwrap.engine.null.narrow_runs import RunWork, scan_span
from satwrap.engine.null.precision import from_rows, in_rows
from satwrap.engine.null.spans import Block, SpanWalks, fill_span_walks, list_sites, make_span_walks
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import kernel
from satwrap.models.likelihood import Likelihood


@kernel
def _scan(
    likelihood: Likelihood,
    arrays: ScanArrays,
    walks: Walks,
    of_span: SpanWalks,
    longest_walk: int,
    spans: tuple[int, int],
    blocks: Block,
    best: Floats,
    work: RunWork,
    halt: Ints,
) -> int:
    walked = list_sites(walks, of_span)
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        occupied = fill_span_walks(arrays, walks, span, walked, of_span)
        scan_span(likelihood, arrays, span, of_span, occupied, longest_walk, blocks, work, best, halt)
    return 0


def raise_maxima(
    likelihood: Likelihood, arrays: ScanArrays, walks: Walks, spans: range, blocks: Block, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    padded = in_rows(best, LANES)
    work = RunWork.blank(blocks)
    of_span = make_span_walks(arrays, walks)
    ends = spans.start, spans.stop
    _scan(likelihood, arrays, walks, of_span, walks.lists.longest(), ends, blocks, padded, work, halt)
    from_rows(padded, best)
