"""Replicates that deal the subjects' outcomes (exponential, normal) or dates (permutation) out again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.base import UNUSED, Placement, stratum_starts
from satwrap.models.samplers.stream import Stream, Streams, skip, uniform_ahead

Rows32 = NDArray[np.int32]

_OUTCOMES_AT_ONCE = 1024
_WORTH_GATHERING = 3  # outcomes for each row


class Shuffle(NamedTuple):
    """Within a stratum, each outcome goes to a subject of its own. An outcome is a measurement, or a date.

    It then adds its amounts to the block's row `row_offset + subject_row`. For a measurement the subject gives the row,
    and the offset is 0. For a date the subject gives the site, and the offset is that of the date's interval.
    """

    subject_rows: Rows32
    row_offsets: Rows32  # of each outcome that a window covers
    firsts: Rows32  # by outcome, the first of the subjects that are left in its stratum
    choices: Rows32  # and how many those are
    amounts: NDArray[Any]  # (outcome, one or two channels); one row if all are alike
    channel: int

    @classmethod
    def of(
        cls, starts: Ints, subject_rows: Rows32, row_offsets: Rows32, amounts: NDArray[Any], channel: int
    ) -> "Shuffle":
        """In each stratum, the outcomes that no window covers come last. With any such, all amounts are alike."""
        firsts = np.flatnonzero(row_offsets != UNUSED).astype(np.int32)
        choices = np.repeat(starts[1:].astype(np.int32), np.diff(starts))[firsts] - firsts
        return cls(subject_rows, row_offsets[firsts], firsts, choices, amounts, channel)

    def drift(self, least_rate: float, most_rate: float) -> float:
        """Only shuffled dates give whole counts, and a size is then the mean count itself."""
        return len(self.subject_rows) * max(1 - least_rate, most_rate - 1)

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        rows = out.shape[1]
        is_dense = len(self.row_offsets) > _WORTH_GATHERING * rows
        work = _Work(
            subject_rows=np.empty_like(self.subject_rows),
            drawn=np.empty(_OUTCOMES_AT_ONCE, np.int32),
            gathered=np.zeros((rows if is_dense else 0, self.amounts.shape[1], 1), out.dtype),
        )
        _deal_blocks(self, streams, work, out, halt)


class _Work(NamedTuple):
    subject_rows: Rows32
    drawn: Rows32
    gathered: NDArray[Any]  # one lane's sums, which fit in the processor's nearest cache; no rows if it is not used


@helper
def _deal(shuffle: Shuffle, stream: Stream, work: _Work, out: NDArray[Any], halt: Ints) -> None:
    """Fisher and Yates's shuffle is uniform from any starting order, so each replicate goes on from the last.

    Choosing, swapping and adding have a loop each, so that no step waits for another's memory.
    """
    amounts = shuffle.amounts
    subject_rows, drawn, gathered = work
    sums = gathered if len(gathered) else out
    channel = np.uint64(0 if len(gathered) else shuffle.channel)
    for lane in range(np.uint64(out.shape[2])):
        column = np.uint64(0) if len(gathered) else lane
        for start in range(0, 0 if halt[0] else len(shuffle.row_offsets), _OUTCOMES_AT_ONCE):
            row_offsets = shuffle.row_offsets[start : start + _OUTCOMES_AT_ONCE]
            firsts = shuffle.firsts[start:]
            choices = shuffle.choices[start:]
            state = stream[0]
            count = np.uint64(len(row_offsets))
            for outcome in range(count):
                drawn[outcome] = firsts[outcome] + int(uniform_ahead(state, int(outcome) + 1) * choices[outcome])
            skip(stream, len(row_offsets))
            for outcome in range(count):
                first = np.uint64(firsts[outcome])
                other = np.uint64(drawn[outcome])
                drawn[outcome] = subject_row = subject_rows[other]
                subject_rows[other] = subject_rows[first]
                subject_rows[first] = subject_row
            for outcome in range(count):
                if drawn[outcome] != UNUSED:
                    row = np.uint64(row_offsets[outcome] + drawn[outcome])
                    own = np.uint64(min(start + int(outcome), len(amounts) - 1))
                    sums[row, channel, column] += amounts[own, 0]
                    if amounts.shape[1] > 1:  # a loop over the two channels would cost more than the rest
                        sums[row, channel + np.uint64(1), column] += amounts[own, 1]
        for kind in range(np.uint64(gathered.shape[1])):
            for each in range(np.uint64(len(gathered))):
                out[each, np.uint64(shuffle.channel) + kind, lane] += gathered[each, kind, 0]
                gathered[each, kind, 0] = 0


@kernel
def _deal_blocks(shuffle: Shuffle, streams: Streams, work: _Work, out: NDArray[Any], halt: Ints) -> int:
    subject_rows = work.subject_rows
    for block in range(len(streams)):
        for subject_row in range(0 if halt[0] else len(subject_rows)):
            subject_rows[subject_row] = shuffle.subject_rows[subject_row]
        _deal(shuffle, streams[block], work, out[block], halt)
    return 0


def _one_for_each_subject(tally: Tally, order: Ints) -> Ints:
    return np.repeat(order, tally.cases.count[order].astype(np.int64))


def of_outcomes(tally: Tally, placement: Placement, amounts: Floats) -> Shuffle:
    """`amounts` is what one subject of each row adds to the channels."""
    intervals, sites = np.divmod(tally.cell, tally.size.shape[1])
    strata = np.broadcast_to(placement.strata, tally.size.shape)[intervals, sites]
    # In a set order, so that the result does not depend on the order of the user's rows.
    subjects = _one_for_each_subject(tally, np.lexsort((*amounts.T, tally.cell, strata)))
    subject_rows = placement.rows(intervals, sites).astype(np.int32)[subjects]
    return Shuffle.of(
        stratum_starts(strata[subjects]),
        subject_rows,
        np.zeros_like(subject_rows),
        amounts[subjects],
        placement.channel,
    )


def of_dates(tally: Tally, placement: Placement) -> Shuffle:
    intervals, sites = np.divmod(tally.cell, tally.size.shape[1])
    strata = tally.cases.strata
    subjects = _one_for_each_subject(tally, np.lexsort((-tally.cell, strata)))
    subject_rows = sites.astype(np.int32)[subjects]
    row_offsets = placement.offsets[intervals].astype(np.int32)[subjects]
    return Shuffle.of(
        stratum_starts(strata[subjects]), subject_rows, row_offsets, np.ones((1, 1), np.int16), placement.channel
    )
