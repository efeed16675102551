"""Notices a part of the map that has stopped reporting. It hides outbreaks there, and makes the rest look high."""

import numpy as np
from scipy.special import bdtr, pdtrc

from satwrap.core.message import Count, Message, Public
from satwrap.core.study import Floats
from satwrap.surveillance.completeness import ONE_GROUP, Night
from satwrap.surveillance.feed import Feed, without_outbreaks

_LENGTHS = (1, 3, 7, 14, 21)  # days
_LONGEST_PAST = 112  # days; so a clinic that has closed is forgotten in the end
_LEVEL = 2e-5  # of one area and length, of which some hundreds are tried
_FAR_BELOW = 0.25  # of the area's usual
_LEAST_SHARE = 0.02  # of the usual cases; on a large map, some small place is silent every day
_CENTRES = 32
_SIZES = 16
_BUSY = 3  # cases a stretch, at a place whose silence means something
_FEWEST_TO_TELL = 10  # cases a stretch; no silence of fewer can reach the level


def _circles(counts: Floats, points: Floats) -> Floats:
    """Sums of `counts`, by place and stretch, over the nearest places of some centres."""
    if np.isnan(points).any():
        return counts[:0]
    centres = points[np.lexsort(points.T)][np.unique(np.linspace(0, len(points) - 1, _CENTRES).astype(int))]
    nearest = np.argsort(((centres[:, None] - points) ** 2).sum(axis=2), kind="stable")
    sizes = np.unique(np.geomspace(1, len(points), _SIZES).astype(int))
    return counts[nearest].cumsum(axis=1)[:, sizes - 1].reshape(-1, counts.shape[1])


def _silent_area(counts: Floats, points: Floats) -> float:
    """The usual cases of the circle or place that has lost most, or 0."""
    areas = np.concatenate([counts, _circles(counts, points)])
    total = counts.sum(axis=0)
    latest = areas[:, 0]
    earlier = without_outbreaks(areas[:, 1:]).sum(axis=1)
    usual = earlier / (len(total) - 1)
    share = np.minimum(earlier / total[1:].sum(), 1)
    is_low = (latest <= _FAR_BELOW * usual) & (share >= _LEAST_SHARE)
    latest, earlier, usual, share = (values[is_low] for values in (latest, earlier, usual, share))
    # Against its own past, or an outbreak elsewhere would do. Against the rest of the map, or a holiday would.
    against_past = bdtr(latest, (latest + earlier).astype(int), 1 / len(total))
    against_rest = bdtr(latest, int(total[0]), share)
    is_silent = (against_past < _LEVEL) & (against_rest < ONE_GROUP) & (latest <= 2 * _FAR_BELOW * share * total[0])
    return float(usual[is_silent].max(initial=0))


def _silent_places(counts: Floats) -> float:
    """The usual cases of busy places that have none, if there are too many. One laboratory's need not adjoin."""
    stretches = counts.shape[1] - 1
    earlier = without_outbreaks(counts[:, 1:]).sum(axis=1)
    is_busy = (earlier >= _BUSY * stretches) & (np.median(counts[:, 1:], axis=1) > 0)
    is_silent = is_busy & (counts[:, 0] == 0)
    if earlier[is_silent].sum() <= _LEAST_SHARE * earlier.sum():
        return 0.0
    pace = min(1.0, counts[:, 0].sum() * stretches / earlier.sum())
    by_chance = ((stretches / (stretches + pace)) ** earlier[is_busy]).sum()
    as_before = (counts[is_busy, 1:] == 0).sum() / stretches  # places that report in batches
    is_unusual = pdtrc(is_silent.sum() - 1, max(by_chance, as_before)) < _LEVEL
    return float(earlier[is_silent].sum() / stretches) if is_unusual else 0.0


def silent_part(feed: Feed, points: Floats, subject: str, night: Night) -> Message | None:
    """`points` are those of the export's places."""
    for length in reversed(night.lengths(*_LENGTHS)):
        stretches = feed.stretches(length, night.end, night.today, since=night.end - max(_LONGEST_PAST, 4 * length))
        cases = feed.cases[stretches.rows]
        if stretches.count < 2 or cases.sum() < _FEWEST_TO_TELL * stretches.count:
            continue
        places, place = np.unique(feed.place[stretches.rows], return_inverse=True)
        counts = np.zeros((len(places), stretches.count + 1))
        np.add.at(counts, (place, stretches.number), cases)
        if not (counts[:, 0].any() and counts[:, 1:].any()):
            continue
        if usual := _silent_area(counts, points[places]) or _silent_places(counts):
            return Message(
                "{subject} has next to nothing {when} from a part of the map that usually has {cases}. A source may "
                "have stopped. That can hide an outbreak there, and raise a false signal elsewhere.",
                subject=Public(subject),
                when=night.last_days(length),
                cases=Count(usual, "case"),
            )
    return None
