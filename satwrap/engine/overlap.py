"""The six rules that say which clusters may not be listed together. They are numbered as in a `.prm` file."""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Flags, Floats, Ints
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.windows.index import SiteList, distance
from satwrap.jit.kernels import helper, kernel

SHARED_SITES = 0
UNRESTRICTED = 5


class Regions(NamedTuple):
    """Candidates for a list, best first. Each has the sites `members[starts[k]:starts[k] + lengths[k]]`."""

    members: SiteList
    starts: Ints
    lengths: Ints
    times: Ints  # (candidate, 2) of the first and the last interval that it bars to others
    centres: Floats  # (candidate, axis); no axes where distances are not straight lines
    radii: Floats
    ratios: Floats
    angles: Floats

    def sites(self, candidate: int) -> SiteList:
        return self.members[self.starts[candidate] :][: self.lengths[candidate]]


@helper
def _reaches_into(regions: Regions, points: Floats, earlier: int, later: int) -> bool:
    """Whether a site of one lies on the rim of the other, a circle that left it out at a tie in distance."""
    if regions.times[earlier, 0] > regions.times[later, 1] or regions.times[earlier, 1] < regions.times[later, 0]:
        return False
    tested, circle = (earlier, later) if regions.lengths[earlier] <= regions.lengths[later] else (later, earlier)
    if regions.ratios[circle] != 1:
        tested, circle = circle, tested
    rim = regions.radii[circle] + TOLERANCE
    apart = distance(regions.centres[tested], regions.centres[circle])
    if regions.ratios[circle] != 1 or apart > rim + regions.radii[tested] * regions.ratios[tested]:
        return False
    for position in range(regions.starts[tested], regions.starts[tested] + regions.lengths[tested]):
        if distance(points[regions.members[position]], regions.centres[circle]) <= rim:
            return True
    return False


@kernel
def _disjoint(regions: Regions, tried: Ints, points: Floats, taken: Flags, kept: Ints) -> int:
    count = 0
    for turn in range(len(tried)):
        candidate = tried[turn]
        start = regions.starts[candidate]
        first = regions.times[candidate, 0]
        stop = regions.times[candidate, 1]
        members = regions.members[start : start + regions.lengths[candidate]]
        free = True
        position = 0
        while free and position < len(members):
            for time in range(first, stop + 1):
                free = free and not taken[members[position], time]
            position += 1
        for earlier in range(count if free and points.shape[1] else 0):
            free = free and not _reaches_into(regions, points, kept[earlier], candidate)
        if free:
            for position in range(len(members)):
                for time in range(first, stop + 1):
                    taken[members[position], time] = True
            kept[count] = candidate
            count += 1
            if count == len(kept):
                break
    return count


def _hold_centres(regions: Regions, holders: Ints, others: Ints) -> Flags:
    """Whether each holder has the other's centre inside. One of the two lists has a single entry."""
    if not regions.centres.shape[1]:
        centres = regions.members[regions.starts[others]]
        return np.concatenate([np.isin(centres, regions.sites(holder)) for holder in holders])
    # SaTScan compares in 32 bits, so that a centre on the rim counts as inside.
    offset = regions.centres[others] - regions.centres[holders]
    radius = regions.radii[holders]
    ratio = regions.ratios[holders]
    angle = regions.angles[holders]
    inside = np.linalg.norm(offset, axis=1).astype(np.float32) <= radius.astype(np.float32)
    if (ratio == 1).all():
        return inside
    focus = (radius * np.sqrt(ratio**2 - 1))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    near, far = (np.linalg.norm(offset + side * focus, axis=1).astype(np.float32) for side in (-1, 1))
    return np.where(ratio == 1, inside, near + far <= 2 * radius.astype(np.float32) * ratio.astype(np.float32))


def _by_centres(regions: Regions, tried: Ints, rule: int, most: int) -> Ints:
    kept = np.empty(0, np.int64)
    for candidate in tried[:, None]:
        first, stop = regions.times[candidate[0]]
        rivals = kept[(regions.times[kept, 0] <= stop) & (regions.times[kept, 1] >= first)]
        if len(rivals):
            in_better = _hold_centres(regions, rivals, candidate)
            holds_better = _hold_centres(regions, candidate, rivals)
            barred_by_rule = {1: in_better | holds_better, 2: in_better, 3: holds_better, 4: in_better & holds_better}
            if barred_by_rule[rule].any():
                continue
        kept = np.append(kept, candidate)
        if len(kept) == most:
            break
    return kept


def compatible(regions: Regions, tried: Ints, points: Floats, rule: int, most: int) -> Ints:
    """Up to `most` of the candidates that are tried, each of which the rule allows beside those before it."""
    if rule == UNRESTRICTED or not len(tried):
        return tried[:most]
    if rule != SHARED_SITES:
        return _by_centres(regions, tried, rule, most)
    kept = np.empty(most, np.int64)
    taken = np.zeros((len(points), regions.times[tried, 1].max() + 1), np.bool_)
    return kept[: _disjoint(regions, tried, points, taken, kept)]
