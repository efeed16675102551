"""Seeded, small analyses of the rarer kinds: trends, seasons, the isotonic scan, drilldown and Oliveira's F."""

from datetime import date, timedelta

from tests.compat.batch.place_analyses import PLACES
from tests.compat.batch.random_analyses import Analysis


class Trends(Analysis):
    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, "poisson", timed=True, **keys)

    def draw_time(self):
        self.temporal = False
        super().draw_time()
        step = self.pick(1, 2) if len(self.times) % 2 == 0 else 1
        self.set(AnalysisType=5, TimeAggregationLength=step, TimeTrendType=self.pick(0, 0, 1), IncludeClusters=0)

    def draw_data(self, suffix):
        self.sets = 1
        if not suffix:
            super().draw_data(suffix)

    def draw_adjustments(self):
        self.set(SpatialAdjustmentType=self.pick(0, 0, 0, 2))

    def draw_reporting(self):
        super().draw_reporting()
        self.set(PValueReportType=1, ReportGumbel="n", MonteCarloReps=self.pick(99, 99, 0))
        if self.keys["TimeTrendType"] == "1":
            self.set(ScanAreas=3)
        if self.chance(0.15):
            self.set(IterativeScan="y", IterativeScanMaxIterations=3, IterativeScanMaxPValue=1)


class Seasons(Analysis):
    def __init__(self, folder, seed, **keys):
        kind = ("poisson", "bernoulli", "poisson", "ordinal", "exponential", "normal", "multinomial")[seed % 7]
        super().__init__(folder, seed, kind, timed=True, **keys)

    def draw_time(self):
        self.temporal = True
        self.prospective = False
        self.unit, self.step = self.pick(
            ("month", 1), ("day", 1), ("day", 7), ("month", 2), ("generic", 1), ("generic", 3)
        )
        days = sorted(date(2019, 1, 1) + timedelta(int(day)) for day in self.rng.permutation(760)[:40])
        self.times, self.start, self.end = {
            "day": ([f"{day.year}/{day.month}/{day.day}" for day in days], "2019/1/1", "2021/1/31"),
            "month": ([f"{2019 + k // 12}/{k % 12 + 1}" for k in range(25)], "2019/1/1", "2021/1/31"),
            "generic": ([str(k) for k in range(3, 24)], "3", "23"),
        }[self.unit]
        code = {"month": 2, "day": 3, "generic": 4}[self.unit]
        self.set(PrecisionCaseTimes=code, TimeAggregationUnits=code, StartDate=self.start, EndDate=self.end)
        self.set(AnalysisType=7, TimeAggregationLength=self.step, MinimumTemporalClusterSize=self.pick(1, 1, 2))
        self.set(MaxTemporalSize=self.pick(50, 35))

    def draw_adjustments(self):
        if self.sets > 1 and self.model not in ("ordinal", "multinomial"):
            self.set(MultipleDataSetsPurposeType=self.pick(0, 1))


class Isotonic(Analysis):
    def __init__(self, folder, seed, **keys):
        kind = ("poisson", "bernoulli")[seed % 2]
        keys = {"IsotonicScan": 1, "SpatialWindowShapeType": 0, "ReportGiniClusters": "n", **keys}
        super().__init__(folder, seed, kind, timed=False, **keys)

    def draw_data(self, suffix):
        self.sets = 1
        if not suffix:
            super().draw_data(suffix)


class Oliveira(Analysis):
    """Every cluster that is listed counts, or none but the strongest, so that chance does not decide how many."""

    def __init__(self, folder, seed, **keys):
        super().__init__(folder, seed, "poisson", timed=False, CalculateOliveira="y", **keys)

    def draw_reporting(self):
        self.set(ReportHierarchicalClusters=self.pick("y", "n"), OliveiraPvalueCutoff=0.05)


class Drilldown(Analysis):
    """The cut-off lets every cluster in, so that chance does not decide which are."""

    def __init__(self, folder, seed, **keys):
        self.is_bernoulli = seed % 2 == 1
        kind = ("permutation", "poisson")[seed // 2 % 2] if self.is_bernoulli else None
        super().__init__(folder, seed, kind, timed=self.is_bernoulli or None, **keys)

    def draw_time(self):
        self.temporal = False
        super().draw_time()

    def draw_reporting(self):
        self.set(DrilldownClusterCutoff=1, PerformBernoulliDrilldown="ny"[self.is_bernoulli])
        self.set(PerformStandardDrilldown=self.pick("y", "n") if self.is_bernoulli else "y")
        if self.sets > 1 and self.is_bernoulli:
            self.set(MultipleDataSetsPurposeType=1)


SPECIAL = (Trends, Seasons, Isotonic, Oliveira, Drilldown, *PLACES)
