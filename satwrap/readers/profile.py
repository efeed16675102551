"""What each column of an unknown table could be, by its name and by its values."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satwrap.core.study import Floats
from satwrap.readers.cells.dates import CLOCK, Dated, read_dates
from satwrap.readers.cells.ids import spelling_key
from satwrap.readers.cells.numbers import read_numbers
from satwrap.readers.formats.table import Table, header_key, name_words
from satwrap.readers.formats.typed_cells import UNREADABLE
from satwrap.readers.tables.roles import OWN_NAMES

# Other names that a role's column goes by, the likeliest first, without accents.
SYNONYMS = {
    "lat": "latitud latitudine breite",
    "lon": "longitud longitudine",
    "x": "easting east xcoord coordx",
    "y": "northing north ycoord coordy",
    "expected": "exp esperados attendus erwartet",
    "population": "pop residents inhabitants personyears pyears atrisk denominator denom tested examined births "
    "einwohner bevolkerung poblacion populacao popolazione habitants inwoners",
    "controls": "control noncases negatives negative",
    "cases": "case casos casi cas falle faelle deaths todesfaelle todesfalle deces obitos muertes deceduti observed "
    "obs count counts events positives positive visits admissions freq frequency anzahl fallzahl",
    "time": "survival surv survivaltime survtime futime followup duration",
    "category": "stage grade severity outcome type subtype serotype serogroup class level",
    "value": "measurement measure score birthweight bmi concentration",
    "weight": "",
    "id": "fips geoid zip zipcode zcta postcode tract district county municipality municipio comune commune kreis "
    "gemeinde borough ward town village city parish province provincia region regione state country area location "
    "place site code name",
}
_STRATA = ("sex", "gender", "age", "agegroup", "ageband", "race", "ethnicity", "covariates")
_NUMBERING = re.compile(
    r"\b(id|uid|fid|objectid|no|nr|num|number|ref|serial|seq|index|row|rownames|record|mrn|code|codice|codigo|key)$"
)
_LABELLING = re.compile(
    r"\b(age|alter|edad|idade|sex|gender|(epi|iso|mmwr)?(week|wk|year|yr)|month|quarter|day|hour|date|semana|ano|jahr|"
    r"woche|area|perimeter|shape|km|sq\w*|acres|hectares|elevation|altitude|fips\w*|zip\w*|phone|code|codice|lat|lon|long|"
    r"latitude|longitude|unnamed)\b"
)
_RELATIVE = re.compile(
    r"\b(rate|per|percent\w*|pct|density|ratio|incidence|prevalence|share|prop\w*|smr|sir|mean|avg)\b"
)
_MOST_DATES = 2000


def names_of(role: str) -> list[str]:
    return [*OWN_NAMES[role], *SYNONYMS.get(role, "").split()]


@dataclass(eq=False)
class Profile:
    table: Table
    column: int

    @property
    def title(self) -> str:
        return self.table.header[self.column]

    @cached_property
    def words(self) -> list[str]:
        return [spelling_key(word) for word in name_words(self.title)]

    @property
    def name(self) -> str:
        return " ".join(self.words)

    @cached_property
    def texts(self) -> list[str]:
        return [text for text in self.table.labels(self.column)[1] if text not in ("", UNREADABLE)]

    @cached_property
    def numbers(self) -> Floats | None:
        """Row by row, if most of its cells are numbers."""
        if not self.table.is_numeric(self.column):
            return None
        readings = read_numbers(self.table.cells(self.column))
        values = readings.read_with(readings.own_mark or ".")
        if not readings.own_mark and np.any(values % 1 > 0) and not np.any(readings.comma % 1 > 0):
            return readings.comma if self.fit("cases") or self.fit("population") else values  # 1.234 of people
        return values if np.isfinite(values).any() else None

    @cached_property
    def dates(self) -> list[Dated]:
        """Its distinct dates; none unless nearly all its cells are dates."""
        if not self.table.is_dated(self.column) and "date" not in self.words:
            return []
        texts = list(dict.fromkeys(re.sub(CLOCK, "", text) for text in self.texts[:_MOST_DATES]))
        found = [one for one in read_dates(texts).dates if one] or []
        weeks = [one for one in read_dates(texts, weeks="iso").dates if one]
        return next((own for own in (found, weeks) if len(own) > 0.9 * len(texts)), [])

    def fit(self, role: str) -> int:
        """3 for the role's own name, 2 for a synonym, 1 if a word of its name is either, else 0."""
        key = spelling_key(header_key(self.title))
        own = OWN_NAMES[role]
        others = SYNONYMS.get(role, "").split()
        if key in own or key in others:
            return 3 if key in own else 2
        return int(not {*own, *others}.isdisjoint(self.words) and not self.is_relative)

    def lies_in(self, low: float, high: float = np.inf) -> bool:
        return self.numbers is not None and bool(low <= np.nanmin(self.numbers) and np.nanmax(self.numbers) <= high)

    @property
    def is_relative(self) -> bool:
        return bool(_RELATIVE.search(self.name) or re.search("(?i)(?<![0-9])100(k|.?000)|%", self.title))

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and not np.any(self.numbers % 1 > 0)

    @property
    def is_flag(self) -> bool:
        return len(self.texts) == 2

    @property
    def is_unique(self) -> bool:
        return len(self.texts) == len(self.table)

    @property
    def is_stratum(self) -> bool:
        return not {header_key(self.title), *self.words[:1]}.isdisjoint(_STRATA)

    @property
    def is_serial(self) -> bool:
        """Whether it numbers things, like `Case number`, and so counts and measures nothing."""
        if found := _NUMBERING.search(self.name):
            return self.is_unique or found[1] not in ("no", "nr", "num", "number")
        if self.numbers is None or not self.is_unique or len(self.table) < 8:
            return False
        if self.name in ("case", "caso", "fall"):
            return True
        return bool(np.median(np.diff(np.sort(self.numbers))) == 1 and np.mean(np.diff(self.numbers) > 0) > 0.9)

    @property
    def is_label(self) -> bool:
        """Whether its numbers say who, where or when, and not how many or how much."""
        is_year = self.is_whole and self.lies_in(1900, 2100) and not self.is_unique
        return self.is_serial or is_year or bool(_LABELLING.search(self.name)) or self.fit("id") > 0

    @property
    def is_count(self) -> bool:
        """Whether its values could count cases or people."""
        return self.is_whole and self.lies_in(0) and not self.is_serial and not self.is_relative

    def is_within(self, other: "Profile") -> bool:
        """Whether it could count some of the other column's people."""
        if self.numbers is None or other.numbers is None or other is self:
            return False
        return bool(np.mean(self.numbers > other.numbers) < 0.02 and np.nansum(self.numbers) < np.nansum(other.numbers))
