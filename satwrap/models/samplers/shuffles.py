"""Replicates that deal the subjects' outcomes (exponential, normal) or dates (permutation) out again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.stream import Stream, Streams, skip, uniform_ahead
from satwrap.models.samplers.urns import UNUSED, Placement, stratum_starts

Rows32 = NDArray[np.int32]

_CARDS_AT_ONCE = 1024


class Shuffle(NamedTuple):
    """Within a stratum, each card goes to a seat of its own, and adds its amounts to the row `card + seat`."""

    seats: Rows32
    cards: Rows32  # those that a window covers
    firsts: Rows32  # by card, the seats among which it chooses: those of its stratum that are left
    choices: Rows32
    amounts: NDArray[Any]  # (card, one or two channels); one row if all are alike
    channel: int

    @classmethod
    def of(cls, starts: Ints, seats: Rows32, cards: Rows32, amounts: NDArray[Any], channel: int) -> "Shuffle":
        """In each stratum, the cards that no window covers come last. With any such, all amounts are alike."""
        firsts = np.flatnonzero(cards != UNUSED).astype(np.int32)
        choices = np.repeat(starts[1:].astype(np.int32), np.diff(starts))[firsts] - firsts
        return cls(seats, cards[firsts], firsts, choices, amounts, channel)

    def drift(self, least_rate: float, most_rate: float) -> float:
        """Only shuffled dates give whole counts, and a size is then the mean count itself."""
        return len(self.seats) * max(1 - least_rate, most_rate - 1)

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        _deal_blocks(self, streams, np.empty_like(self.seats), np.empty(_CARDS_AT_ONCE, np.int32), out, halt)


@helper
def _deal(shuffle: Shuffle, stream: Stream, seats: Rows32, drawn: Rows32, out: NDArray[Any], halt: Ints) -> None:
    """Fisher and Yates's shuffle is uniform from any starting order, so each replicate goes on from the last.

    Choosing, swapping and adding have a loop each, so that no step waits for another's memory.
    """
    amounts = shuffle.amounts
    channel = np.uint64(shuffle.channel)
    for lane in range(np.uint64(out.shape[2])):
        for start in range(0, 0 if halt[0] else len(shuffle.cards), _CARDS_AT_ONCE):
            cards = shuffle.cards[start : start + _CARDS_AT_ONCE]
            firsts = shuffle.firsts[start:]
            choices = shuffle.choices[start:]
            state = stream[0]
            count = np.uint64(len(cards))
            for card in range(count):
                drawn[card] = firsts[card] + int(uniform_ahead(state, int(card) + 1) * choices[card])
            skip(stream, len(cards))
            for card in range(count):
                first = np.uint64(firsts[card])
                other = np.uint64(drawn[card])
                drawn[card] = seat = seats[other]
                seats[other] = seats[first]
                seats[first] = seat
            for card in range(count):
                if drawn[card] != UNUSED:
                    row = np.uint64(cards[card] + drawn[card])
                    own = np.uint64(min(start + int(card), len(amounts) - 1))
                    out[row, channel, lane] += amounts[own, 0]
                    if amounts.shape[1] > 1:  # a loop over the two channels would cost more than the rest
                        out[row, channel + np.uint64(1), lane] += amounts[own, 1]


@kernel
def _deal_blocks(
    shuffle: Shuffle, streams: Streams, seats: Rows32, drawn: Rows32, out: NDArray[Any], halt: Ints
) -> int:
    for block in range(len(streams)):
        for seat in range(0 if halt[0] else len(seats)):
            seats[seat] = shuffle.seats[seat]
        _deal(shuffle, streams[block], seats, drawn, out[block], halt)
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
    return Shuffle.of(
        stratum_starts(strata[subjects]), seats, np.zeros_like(seats), amounts[subjects], placement.channel
    )


def of_dates(tally: Tally, placement: Placement) -> Shuffle:
    intervals, sites = np.divmod(tally.cell, tally.size.shape[1])
    strata = tally.cases.strata
    subjects = _one_for_each_subject(tally, np.lexsort((-tally.cell, strata)))
    seats = sites.astype(np.int32)[subjects]
    cards = placement.offsets[intervals].astype(np.int32)[subjects]
    return Shuffle.of(stratum_starts(strata[subjects]), seats, cards, np.ones((1, 1), np.int16), placement.channel)
