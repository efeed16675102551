"""Replicates that deal the subjects' outcomes (exponential, normal) or dates (permutation) out again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.jit.kernels import kernel
from satwrap.samplers.stream import Stream, uniform
from satwrap.samplers.urns import UNUSED, Placement, stratum_starts

Rows32 = NDArray[np.int32]


class Shuffle(NamedTuple):
    """Within a stratum, each card goes to a seat of its own, and adds its amounts to the row `card + seat`."""

    starts: Ints
    seats: Rows32
    cards: Rows32  # in each stratum, those that no window covers come last, and are not dealt
    amounts: NDArray[Any]  # (card, one or two channels); one row if all are alike
    channel: int

    def drift(self, least_rate: float, most_rate: float) -> float:
        """Only shuffled dates give whole counts, and a size is then the mean count itself."""
        return len(self.seats) * max(1 - least_rate, most_rate - 1)

    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        _deal(self._replace(seats=self.seats.copy()), stream, out, halt)


@kernel
def _deal(shuffle: Shuffle, stream: Stream, out: NDArray[Any], halt: Ints) -> int:
    """Fisher and Yates's shuffle is uniform from any starting order, so each replicate goes on from the last."""
    seats, amounts = shuffle.seats, shuffle.amounts
    channel, second = np.uint64(shuffle.channel), np.uint64(shuffle.channel + 1)
    for lane in range(out.shape[2]):
        for stratum in range(len(shuffle.starts) - 1):
            stop = shuffle.starts[stratum + 1]
            for card in range(shuffle.starts[stratum], stop):
                if shuffle.cards[card] == UNUSED:
                    break
                other = np.uint64(card + int(uniform(stream) * (stop - card)))
                seat = seats[other]
                seats[other], seats[card] = seats[card], seat
                if seat != UNUSED:
                    row, own = np.uint64(shuffle.cards[card] + seat), np.uint64(min(card, len(amounts) - 1))
                    out[row, channel, lane] += amounts[own, 0]
                    if amounts.shape[1] > 1:  # a loop over the two channels would cost more than the rest
                        out[row, second, lane] += amounts[own, 1]
        if halt[0]:
            break
    return 0


def _one_for_each_subject(tally: Tally, order: Ints) -> Ints:
    return np.repeat(order, tally.cases.count[order].astype(np.int64))


def of_outcomes(tally: Tally, placement: Placement, amounts: Floats) -> Shuffle:
    """`amounts` is what one subject of each row adds to the channels."""
    intervals, sites = np.divmod(tally.cell, tally.size.shape[1])
    strata = np.broadcast_to(placement.strata, tally.size.shape)[intervals, sites]
    # In a set order, so that the result does not depend on the order of the user's rows.
    subjects = _one_for_each_subject(tally, np.lexsort((*amounts.T, tally.cell, strata)))
    seats = placement.rows(intervals, sites).astype(np.int32)[subjects]
    return Shuffle(stratum_starts(strata[subjects]), seats, np.zeros_like(seats), amounts[subjects], placement.channel)


def of_dates(tally: Tally, placement: Placement) -> Shuffle:
    intervals, sites = np.divmod(tally.cell, tally.size.shape[1])
    strata = tally.cases.strata
    subjects = _one_for_each_subject(tally, np.lexsort((-tally.cell, strata)))
    seats, cards = sites.astype(np.int32)[subjects], placement.offsets[intervals].astype(np.int32)[subjects]
    return Shuffle(stratum_starts(strata[subjects]), seats, cards, np.ones((1, 1), np.int16), placement.channel)
