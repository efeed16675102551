"""Seeded, small analyses with the models that only a .prm asks for, and with a power evaluation."""

import numpy as np

from tests.compat.batch.random_analyses import Analysis
from tests.compat.batch.special_analyses import Seasons


class UniformTime(Analysis):
    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, "permutation", **{"ModelType": 9, **keys})

    def draw_time(self):
        self.temporal = self.chance(0.2)
        super().draw_time()

    def draw_adjustments(self):
        if self.sets > 1:
            self.set(MultipleDataSetsPurposeType=self.pick(0, 1))
        if not self.temporal and self.chance(0.3):
            self.set(IncludePurelyTemporal="y")

    def draw_reporting(self):
        super().draw_reporting()
        self.set(IterativeScan="n")
        if self.keys.get("MultipleDataSetsPurposeType") == "1" and self.keys["ScanAreas"] == "2":
            self.set(MonteCarloReps=0)  # no cluster is found, and only SaTScan then saves the maxima
        if self.sets > 1:
            self.set(RiskLimitHighClusters="n", RiskLimitLowClusters="n")


class Continuous(Analysis):
    """Points in a square, a triangle, or both, with a crowded spot."""

    SQUARE = "x >= 0, X<=100,y >= 0, 2y <= 200"
    TRIANGLE = "x>=100, y >= 0.5x - 50, y <= -1x + 220"

    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, "poisson", timed=False, spherical=False, **{"ModelType": 6, **keys})

    def draw_map(self):
        square, triangle = self.pick((True, True), (True, False), (False, True))
        polygons = [self.SQUARE] * square + [self.TRIANGLE] * triangle
        self.set(CoordinatesType=0, **{f"Polygon{number}": text for number, text in enumerate(polygons, 1)})

        def within(points):
            x, y = points.T
            in_square = (x < 100) & (y < 100)
            in_triangle = (x > 100) & (y > x / 2 - 50) & (y < 220 - x)
            return points[(x > 0) & (y > 0) & (in_square & square | in_triangle & triangle)]

        even = self.rng.uniform(0, 180, (self.pick(200, 100, 500), 2))
        crowded = self.rng.normal((100, 50), 6, (self.pick(30, 5, 15), 2))
        points = within(np.vstack([even, crowded]).round(4))
        named = not self.chance(0.3)
        self.file("CoordinatesFile", [(f"p{number}" * named, *at) for number, at in enumerate(points)])
        if self.chance(0.4):
            self.file("GridFile", within(self.rng.uniform(0, 180, (150, 2)).round(1)))
            self.set(UseGridFile="y")
        self.linked = None

    def draw_data(self, suffix):
        self.sets = 1

    def draw_adjustments(self):
        pass

    def draw_limits(self):
        self.ids = []
        super().draw_limits()
        self.keys = {key: value for key, value in self.keys.items() if "MaxCirclePopulationFile" not in key}

    def draw_reporting(self):
        super().draw_reporting()
        self.set(IterativeScan="n", PValueReportType=self.pick(1, 0, 2), MonteCarloReps=self.keys["MonteCarloReps"])


class Batched(Analysis):
    """SaTScan is slow with this model, so the replicates are few."""

    most_sets = 1  # without strata, SaTScan judges a further data set's direction by the first one's pools

    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, "exponential", **{"ModelType": 10, **keys})

    def draw_data(self, suffix):
        rng = self.rng
        rows = []
        self.sets = min(self.sets, self.most_sets)
        if int(suffix or 1) > self.sets:
            return
        largest, prevalence = self.pick((50, 0.006), (10, 0.03), (25, 0.02), (1, 0.2))
        for name, hot in zip(self.ids, self.hot, strict=True):
            for at, when in enumerate(self.times):
                raised = hot and at >= len(self.times) - 3
                for size in rng.integers(1, largest + 1, rng.poisson(10 / len(self.times) + raised)):
                    positives = rng.binomial(
                        count := self.pick(1, 1, 1, 2), 1 - (1 - prevalence * (1 + 2 * raised)) ** size
                    )
                    rows += [(name, positives, when, size, 1), (name, count - positives, when, size, 0)]
        self.file(f"CaseFile{suffix}", [row for row in rows if row[1]])

    def draw_adjustments(self):
        self.set(MultipleDataSetsPurposeType=1)
        if self.timed and not self.temporal and self.chance(0.4):
            self.set(IncludePurelySpatial="y")  # SaTScan fails with IncludePurelyTemporal

    def draw_reporting(self):
        super().draw_reporting()
        self.set(MonteCarloReps=min(int(self.keys["MonteCarloReps"]), 99), PValueReportType=1, ReportGiniClusters="n")
        if self.sets > 1:
            self.set(RiskLimitHighClusters="n", RiskLimitLowClusters="n")


class BatchedStrata(Batched):
    most_sets = 3

    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, timed=True, **keys)

    def draw_time(self):
        self.temporal = False
        super().draw_time()

    def draw_adjustments(self):
        self.set(MultipleDataSetsPurposeType=1, TimeTrendAdjustmentType=4)
        self.set(TimeStratifiedAdjLength=self.step * self.pick(1, 2))

    def draw_reporting(self):
        super().draw_reporting()
        if self.sets == 1 and not self.prospective:  # SaTScan loses some of a centre's secondary clusters in time
            self.set(ReportHierarchicalClusters="n")


class BatchedSeasons(Batched):
    """In steps of one unit, and not by days, which take SaTScan minutes."""

    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, timed=True, **keys)

    def draw_time(self):
        Seasons.draw_time(self)
        while self.unit == "day" or self.step > 1:
            Seasons.draw_time(self)


class Power(Analysis):
    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, "poisson", **keys)

    def draw_reporting(self):
        method = self.pick(0, 0, 1, 2)
        self.set(PerformPowerEvaluation="y", PowerEvaluationsMethod=method, PValueReportType=self.pick(1, 0))
        self.set(CriticalValueType=self.pick(2, 0, 1, 2), PowerEstimationType=self.pick(0, 0, 1))
        self.set(CriticalValue05=5, CriticalValue01=7, CriticalValue001=9.5, NumberPowerReplications=1000)
        self.set(IncludeClusters=0)  # with ranges, SaTScan's replicates leave out some windows
        if method == 2:
            self.set(PowerEvaluationTotalCases=self.pick(300, 600), UseAdjustmentsByRRFile="n", CaseFile="")
            self.set(TimeTrendAdjustmentType=0, SpatialAdjustmentType=0, AdjustForWeeklyTrends="n")
            self.set(IncludeRelativeRisksCensusAreasASCII="n", IncludeRelativeRisksCensusAreasDBase="n")
        names = ["All"] if self.temporal else [name for name, hot in zip(self.ids, self.hot, strict=True) if hot]
        when = (self.times[-3], self.times[-1]) if self.timed else ()
        rows = [row for risk in (1.5, 2.2, 0.4) for row in [*((name, risk, *when) for name in names), ()]]
        self.file("AlternativeHypothesisFilename", rows)


class SeasonalPower(Power):
    draw_time = Seasons.draw_time
    draw_adjustments = Seasons.draw_adjustments

    def __init__(self, folder, seed, **keys):
        method = {"PowerEvaluationsMethod": seed % 2, "CaseFile": "CaseFile.in"}  # SaTScan fails without cases
        super().__init__(folder, seed, timed=True, **method, **keys)


KINDS = (UniformTime, Continuous, Batched, BatchedStrata, BatchedSeasons, Power, SeasonalPower)
