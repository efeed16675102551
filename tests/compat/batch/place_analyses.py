"""Seeded, small analyses with meta locations, several coordinates, dated grid points, or earlier analyses."""

import numpy as np

from tests.compat.batch.random_analyses import Analysis


def _lines(path):
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines()]


class _OnAMap(Analysis):
    links = (None,)

    def draw_time(self):
        self.temporal = False
        super().draw_time()

    def draw_kind_of_links(self):
        return self.pick(*self.links)

    def draw_rarer_scan(self):
        """Now and then an isotonic scan, or one for trends."""
        keys = self.keys
        plain = self.sets == 1 and keys.get("ReportGiniClusters") == "n" and "SpatialWindowShapeType" not in keys
        if plain and not self.timed and self.model in ("poisson", "bernoulli") and self.chance(0.4):
            self.set(IsotonicScan=1)
        elif self.sets == 1 and self.timed and self.model == "poisson" and self.chance(0.4):
            self.set(AnalysisType=5, TimeAggregationLength=1, IncludeClusters=0, AdjustForWeeklyTrends="n")
            self.set(TimeTrendAdjustmentType=0, SpatialAdjustmentType=0, PValueReportType=1, ReportGumbel="n")
            self.set(IncludePurelySpatial="n", IncludePurelyTemporal="n", MonteCarloReps=99)


class MetaLocations(_OnAMap):
    links = ("neighbours",)

    def draw_links(self, distances):
        order = distances.argsort(axis=1, kind="stable")
        ids = self.ids
        metas = {f"m{at}": [ids[one] for one in order[at, : self.pick(2, 3)]] for at in range(4)}
        stated = metas | {"both": ["m0", ids[order[0, 4]]]}
        if self.kind != "weighted":  # SaTScan gives one that no list names a mean of 0
            stated["unused"] = ids[-2:]
        metas["both"] = [*metas["m0"], ids[order[0, 4]]]
        rows = []
        for row in order:
            names = []
            taken = set()
            for name in (ids[at] for at in row[:8] if ids[at] not in taken):
                free = [meta for meta, own in metas.items() if name in own and taken.isdisjoint(own)]
                names.append(self.pick(*free, *free, name))
                taken.update(metas.get(names[-1], [name]))
            rows.append(names)
        self.file("NeighborsFilename", rows)
        with_equals = [(f"{name}={','.join(own)}",) for name, own in stated.items()]
        self.file("MetaLocationsFilename", self.pick([(name, *own) for name, own in stated.items()], with_equals))
        self.set(UseNeighborsFile="y", UseMetaLocationsFile="y", OutputShapefiles="n")

    def draw_reporting(self):
        super().draw_reporting()
        # SaTScan's rules 1 to 4 take the number of a list's line for its centre.
        self.set(CriteriaForReportingSecondaryClusters=self.pick(0, 0, 5))
        if self.chance(0.3):
            self.set(IncludeRelativeRisksCensusAreasASCII="n", IncludeRelativeRisksCensusAreasDBase="n")
        self.draw_rarer_scan()


class SeveralCoordinates(_OnAMap):
    """Each location of the map is the home of one id, and some ids are at its neighbours too.

    SaTScan fails on a network, on purely temporal clusters, and on the `rr` table of weighted data.
    """

    shares_points = False  # SaTScan forgets one of two names at a point, and then refuses its lines

    def draw_map(self):
        super().draw_map()
        homes = self.ids
        self.ids = [f"i{name}" for name in self.ids]
        pairs = list(zip(self.ids, homes, strict=True))
        for at in self.rng.permutation(len(homes))[: len(homes) // 2]:
            pairs += [(self.ids[at], homes[one]) for one in self.rng.choice(self.nearest[at, 1:5], self.pick(1, 1, 2))]
        if self.chance(0.3):  # two ids at the same locations, and a location that is nobody's home
            pairs = [pair for pair in pairs if pair[0] != self.ids[-1]]
            pairs += [(self.ids[-1], home) for name, home in pairs if name == self.ids[1]]
        self.file("MultipleLocationsFile", pairs)
        self.set(MultipleCoordinatesType=self.pick(1, 2))

    def draw_limits(self):
        super().draw_limits()
        self.set(IncludePurelyTemporal="n")
        if self.kind == "weighted":
            self.set(IncludeRelativeRisksCensusAreasASCII="n", IncludeRelativeRisksCensusAreasDBase="n")

    def draw_reporting(self):
        super().draw_reporting()
        self.set(ReportGiniClusters="n")  # SaTScan gives one cluster the locations of another with the same centre
        # In a scan for trends, SaTScan describes a location by the last of its ids alone.
        if not self.timed and "IterativeScan" not in self.keys:
            self.draw_rarer_scan()


class DrilldownAtSeveralCoordinates(SeveralCoordinates):
    def draw_reporting(self):
        self.set(PerformStandardDrilldown="y", DrilldownClusterCutoff=1)


class DatedGrid(_OnAMap):
    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, timed=True, **keys)

    def is_prospective(self):
        return False

    def draw_map(self):
        super().draw_map()
        rows = []
        for _, *point in _lines(self.folder / "CoordinatesFile.in")[: self.pick(9, 4)]:
            starts, ends = (np.sort(self.rng.integers(len(self.times), size=2)) for _ in range(2))
            ends[1] = max(ends[1], starts[0], len(self.times) - 1 - self.pick(0, 0, 3))
            rows.append([*point, *(self.times[at] for at in (*starts, *ends) if len(rows) % 4 != 3)])
        self.file("GridFile", rows)
        self.set(UseGridFile="y")


class EarlierAnalyses(Analysis):
    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, timed=True, **keys)

    def is_prospective(self):
        return True

    def draw_limits(self):
        super().draw_limits()
        head = {"month": "/1", "year": "/1/1"}.get(self.unit, "")
        self.set(AdjustForEarlierAnalyses="y", ProspectiveStartDate=self.times[-self.pick(2, 1, 3)] + head)
        if self.linked == "neighbours" or self.chance(0.3):
            self.file("MaxCirclePopulationFile", [(name, self.rng.integers(1, 50)) for name in self.ids])
            self.set(UseMaxCirclePopulationFileOption="y", MaxSpatialSizeInMaxCirclePopulationFile=35)
        else:
            self.set(UseDistanceFromCenterOption="y", MaxSpatialSizeInDistanceFromCenter=self.pick(25, 40))


PLACES = (MetaLocations, SeveralCoordinates, DrilldownAtSeveralCoordinates, DatedGrid, EarlierAnalyses)
