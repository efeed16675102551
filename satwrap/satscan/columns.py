"""The columns of SaTScan 10.3's output tables: which an analysis has, in what order, and how each is written."""

from typing import NamedTuple

from satwrap.core.frozen import frozen_value
from satwrap.core.settings import ModelName, Settings
from satwrap.core.study import Study
from satwrap.models.model import InSatscan
from satwrap.models.poisson.trends import TRENDS_IN_SATSCAN, Trends
from satwrap.models.registry import in_satscan, model_named
from satwrap.satscan.dbase import Field
from satwrap.satscan.key_table import TABLE_KEYS

TABLES = tuple(TABLE_KEYS)
MOST_WITHOUT_REPLICATES = 10  # clusters that SaTScan lists
BLANK = "n/a"  # in a text table
# LOC_ID grows from the first to the second to hold the longest id
ID_WIDTH = 30
LONGEST_ID = 254
F_COLUMNS = ("F_MLC", "F_HIERARCH")  # Oliveira's F: of the best cluster alone, and of a list


class Column(NamedTuple):
    """In a text table a number takes `field.width` + 1 characters, and text + 2; both are aligned left."""

    field: Field
    digits: int = 0  # decimals in a text table; below 1, significant digits


_COUNTS = ("CLUSTER", "DATASET", "CATEGORY", "NUMBER_LOC", "BATCHES", "OBSERVED", "CLU_OBS", "LOC_OBS", "RECURR_INT")
_PRECISE = ("LLR", "TEST_STAT", "TST_STAT", "LATITUDE", "LONGITUDE", "LOC_LAT", "LOC_LONG")
_CARTESIAN = ("X", "Y", "Z", "LOC_X", "LOC_Y", "LOC_Z")


def column(
    name: str, table: str = "col", *, id_width: int = ID_WIDTH, replicates: int = 999, resamples: int = 1000
) -> Column:
    """How the column of this name is written. Any name that is not singled out here is an ordinary number."""
    if name == "LOC_ID":
        return Column(Field(name, "C", id_width))
    if name in ("START_DATE", "END_DATE"):
        return Column(Field(name, "C", 16))
    if name == "GINI_CLUST":
        return Column(Field(name, "L", 1))
    if name == "PCT_CASES":
        return Column(Field(name, "N", 5, 1), 1)
    if name in _COUNTS:
        return Column(Field(name, "N", 19, 0), 0)
    if name in ("P_VALUE", "GBL_PVALUE"):
        return Column(Field(name, "N", 19, 17), len(str(replicates)) if name == "P_VALUE" else 2)
    if name in ("POPULATION", "CLU_POP", "LOC_POP") and table != "sci":
        return Column(Field(name, "N", 19, 2), 2)
    if name.endswith(("_ITRCPT", "_LINEAR", "_QUAD")):
        return Column(Field(name, "N", 19, 10), 10)
    if name.startswith("PROB_P_"):
        return Column(Field(name, "N", 19, 10), 8)
    if name in F_COLUMNS:
        digits = min(max(len(str(resamples - 1)), 2), 5)
        return Column(Field(name, "N", 19, digits), digits)
    # 19 decimals never fit, and a number that does not fit is written with six significant digits.
    digits = 19 if name.rstrip("0123456789") in _CARTESIAN else 6 if name in _PRECISE else 2
    return Column(Field(name, "N", 19, 10), digits)


@frozen_value
class Layout:
    """All that decides which columns the tables have."""

    model: ModelName
    axes: int = 2  # coordinates of a location; 0 in a temporal scan, or where neighbours are given without them
    spherical: bool = False
    elliptic: bool = False
    penalised: bool = False  # elliptic, with a penalty
    weighted: bool = False  # normal data with weights
    several_sets: bool = False
    temporal: bool = False  # purely
    prospective: bool = False
    f_column: str = ""  # the name of Oliveira's F, if it is given
    trends: bool = False  # a scan for their spatial variation
    stratified: bool = False  # adjusted for time by stratified randomisation
    gumbel: bool = False  # Gumbel p-values are given beside the Monte Carlo ones

    @classmethod
    def of(cls, settings: Settings, study: Study, *, gumbel: bool = False) -> "Layout":
        places = study.places.on_map
        temporal = not settings.kind.uses_locations
        listed = places.neighbours is not None and places.neighbours.distances is None
        elliptic = settings.window.shape == "ellipse" and not temporal
        return cls(
            model=settings.model,
            axes=0 if temporal or listed or places.coordinates is None else places.coordinates.shape[1],
            spherical=places.spherical,
            elliptic=elliptic,
            penalised=elliptic and settings.window.penalty != "none",
            weighted=study.data_sets[0].cases.weight is not None,
            several_sets=len(study.data_sets) > 1,
            temporal=temporal,
            prospective=settings.is_prospective,
            trends=isinstance(settings.kind.model(settings), Trends),
            stratified=settings.is_time_stratified and not in_satscan(settings.model).strata_keep_llr,
            gumbel=gumbel,
        )

    @property
    def facts(self) -> InSatscan:
        return TRENDS_IN_SATSCAN if self.trends else in_satscan(self.model, weighted=self.weighted)

    @property
    def categorical(self) -> bool:
        return model_named(self.model).is_categorical

    @property
    def has_llr(self) -> bool:
        return self.facts.has_llr and not self.stratified

    @property
    def has_risks(self) -> bool:
        """Whether there is an `rr` table."""
        return bool(self.facts.risks) and not (self.categorical or self.temporal)

    @property
    def has_measures(self) -> bool:
        """Whether `col` and `gis` hold counts; otherwise only `sci` does."""
        return not (self.several_sets or self.categorical)

    def coordinate_names(self, table: str) -> list[str]:
        if self.spherical and self.axes:
            return ["LATITUDE", "LONGITUDE"] if table == "col" else ["LOC_LAT", "LOC_LONG"]
        names = ["X", "Y", *(f"Z{number}" for number in range(1, self.axes - 1))][: self.axes]
        return names if table == "col" else [f"LOC_{name}" for name in names]

    def names(self, table: str) -> list[str]:
        """The columns of one of `TABLES`, in order."""
        if table == "llr":
            return ["LLR" if self.has_llr and not self.penalised else "TST_STAT"]
        groups = {"col": self._col, "sci": self._sci, "gis": self._gis, "rr": self._rr}[table]()
        return [name for names, present in groups if present for name in names.split()]

    def _significance(self) -> list[tuple[str, bool]]:
        return [("P_VALUE", True), ("RECURR_INT", self.prospective), ("GBL_PVALUE", self.gumbel)]

    def _measures(self, naming: str, *but: str) -> tuple[str, bool]:
        """By one of their `SatscanNames`. A temporal scan does not tell a census's people."""
        but += ("POPULATION",) if self.temporal and model_named(self.model).has_census else ()
        names = (measure.satscan for measure in self.facts.tabled if measure.satscan.column not in but)
        return " ".join(getattr(name, naming) for name in names), True

    def _col(self) -> list[tuple[str, bool]]:
        return [
            (" ".join(["CLUSTER LOC_ID", *self.coordinate_names("col")]), True),
            ("E_MINOR E_MAJOR E_ANGLE E_SHAPE SPAN" if self.elliptic else "RADIUS SPAN", self.axes > 0),
            ("START_DATE END_DATE", self.facts.has_dates),
            ("NUMBER_LOC", True),
            ("LLR", self.has_llr),
            ("TEST_STAT", self.elliptic or not self.has_llr),
            *self._significance(),
            *([self._measures("column", "PCT_CASES")] if self.has_measures else []),
            ("GINI_CLUST", True),
        ]

    def _sci(self) -> list[tuple[str, bool]]:
        lacking = (measure.satscan.column for measure in self.facts.tabled if not measure.satscan.in_sci)
        return [("CLUSTER DATASET CATEGORY", True), self._measures("column", *lacking)]

    def _gis(self) -> list[tuple[str, bool]]:
        return [
            ("LOC_ID CLUSTER", True),
            *self._significance(),
            *map(self._measures, ("of_cluster", "of_location") if self.has_measures else ()),
            (" ".join([*self.coordinate_names("gis"), self.f_column, "GINI_CLUST"]), True),
        ]

    def _rr(self) -> list[tuple[str, bool]]:
        risks = " ".join(measure.satscan.of_risks for measure in self.facts.risks)
        return [("LOC_ID", True), ("DATASET", self.several_sets), (f"{risks} {self.f_column}", True)]
