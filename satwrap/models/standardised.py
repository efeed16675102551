"""Bernoulli and categorical data whose shares differ between groups of intervals, such as weekdays.

Each kind of outcome is compared with its own expected count, by indirect standardisation: the ratio is the sum of
their Poisson terms. Where all groups have the same shares, that is the model's usual ratio.

Only the scan and the criteria see these variants. A tally's channels are the expected counts, then the excesses of the
observed counts over them. An excess sums to zero over the study, so its deviation is its own absolute value.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, load
from satwrap.models.bernoulli import Bernoulli
from satwrap.models.likelihood import CountThreshold, Likelihood, Run
from satwrap.models.model import Model, Step
from satwrap.models.multinomial import Multinomial
from satwrap.models.ordinal import Ordinal
from satwrap.models.samplers.base import UNUSED, Placement, Sampler
from satwrap.models.samplers.stream import Streams
from satwrap.models.shares import term, term_upper_bound

_NOISE = 1e-9  # what rounding can leave of a sum that should be zero


@helper
def _whole_number(value: float) -> float:
    return np.floor(value + 0.5)


@helper
def _term(expected: float, excess: float, all_expected: float) -> float:
    cases = _whole_number(all_expected)
    if expected < _NOISE or expected > cases - _NOISE:
        return 0.0
    return term(_whole_number(expected + excess), cases, expected, cases)


@helper
def _term_upper_bound(run: Run, whole: Floats, kind: int, excess: int, sign: float) -> Lanes:
    expected = load(run.earliest[kind]), load(run.last[kind])
    counts = expected[0] + load(run.earliest[excess]) * sign, expected[1] + load(run.last[excess]) * sign
    return term_upper_bound(load(run.max_deviations[excess]), counts, whole[kind], expected, whole[kind])


@helper
def _bernoulli_llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    if sign * inside[2] <= _NOISE:
        return 0.0
    return _term(inside[0], inside[2], whole[0]) + _term(inside[1], -inside[2], whole[1])


@helper
def _bernoulli_cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return _whole_number(inside[0] + inside[2]), inside[0]


@helper
def _bernoulli_upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    return _term_upper_bound(run, whole, 0, 2, 1.0) + _term_upper_bound(run, whole, 1, 2, -1.0)


@helper
def _multinomial_llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    ratio = 0.0
    kinds = len(inside) // 2
    for kind in range(kinds):
        ratio += _term(inside[kind], inside[kinds + kind], whole[kind])
    return ratio


@helper
def _ordinal_llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    """Neighbours are pooled until observed over expected rises (or falls) with the category."""
    ratio = 0.0
    kinds = len(inside) // 2
    stop = 0
    while stop < kinds:
        expected = excess = cases = pooled_expected = pooled_excess = pooled_cases = 0.0
        for kind in range(stop, kinds):
            expected = expected + inside[kind]
            excess = excess + inside[kinds + kind]
            cases = cases + whole[kind]
            if sign * (excess * pooled_expected - pooled_excess * expected) <= _NOISE * (1 + expected):
                stop = kind + 1
                pooled_expected = expected
                pooled_excess = excess
                pooled_cases = cases
        ratio += _term(pooled_expected, pooled_excess, pooled_cases)
    return ratio


@helper
def _categories_upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    """By the log sum inequality, pooling never raises the sum of the terms."""
    kinds = len(run.max_deviations) // 2
    bound = _term_upper_bound(run, whole, 0, kinds, 1.0)
    for kind in range(1, kinds):
        bound = bound + _term_upper_bound(run, whole, kind, kinds + kind, 1.0)
    return bound


@frozen
class _Centred:
    """Another sampler's counts, as excesses beside the expected counts."""

    counts: Sampler
    channel: int
    fixed: Floats  # (row, channel): what is the same in every replicate

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        self.counts.fill(streams, out, halt)
        out[:, : len(self.fixed), self.channel : self.channel + self.fixed.shape[1]] += self.fixed[:, :, None]


class Standardised(Model):
    """Comes before the model that it varies, among a class's bases."""

    threshold: CountThreshold | None = None
    whole_counts = False

    def kinds(self, channels: int) -> int:
        """How many of a tally's channels are expected counts. The last kind may go without an excess."""
        return math.ceil(channels / 2)

    def expected_kinds(self, tally: Tally) -> Floats:
        return tally.expected

    def widened(self, tally: Tally) -> Tally:
        return replace(tally, counts=np.dstack([self.expected_kinds(tally), tally.counts - tally.expected]))

    def observed_and_expected(self, counts: Floats) -> tuple[Floats, Floats]:
        """Of each kind."""
        expected, excess = np.split(counts, [self.kinds(counts.shape[-1])], axis=-1)
        if excess.shape != expected.shape:
            excess = np.concatenate([excess, -excess.sum(axis=-1, keepdims=True)], axis=-1)
        return np.rint(expected + excess), expected

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        observed, expected = self.observed_and_expected(tally.counts)
        kinds = expected.shape[2]
        drawn = tally.counts.shape[2] - kinds
        plain = replace(tally, counts=observed[:, :, :drawn])
        counts = super().sampler(plain, replace(placement, channel=placement.channel + kinds))
        rows = placement.rows(*np.indices(tally.size.shape))
        used = rows != UNUSED
        by_row = np.column_stack([np.bincount(rows[used], of_kind) for of_kind in expected[used].T])
        return _Centred(counts, placement.channel, np.hstack([by_row, -by_row[:, :drawn]]))

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        observed, expected = self.observed_and_expected(counts)
        return float(observed[observed > 0] @ np.log(observed[observed > 0] / expected[observed > 0]))


class StandardisedBernoulli(Standardised, Bernoulli):
    likelihood = Likelihood(_bernoulli_llr, _bernoulli_cases, _bernoulli_upper_bound)

    def expected_kinds(self, tally: Tally) -> Floats:
        return np.dstack([tally.expected, tally.size - tally.expected[:, :, 0]])

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        observed, expected = self.observed_and_expected(counts)
        return observed[:, 0], expected[:, 0], tally.totals[0][0], tally.totals[0][0]


class StandardisedMultinomial(Standardised, Multinomial):
    likelihood = Likelihood(_multinomial_llr, upper_bound=_categories_upper_bound)


class StandardisedOrdinal(Standardised, Ordinal):
    likelihood = Likelihood(_ordinal_llr, upper_bound=_categories_upper_bound)
    tail_likelihood = None

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        """Of the counts that the clusters would have had if all groups had the same shares."""
        observed, expected = self.observed_and_expected(counts)
        plain = replace(tally, counts=self.observed_and_expected(tally.counts)[0])
        level = np.divide(observed, expected, out=np.ones_like(expected), where=expected > 0) * plain.totals[0]
        return super().lorenz_step(plain, level * (size / level.sum(axis=1))[:, None], size, high)


_VARIANTS: dict[type[Model], Standardised] = {
    Bernoulli: StandardisedBernoulli(),
    Multinomial: StandardisedMultinomial(),
    Ordinal: StandardisedOrdinal(),
}


def standardised(model: Model) -> Standardised:
    return _VARIANTS[type(model)]
