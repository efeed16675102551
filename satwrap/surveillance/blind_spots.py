"""Where a model that compares cases only with each other could not signal, however the cases lay."""

import math

import numpy as np
from scipy.special import bdtrc, gammaln

from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Count, Message, Public
from satwrap.core.study import Floats
from satwrap.surveillance.completeness import FEWEST_MISSED, ONE_GROUP, Night
from satwrap.surveillance.losses import Seen

_LENGTHS = (1, 2, 4, 7, 14, 28, 56)  # days
_FAR_ABOVE = 3  # times the earlier rate


def _log_arrangements(counts: Floats) -> float:
    return float(gammaln(counts.sum() + 1) - gammaln(counts + 1).sum())


def _steepest_rise(seen: Seen, night: Night, first: int) -> tuple[int, int] | None:
    """The length and the cases of the last stretch that is farthest above the days before it, if one is."""
    days = night.end - first + 1
    total = seen.between(first, night.end)
    rises = []
    for length in (length for length in night.lengths(*_LENGTHS) if 2 * length <= days):
        cases = seen.between(night.end - length + 1, night.end)
        if cases >= FEWEST_MISSED and cases / length >= _FAR_ABOVE * (total - cases) / (days - length):
            rises.append((bdtrc(cases - 1, total, length / days), length, cases))
    chance, length, cases = min(rises, default=(1.0, 0, 0))
    return (length, cases) if chance < ONE_GROUP / 2 else None  # the lengths are about two independent tries


def _reason(scanned: Scanned, rising_cases: int) -> Message | None:
    cases = sum(tally.counts.sum(axis=2) for tally in scanned.cells.tallies)
    assert isinstance(cases, np.ndarray)
    by_interval = cases.sum(axis=1)
    by_site = cases.sum(axis=0)
    if by_site.max() > cases.sum() * scanned.settings.window.max_size / 100 and cases.sum() >= FEWEST_MISSED:
        return Message("one location has more of its cases than `window.max_size` lets a cluster hold")
    if 2 * rising_cases > cases.sum():
        return Message("it has too few earlier cases to compare with")
    # No p-value is below the chance of one arrangement of the dates among the places.
    if min(map(_log_arrangements, (by_interval, by_site))) < -math.log(scanned.settings.mrcs.alpha):
        return Message("it has too few cases, or they are on too few days or at too few locations")
    return None


def blind_spot(
    scanned: Scanned, seen: Seen, subject: str, night: Night, feed_start: int
) -> tuple[Message | None, Message | None]:
    """Why the group cannot be judged, if so; and then that its recent cases are far above its own past, if they are."""
    model = scanned.cells.model
    if not model.needs_time:
        return None, None
    first = max(night.start, feed_start)
    length, cases = _steepest_rise(seen, night, first) or (0, 0)
    if (reason := _reason(scanned, cases)) is None:
        return None, None
    why = Message(
        "The {model} model cannot judge {subject}: {reason}.",
        model=Public(model.name),
        subject=Public(subject),
        reason=reason,
    )
    if not cases:
        return why, None
    surge = Message(
        "{subject} has {cases} {when}, against {before} in the {days} days before. Look at them: the scan cannot "
        "judge this rise.",
        subject=Public(subject),
        cases=Count(cases, "case"),
        when=night.last_days(length),
        before=Count(seen.between(first, night.end - length), "case"),
        days=Public(night.end - length - first + 1),
    )
    return why, surge
