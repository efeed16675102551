"""Replicates that deal the subjects' outcomes (exponential, normal) or dates (permutation) out again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.base import UNUSED, Placement, stratum_starts
from satwrap.models.samplers.stream import Stream, Streams, fill_uniforms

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
    amounts: NDArray[Any]  # (outcome, two channels) or (outcome, one); for dates, one row serves all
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
        _, rows, channels, lanes = out.shape
        is_dense = len(self.row_offsets) > _WORTH_GATHERING * rows
        work = _Work(
            subject_rows=np.empty_like(self.subject_rows),
            shares=np.empty(_OUTCOMES_AT_ONCE),
            drawn=np.empty(_OUTCOMES_AT_ONCE, np.int32),
            gathered=np.zeros(rows * self.amounts.shape[1] if is_dense else 0, out.dtype),
        )
        _deal_blocks(self, streams, work, out.reshape(len(out), -1), (channels, lanes), halt)


class _Work(NamedTuple):
    subject_rows: Rows32
    shares: Floats
    drawn: Rows32
    gathered: NDArray[Any]  # one lane's sums, which fit in the processor's nearest cache; empty if it is not used


class _Sums(NamedTuple):
    """One replicate's, in a flat array."""

    values: NDArray[Any]
    row_step: np.uint64
    channel_step: np.uint64


@helper
def _choose_subjects(shuffle: Shuffle, start: int, count: int, stream: Stream, work: _Work) -> None:
    """Fisher and Yates's shuffle is uniform from any starting order, so each replicate goes on from the last."""
    subject_rows, shares, drawn, _ = work
    firsts = shuffle.firsts[start:]
    choices = shuffle.choices[start:]
    fill_uniforms(stream, shares[:count], 1)
    for outcome in range(np.uint64(count)):
        drawn[outcome] = firsts[outcome] + np.int32(shares[outcome] * choices[outcome])
    for outcome in range(np.uint64(count)):
        first = np.uint64(firsts[outcome])
        other = np.uint64(drawn[outcome])
        drawn[outcome] = subject_row = subject_rows[other]
        subject_rows[other] = subject_rows[first]
        subject_rows[first] = subject_row


@helper
def _add_amounts(shuffle: Shuffle, start: int, drawn: Rows32, sums: _Sums) -> None:
    values, row_step, channel_step = sums
    if shuffle.amounts.shape[1] > 1:  # measurements, whose offsets are 0
        amounts = shuffle.amounts[start:]
        for outcome in range(len(drawn)):
            if drawn[outcome] != UNUSED:
                place = np.uint64(drawn[outcome]) * row_step
                values[place] += amounts[outcome, 0]
                values[place + channel_step] += amounts[outcome, 1]
    else:
        row_offsets = shuffle.row_offsets[start:]
        for outcome in range(len(drawn)):
            if drawn[outcome] != UNUSED:
                own = np.uint64(min(start + outcome, len(shuffle.amounts) - 1))
                values[np.uint64(row_offsets[outcome] + drawn[outcome]) * row_step] += shuffle.amounts[own, 0]


@helper
def _move(gathered: NDArray[Any], channels: int, to: _Sums) -> None:
    for row in range(np.uint64(len(gathered) // channels)):
        own = row * np.uint64(channels)
        to.values[row * to.row_step] += gathered[own]
        if channels > 1:  # a loop over the two channels would cost more than the rest
            to.values[row * to.row_step + to.channel_step] += gathered[own + np.uint64(1)]
    for at in range(len(gathered)):
        gathered[at] = 0


@kernel
def _deal_blocks(
    shuffle: Shuffle, streams: Streams, work: _Work, out: NDArray[Any], row_shape: tuple[int, int], halt: Ints
) -> int:
    """Choosing, swapping and adding have a loop each, so that no step waits for another's memory."""
    channels, lanes = row_shape
    outcomes = len(shuffle.row_offsets)
    own_channels = shuffle.amounts.shape[1]
    for block in range(len(streams)):
        for subject in range(len(work.subject_rows)):
            work.subject_rows[subject] = shuffle.subject_rows[subject]
        for lane in range(lanes):
            if halt[0]:
                return 0
            of_lane = _Sums(out[block, shuffle.channel * lanes + lane :], np.uint64(channels * lanes), np.uint64(lanes))
            sums = _Sums(work.gathered, np.uint64(own_channels), np.uint64(1)) if len(work.gathered) else of_lane
            for start in range(0, outcomes, _OUTCOMES_AT_ONCE):
                count = min(outcomes - start, _OUTCOMES_AT_ONCE)
                _choose_subjects(shuffle, start, count, streams[block], work)
                _add_amounts(shuffle, start, work.drawn[:count], sums)
            _move(work.gathered, own_channels, of_lane)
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
