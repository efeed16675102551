"""Ranks and p-values, from the null maxima."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.conventions import SATSCAN, Conventions
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.models.registry import model_named

TOLERANCE = 1e-9  # statistics this close are the same but for rounding
_GUMBEL_RANKS = 10  # a rank under this says too little by itself
GUMBEL_REPLICATES = 99  # the fewest to fit a tail to
_SMALLEST = 1e-17


def ranks(statistics: Floats, null: Floats) -> Ints:
    """One more than the replicates that reach each statistic."""
    return 1 + len(null) - np.searchsorted(np.sort(null), statistics - TOLERANCE)


def _mode_and_scale(null: Floats) -> tuple[float, float]:
    """Of the Gumbel distribution with the maxima's mean and variance."""
    scale = float(np.std(null)) * math.sqrt(6) / math.pi
    return float(np.mean(null)) - np.euler_gamma * scale, scale


def _gumbel(statistics: Floats, null: Floats) -> Floats:
    mode, scale = _mode_and_scale(null)
    return np.maximum(-np.expm1(-np.exp(np.minimum((mode - statistics) / scale, 700))), _SMALLEST)


def _vary(null: Floats) -> bool:
    return float(np.std(null)) * math.sqrt(6) / math.pi > TOLERANCE


def gumbel_fits(null: Floats) -> bool:
    """Whether the fitted curve follows the maxima closely enough to be trusted beyond them.

    The limits are wide, so that sampling error alone seldom breaks one, and do not narrow without end as replicates
    are added: the curve is only ever an approximation.
    """
    if not _vary(null):
        return False
    count = len(null)
    tail = _gumbel(np.sort(null)[::-1], null)
    # Ties and zeros make steps that no smooth curve follows.
    distance = np.abs(tail - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    # With few windows the maxima crowd against zero, and the curve spills below it.
    negative = 1 - _gumbel(np.zeros(1), null)[0]
    # Chernoff's bound on the chance that k replicates get as far as the k-th did, were the tail twice the curve's.
    seen = np.arange(1, count // 10 + 1)
    due = np.minimum(2 * count * tail[: len(seen)], seen)
    surprise = (seen * np.log(seen / due) + due - seen).max(initial=0)
    return bool(distance < max(0.1, 1.5 / math.sqrt(count)) and negative < 0.003 and surprise < math.log(1000))


def _is_trusted(null: Floats, conventions: Conventions) -> bool:
    return _vary(null) if conventions.untested_gumbel else gumbel_fits(null)


def gumbel_quantile(level: float, null: Floats, conventions: Conventions) -> float | None:
    """The statistic with this p-value, if the conventions trust the tail."""
    mode, scale = _mode_and_scale(null)
    return mode - scale * math.log(-math.log1p(-level)) if _is_trusted(null, conventions) else None


def _gumbel_tail(statistics: Floats, null: Floats, conventions: Conventions) -> Floats:
    return _gumbel(statistics, null) if _is_trusted(null, conventions) else ranks(statistics, null) / (len(null) + 1)


def gumbel_p(statistic: float, null: Floats, conventions: Conventions = SATSCAN) -> float:
    """From the Gumbel tail, or from the rank if the conventions do not trust the tail."""
    return float(_gumbel_tail(np.array([statistic]), null, conventions)[0])


def has_gumbel_tail(settings: Settings) -> bool:
    """Whether `auto` extends small p-values: in the scans for which SaTScan trusts the fit."""
    trusted = settings.direction == "high" and settings.kind.gumbel_family in model_named(settings.model).gumbel_scans
    return trusted and settings.replicates >= GUMBEL_REPLICATES


def has_long_tail(settings: Settings) -> bool:
    """Overdispersed maxima pass the tests of a Gumbel fit, and yet their far tail is several times heavier."""
    return settings.adjust.overdispersion


def wants_gumbel_tail(rank: int, settings: Settings) -> bool:
    """Whether the settings ask that a cluster of this rank take its p-value from the tail."""
    by_default = settings.p_value == "auto" and has_gumbel_tail(settings) and rank < _GUMBEL_RANKS
    return (by_default or settings.p_value == "gumbel") and not has_long_tail(settings)


def _p_values(statistics: Floats, rank: Ints, null: Floats, settings: Settings) -> Floats:
    if not len(null):
        return np.full(len(rank), np.nan)
    if settings.p_value == "gumbel" and not has_long_tail(settings):
        return _gumbel_tail(statistics, null, settings.kept_defects)
    if settings.prm.early_stop is not None and len(null) < settings.replicates:
        # Besag and Clifford's sequential p-value. As in SaTScan, ties count against all clusters but the best.
        reached = rank - 1
        if len(reached):
            reached[np.argmax(statistics >= statistics.max() - TOLERANCE)] = settings.prm.early_stop
        return reached / len(null)
    exact = rank / (len(null) + 1)
    if len(rank) and wants_gumbel_tail(int(rank.min()), settings):
        return np.where(rank < _GUMBEL_RANKS, _gumbel_tail(statistics, null, settings.kept_defects), exact)
    return exact


def significance(statistics: Floats, null: Floats, settings: Settings) -> tuple[Ints, Floats]:
    """The rank and the p-value of each statistic."""
    rank = ranks(statistics, null)
    return rank, _p_values(statistics, rank, null, settings)


def with_p_values(
    lists: Mapping[float, Sequence[Cluster]], null: Floats, settings: Settings
) -> dict[float, tuple[Cluster, ...]]:
    distinct = list(dict.fromkeys(cluster for clusters in lists.values() for cluster in clusters))
    rank, p_value = significance(np.array([cluster.statistic for cluster in distinct]), null, settings)
    ranked = {
        cluster: replace(cluster, rank=place, p_value=p)
        for cluster, place, p in zip(distinct, rank.tolist(), p_value.tolist(), strict=True)
    }
    return {size: tuple(ranked[cluster] for cluster in clusters) for size, clusters in lists.items()}
