"""A slow, obvious scan. It shares no formula with the engine, and takes no shortcut."""

import math

import numpy as np


def _f(a, b):
    return a * math.log(a / b) if a > 0 else 0.0


def _categories(counts):
    return sum(_f(count, sum(counts)) for count in counts)


def _pooled(inside, outside, sign):
    pools = [[a, b] for a, b in zip(inside, outside, strict=True) if a + b]
    while True:
        shares = [sign * a / (a + b) for a, b in pools]
        wrong = [k for k in range(len(pools) - 1) if shares[k] >= shares[k + 1]]
        if not wrong:
            return [a for a, _ in pools], [b for _, b in pools]
        a, b = pools.pop(wrong[0] + 1)
        pools[wrong[0]] = [pools[wrong[0]][0] + a, pools[wrong[0]][1] + b]


def one_data_set(model, inside, size, whole, total, squares, sign):
    """The ratio, with the observed and the expected cases; the ratio is 0 if the window departs the other way."""
    outside = whole - inside
    if not 0 < size < total * (1 - 1e-12):
        return 0.0, 0, 0
    if model in ("multinomial", "ordinal"):
        a, b = (inside, outside) if model == "multinomial" else _pooled(inside, outside, sign)
        return _categories(a) + _categories(b) - _categories(np.add(a, b)), math.inf, 1
    if model == "normal":
        means = inside[0] / inside[1], outside[0] / outside[1], whole[0] / whole[1]
        between = inside[1] * (means[0] - means[2]) ** 2 + outside[1] * (means[1] - means[2]) ** 2
        return total / 2 * math.log(squares / (squares - between)) * (sign * (means[0] - means[1]) > 0), size, size
    if model == "exponential":
        size = inside[1]
        total = whole[1]
    if sign * (inside[0] / size - outside[0] / (total - size)) <= 0:
        return 0.0, 0, 0

    def likelihood(cases, among):
        return _f(cases, among) + (_f(among - cases, among) if model == "bernoulli" else 0)

    ratio = likelihood(inside[0], size) + likelihood(outside[0], total - size) - likelihood(whole[0], total)
    return ratio, inside[0], size * whole[0] / total


def _squares(tally):
    rows = tally.cases
    if rows.value is None:
        return 0.0
    weight = rows.count * (1 if rows.weight is None else rows.weight)
    return sum(weight * rows.value**2) - sum(weight * rows.value) ** 2 / sum(weight)


def ratio(cells, settings, counts, sites, first, stop):
    """Of one window. `counts` has an array by (interval, site, channel) for each data set."""
    period = slice(first, stop) if settings.adjust.trend == "stratified" else slice(None)
    signs = {"high": [1], "low": [-1], "both": [1, -1]}[
        "high" if settings.model == "multinomial" else settings.direction
    ]
    sides = []
    for sign in signs:
        value = observed = expected = cases = 0
        for tally, own in zip(cells.tallies, counts, strict=True):
            whole = own[period].sum(axis=(0, 1))
            window = own[first:stop, sites].sum(axis=(0, 1)), tally.size[first:stop, sites].sum()
            for turn in (1, -1) if settings.combine == "adjustment" else (1,):
                part = one_data_set(
                    settings.model, *window, whole, tally.size[period].sum(), _squares(tally), sign * turn
                )
                if part[0] > 0:
                    value = value + turn * part[0]
                    observed = observed + part[1]
                    expected = expected + part[2]
                    cases += whole[0]
        sides.append((value, sign, observed, expected, cases))
    value, sign, observed, expected, cases = max(sides)
    if value <= 1e-9:
        return 0.0
    limits = settings.limits
    least = limits.min_cases if sign > 0 else max(limits.min_cases_low, 2 * (settings.model == "normal"))
    risk = observed / expected
    threshold = limits.min_risk if sign > 0 else limits.max_risk
    if settings.model in ("poisson", "bernoulli"):
        risk = math.inf if observed == cases else risk / ((cases - observed) / (cases - expected))
    return value if observed >= least and (threshold is None or sign * (risk - threshold) >= 0) else 0.0


def windows(cells, settings):
    """Each centre, penalty, list of sites and share of the population at risk, in percent."""
    window = settings.window
    points = cells.sites.points
    at_risk = sum(tally.size.sum(axis=0) for tally in cells.tallies)
    shapes = [(1, 0)]
    if window.shape == "ellipse":
        pairs = zip(window.ellipse_shapes, window.ellipse_angles, strict=True)
        shapes += [(shape, math.pi * k / turns) for shape, turns in pairs for k in range(turns)]
    for centre, origin in enumerate([] if points is None else cells.sites.centres):
        for shape, angle in shapes:
            offsets = points - origin
            if shape > 1:
                x, y = offsets.T
                cos = math.cos(angle)
                sin = math.sin(angle)
                offsets = np.column_stack([(x * cos + y * sin) / shape, y * cos - x * sin])
            distance = np.sqrt((offsets**2).sum(axis=1))
            order = sorted(range(len(points)), key=lambda site: (distance[site], *points[site]))
            penalty = (4 * shape / (shape + 1) ** 2) ** {"none": 0, "medium": 0.5, "strong": 1}[window.penalty]
            for count in range(1, len(order) + 1):
                share = 100 * at_risk[order[:count]].sum() / at_risk.sum() - 1e-9
                if share > window.max_size or distance[order[count - 1]] > (window.max_radius or math.inf):
                    break
                yield centre, penalty, order[:count], share


def statistics(cells, settings, counts):
    """Each window's statistic, centre, sites, first, stop and share."""
    time = settings.time
    spans = sorted(map(tuple, cells.calendar.spans), key=lambda span: (span[1], -span[0]))
    whole_period = [(0, len(cells.calendar))] if time and time.include_spatial else []
    for centre, penalty, sites, share in windows(cells, settings):
        for first, stop in spans + whole_period:
            yield penalty * ratio(cells, settings, counts, sites, first, stop), centre, sites, first, stop, share
    if time and (time.include_temporal or time.scan == "temporal"):
        everywhere = list(range(len(cells.sites)))
        for first, stop in spans:
            yield ratio(cells, settings, counts, everywhere, first, stop), None, everywhere, first, stop, 0


def maximum(cells, settings, counts):
    return max((found[0] for found in statistics(cells, settings, counts)), default=0.0)


def clusters(cells, settings):
    """At each size, the statistic and sites of each centre's best window that shares no site with a better one."""
    found = list(statistics(cells, settings, [tally.counts for tally in cells.tallies]))
    lists = {}
    for size in settings.candidate_sizes:
        best = {}
        for statistic, centre, sites, _, _, share in found:
            if share <= size and statistic > best.get(centre, (0,))[0] + 1e-9:
                best[centre] = statistic, sites
        lists[size] = []
        for statistic, sites in sorted(best.values(), key=lambda it: (-round(it[0], 8), len(it[1]), it[1][0])):
            if not any(set(sites) & other for _, other in lists[size]):
                lists[size].append((statistic, set(sites)))
    return lists
