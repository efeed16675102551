"""Seeded, small SaTScan analyses with a random model and mix of options."""

from datetime import date, timedelta

import numpy as np

from satwrap.satscan.prm import prm_text

MODELS = {"poisson": 0, "bernoulli": 1, "permutation": 2, "ordinal": 3, "exponential": 4, "normal": 5, "multinomial": 7}
KINDS = (
    "poisson",
    "bernoulli",
    "permutation",
    "ordinal",
    "exponential",
    "normal",
    "weighted",
    "multinomial",
    "poisson",
)
TABLE_KEYS = (
    "MostLikelyClusterEachCentroid",
    "MostLikelyClusterCaseInfoEachCentroid",
    "CensusAreasReportedClusters",
    "IncludeRelativeRisksCensusAreas",
    "SaveSimLLRs",
)


class Analysis:
    """Writes `case.prm` and its inputs. `keys` overrule what is drawn last; `plain` draws no options at all."""

    shares_points = True  # two locations may have the same coordinates

    def __init__(self, folder, seed, kind=None, *, plain=False, timed=None, spherical=None, **keys):
        self.folder = folder
        self.rng = np.random.default_rng(seed)
        self.plain = plain
        folder.mkdir(parents=True, exist_ok=True)
        self.kind = kind or KINDS[seed % len(KINDS)]
        self.model = "normal" if self.kind == "weighted" else self.kind
        self.keys = {key + form: "y" for key in TABLE_KEYS for form in ("ASCII", "DBase")}
        self.set(ModelType=MODELS[self.model], ResultsFile="out.txt", PrintAsciiColumnHeaders="y", MonteCarloReps=999)
        self.set(ReportGiniClusters="n", PValueReportType=1, LogRunToHistoryFile="n", NumberParallelProcesses=1)
        self.timed = self.model == "permutation" or (self.chance(0.45) if timed is None else timed)
        self.temporal = self.timed and self.model != "permutation" and self.chance(0.2)
        self.spherical = self.chance(0.35) if spherical is None else spherical
        self.draw_time()
        self.draw_map()
        self.sets = 2 + self.chance(0.3) if self.chance(0.15) else 1
        for number in range(self.sets):
            self.draw_data(str(number + 1) if number else "")
        self.draw_adjustments()
        self.draw_limits()
        self.draw_reporting()
        self.set(**keys)
        self.prm = folder / "case.prm"
        self.prm.write_text(prm_text(self.keys), encoding="utf-8")

    def chance(self, share):
        return bool(self.rng.random() < share) and not self.plain

    def pick(self, *choices):
        return choices[0 if self.plain else self.rng.integers(len(choices))]

    def set(self, **keys):
        self.keys |= {key: str(value) for key, value in keys.items()}

    def file(self, key, rows):
        lines = [" ".join(str(cell) for cell in row if cell != "") + "\n" for row in rows]
        (self.folder / f"{key}.in").write_text("".join(lines), encoding="utf-8")
        self.set(**{key: f"{key}.in"})

    def draw_time(self):
        self.unit = self.pick("day", "day", "month", "year", "generic") if self.timed else None
        count = int(self.rng.integers(14, 30) if self.unit == "day" else self.rng.integers(8, 14))
        first = date(2020, 2, 20) + timedelta(int(self.rng.integers(400)))
        self.times = {
            None: [""],
            "day": [f"{day.year}/{day.month}/{day.day}" for day in (first + timedelta(k) for k in range(count))],
            "month": [f"{2019 + k // 12}/{k % 12 + 1}" for k in range(12 * 2 - count, 12 * 2)],
            "year": [str(2000 + k) for k in range(count)],
            "generic": [str(k) for k in range(3, 3 + count)],
        }[self.unit]
        head, tail = {"month": ("/1", "/31"), "year": ("/1/1", "/12/31")}.get(self.unit, ("", ""))
        self.start, self.end = (
            (self.times[0] + head, self.times[-1] + tail) if self.timed else ("2020/1/1", "2021/6/30")
        )
        code = {None: 0, "year": 1, "month": 2, "day": 3, "generic": 4}[self.unit]
        self.set(PrecisionCaseTimes=code, TimeAggregationUnits=code, StartDate=self.start, EndDate=self.end)
        if not self.timed:
            return
        self.prospective, self.step = self.is_prospective(), self.pick(1, 1, 2)
        self.set(AnalysisType=((3, 4), (2, 6))[self.temporal][self.prospective], TimeAggregationLength=self.step)
        self.set(ProspectiveStartDate=self.end, MinimumTemporalClusterSize=self.pick(1, 1, 2))
        self.set(MaxTemporalSize=self.pick(50, 35, 45))
        if self.chance(0.4):
            self.set(MaxTemporalSizeInterpretation=1, MaxTemporalSize=self.pick(2, 3, 4))
        if not self.prospective and self.step == 1 and self.chance(0.12) and self.unit != "month":
            first, last = ([when + part for when in self.times] for part in (head, tail))
            self.set(
                IncludeClusters=2,
                IntervalStartRange=f"{first[1]},{last[-3]}",
                IntervalEndRange=f"{first[3]},{last[-2]}",
            )
        if self.prospective and self.unit != "generic" and self.chance(0.3):
            self.set(ProspectiveFrequencyType=self.pick(1, 2, 3, 4, 5))

    def is_prospective(self):
        return self.chance(0.4)

    def draw_kind_of_links(self):
        return self.pick(*[None] * 14, "neighbours", "network")

    def draw_map(self):
        count = int(self.rng.integers(10, 26))
        rare = ["é", "a-location-with-a-very-long-name-"] if self.chance(0.1) else []
        self.ids = [f"{self.pick('p', 'p', 'Q', '0', *rare)}{number}" for number in self.rng.permutation(count)]
        axes = 3 if not self.spherical and self.chance(0.08) else 2
        points = self.rng.uniform(0, 100, (count, axes)).round(2)
        if not self.spherical and self.chance(0.12):
            points = np.array([divmod(k, 5) + (0,) * (axes - 2) for k in self.rng.permutation(25)[:count]]) * 20.0
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        self.hot = distances[0] <= np.sort(distances[0])[3]
        self.nearest = distances.argsort(axis=1, kind="stable")
        self.linked = not self.temporal and self.draw_kind_of_links()
        if not self.linked and self.shares_points and self.chance(0.15):
            points[-1] = points[1]
        origin = self.pick((40, -75), (-34, 150), (60, 10))

        def placed(at):
            return (at / 110 + origin).round(5) if self.spherical else at

        self.set(CoordinatesType=int(self.spherical), OutputShapefiles="ny"[self.spherical])
        if self.linked != "neighbours" and (not self.linked or self.chance(0.5)):
            self.file("CoordinatesFile", [(name, *at) for name, at in zip(self.ids, placed(points), strict=True)])
        if self.linked:
            self.draw_links(distances)
        elif not self.temporal:
            if self.chance(0.12):
                self.file("GridFile", placed(self.rng.uniform(0, 100, (12, axes)).round(1)))
                self.set(UseGridFile="y")
            if not self.spherical and axes == 2 and self.chance(0.3):
                self.set(SpatialWindowShapeType=1, NonCompactnessPenalty=self.pick(0, 1, 2))
                if self.timed:
                    self.set(EllipseShapes="2,3", EllipseAngles="4,5")

    def draw_links(self, distances):
        order = distances.argsort(axis=1, kind="stable")
        ids = self.ids
        self.set(OutputShapefiles="n")
        if self.linked == "neighbours":
            # In any other order, SaTScan's overlap rules 1 to 4 take the wrong locations for the centres.
            self.file("NeighborsFilename", sorted([ids[at] for at in row[:8]] for row in order))
            self.set(UseNeighborsFile="y")
            return
        pairs = sorted({(min(one, other), max(one, other)) for one, row in enumerate(order) for other in row[1:4]})
        lengths = [round(distances[pair] * self.rng.uniform(1, 1.5), 3) for pair in pairs]
        self.file(
            "LocationsNetworkFilename", [(ids[a], ids[b], far) for (a, b), far in zip(pairs, lengths, strict=True)]
        )
        self.set(UseLocationsNetworkFile="y")

    def draw_data(self, suffix):
        rng = self.rng
        model = self.model
        cases = []
        others = []
        people = rng.integers(200, 3000, len(self.ids))
        strata = ["a", "b"] if model in ("poisson", "permutation") and self.chance(0.25) else [""]
        density = self.pick(20, 8, 40, 2) / len(strata) / len(self.times) ** 0.7
        categories = self.pick(3, 4, 5)
        censuses = self.pick([self.start], [self.start], [self.start, self.end])
        counts = (1,) if self.kind == "weighted" else (1, 1, 1, 2)
        # SaTScan averages every data set's population with the census dates of the first.
        censuses = self.censuses = self.censuses if suffix else censuses
        empty = self.ids[-3:-1] if self.chance(0.25) else []
        for name, size, hot in zip(self.ids, people, self.hot, strict=True):
            if name in empty:
                others += [(name, when, 0, stratum) for when in censuses for stratum in strata if model == "poisson"]
                continue
            for stratum in strata:
                if model == "poisson":
                    others += [(name, when, int(size * rng.uniform(0.8, 1.2)), stratum) for when in censuses]
                for at, when in enumerate(self.times):
                    raised = bool(hot and at >= len(self.times) - 3)
                    mean = density * size / 1600
                    if model in ("poisson", "permutation", "bernoulli"):
                        cases.append((name, rng.poisson(mean * (1 + raised)), when, stratum))
                        others += [(name, 1 + rng.poisson(2 * mean), when)] * (model == "bernoulli")
                    else:
                        count = rng.poisson(mean / 2) + (at == 0)
                        cases += [
                            (name, self.pick(*counts), when, *self.outcome(raised, categories)) for _ in range(count)
                        ]
        self.file(f"CaseFile{suffix}", [row for row in cases if row[1]])
        if others:
            self.file(f"{'PopulationFile' if model == 'poisson' else 'ControlFile'}{suffix}", others)

    def outcome(self, raised, categories):
        rng = self.rng
        if self.model == "exponential":
            return round(rng.exponential(3 if raised else 9) + 0.01, 2), int(rng.random() < 0.2)
        if self.model == "normal":
            return round(rng.normal(23 if raised else 20, 3), 2), *[round(rng.uniform(0.5, 4), 1)] * (
                self.kind == "weighted"
            )
        return (int(rng.integers(1, categories + 1, 1 + 2 * raised).max()),)

    def draw_adjustments(self):
        space_time = self.timed and not self.temporal
        if self.sets > 1 and self.model not in ("ordinal", "multinomial"):
            # SaTScan takes high for low when it adjusts weighted data sets.
            self.set(MultipleDataSetsPurposeType=self.pick(0, 1) * (self.kind != "weighted"))
        if self.model == "poisson" and self.sets == 1 and self.chance(0.12):
            when = (self.times[2], self.times[5]) if self.timed and self.chance(0.5) else ()
            rows = [(name, self.pick(0.7, 1.5), *when) for name in self.ids[2:6]]
            self.file("AdjustmentsByKnownRelativeRisksFilename", rows)
            self.set(UseAdjustmentsByRRFile="y")
        # SaTScan's Bernoulli replicates are faulty with this adjustment.
        if self.unit == "day" and self.step == 1 and self.chance(0.3) and self.model != "bernoulli":
            self.set(AdjustForWeeklyTrends="y")
        elif self.timed and self.model == "poisson" and self.chance(0.5):
            self.set(
                TimeTrendAdjustmentType=self.pick(2, 3, 5, *[4, 1] * space_time), TimeTrendPercentage=self.pick(4, -3)
            )
            self.set(TimeStratifiedAdjLength=self.step)
            if space_time and self.keys["TimeTrendAdjustmentType"] in "34" and self.chance(0.4):
                self.set(SpatialAdjustmentType=1)
        elif space_time and self.model == "poisson" and self.chance(0.3):
            self.set(SpatialAdjustmentType=self.pick(1, 2))
        elif space_time and self.model == "bernoulli" and self.chance(0.25):
            self.set(TimeTrendAdjustmentType=4, TimeStratifiedAdjLength=self.step)
        elif space_time and self.model != "permutation" and self.chance(0.4):
            self.set(IncludePurelySpatial=self.pick("y", "n"), IncludePurelyTemporal=self.pick("y", "y", "n"))
            if self.kind == "weighted":  # SaTScan describes such a temporal cluster by its first location alone
                self.set(IncludePurelyTemporal="n")

    def draw_limits(self):
        self.set(ScanAreas=self.pick(1, 1, 2, 3), MaxSpatialSizeInPopulationAtRisk=self.pick(50, 50, 30, 22.5))
        if self.model in ("poisson", "bernoulli", "permutation", "exponential"):
            if self.chance(0.12):
                self.set(RiskLimitHighClusters="y", RiskThresholdHighClusters=self.pick(1.3, 1.8))
                self.set(RiskLimitLowClusters="y", RiskThresholdLowClusters=self.pick(0.8, 0.6))
            if self.chance(0.12):
                self.set(MinimumCasesInHighRateClusters=self.pick(5, 15), MinimumCasesInLowRateClusters=self.pick(0, 4))
        if self.temporal:
            return
        if self.linked != "neighbours" and self.chance(0.15):
            self.set(UseDistanceFromCenterOption="y", MaxSpatialSizeInDistanceFromCenter=self.pick(25, 40))
        if self.chance(0.08):
            self.file("MaxCirclePopulationFile", [(name, self.rng.integers(1, 50)) for name in self.ids])
            self.set(UseMaxCirclePopulationFileOption="y", MaxSpatialSizeInMaxCirclePopulationFile=self.pick(20, 35))
        # With ellipses, SaTScan caps a centre's secondary clusters in time by the reported size of another ellipse.
        if self.chance(0.2) and not (self.timed and "SpatialWindowShapeType" in self.keys):
            self.set(UseReportOnlySmallerClusters="y", MaxSpatialSizeInPopulationAtRisk_Reported=self.pick(12, 20))
            if "MaxCirclePopulationFile" in self.keys:
                self.set(UseMaxCirclePopulationFileOption_Reported="y", MaxSizeInMaxCirclePopulationFile_Reported=15)
            if self.linked != "neighbours" and self.chance(0.4):
                self.set(UseDistanceFromCenterOption_Reported="y", MaxSpatialSizeInDistanceFromCenter_Reported=20)

    def draw_reporting(self):
        """What is listed must not hang on a p-value near a cut-off, since the two programs' random numbers differ."""
        self.set(PValueReportType=self.pick(1, 1, 0, 2), ReportClusterRank=self.pick("n", "y"))
        self.set(CriteriaForReportingSecondaryClusters=self.pick(0, 0, 0, 0, 0, 1, 2, 3, 4, 5))
        self.set(ReportHierarchicalClusters="yn"[self.chance(0.08)], MonteCarloReps=self.pick(*[999] * 6, 0))
        if self.chance(0.1):
            self.set(ReportGumbel="y", ResultsTitle="A title")
        if self.model in ("poisson", "bernoulli") and not self.temporal and self.keys["ScanAreas"] == "1":
            self.set(PValueReportType=self.pick(*self.keys["PValueReportType"] * 4, 3))
        one_statistic = self.sets == 1 or self.keys.get("MultipleDataSetsPurposeType") == "1"
        if (not self.timed or self.temporal or self.model == "permutation") and self.chance(0.15):
            self.set(IterativeScan="y", IterativeScanMaxIterations=3, IterativeScanMaxPValue=1, PValueReportType=1)
        elif (
            not self.timed
            and self.kind not in ("ordinal", "multinomial", "weighted")
            and one_statistic
            and self.chance(0.25)
        ):
            self.set(ReportGiniClusters="y", ReportGiniIndexCoefficents="y", MonteCarloReps=0)
            self.set(GiniIndexClusterReportingType=self.pick(0, 0, 1))
