"""Proposes a model and column roles for a table. The user sees the proposal; nothing is analysed on it unseen."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from satwrap.core.settings import Geography, ModelName, Reading, TimeUnit
from satwrap.data.dates import CLOCK, parse_date
from satwrap.data.files import Opener
from satwrap.data.groups import group_rows
from satwrap.data.numbers import looks_numeric
from satwrap.data.roles import OWN_NAMES, PAIRS
from satwrap.data.source import STATUS
from satwrap.data.table import Table, header_key
from satwrap.models.registry import MODELS

# Other names that a role's column goes by, the likeliest first.
_SYNONYMS = {
    "lat": "",
    "lon": "",
    "x": "easting east xcoord coordx",
    "y": "northing north ycoord coordy",
    "expected": "exp",
    "population": "pop residents inhabitants personyears pyears atrisk denominator tested",
    "controls": "control noncases negatives negative",
    "cases": "case deaths observed obs count counts events positives positive visits admissions n freq frequency",
    "censored": "censor censoring cens",
    "event": "died dead death status",
    "time": "survival survivaltime survtime followup duration",
    "category": "stage grade severity outcome type subtype serotype serogroup class level",
    "value": "measurement measure score birthweight bmi concentration",
    "weight": "",
    "date": "onset day month year week",
    "id": "fips geoid zip zipcode postcode tract district county municipality region area location place code name",
}
_STRATA = ("sex", "gender", "age", "agegroup", "ageband", "race", "ethnicity", "covariates")
_NUMBERING = ("id", "no", "nr", "num", "number", "ref")
_SCALE = "none low mild minor medium moderate high severe major grave critical fatal"
_STAGES = "0 i ii iii iv v"
_MOST_CATEGORIES = 12
_TITLE = "The model and the columns are proposed from the table's names and values. Check them before you rely on them."


@dataclass(frozen=True)
class Proposal:
    title: str
    model: ModelName
    data: str
    columns: dict[str, Any]
    reason: str = ""
    geography: Geography | None = None
    categories: list[str] = field(default_factory=list)
    time_unit: TimeUnit | None = None


def _date_unit(table: Table, column: int) -> TimeUnit | None:
    texts = [re.sub(CLOCK, "", table.text(column, row)) for row in range(min(len(table), 20))]
    dates = [parse_date(text) or parse_date(text, day_first=False) for text in texts]
    return dates[0].precision if dates[0] and all(dates) else None


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]{2,}", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _numbers_the_rows(table: Table, column: int) -> bool:
    """Whether a column is like `Case number`, and so counts and measures nothing."""
    words = _words(table.header[column])
    return bool(words) and words[-1] in _NUMBERING and (words[-1] == "id" or len(table.labels(column)[1]) == len(table))


def _is_stratum(name: str) -> bool:
    return not {header_key(name), *_words(name)[:1]}.isdisjoint(_STRATA)


def _is_status(table: Table, column: int) -> bool:
    return {text.lower() for text in table.labels(column)[1]} == STATUS.keys()


def _fits(table: Table, role: str, column: int) -> bool:
    if role == "date":
        return _date_unit(table, column) is not None or header_key(table.header[column]) == "date"
    if role in ("category", "censored", "event"):
        return len(table.labels(column)[1]) <= (_MOST_CATEGORIES if role == "category" else 2)
    return role == "id" or (table.is_numeric(column) and not _numbers_the_rows(table, column))


def _by_name(table: Table) -> dict[str, int]:
    """Whole names go first, and then names of which one word fits, such as `total_cases`."""
    whole = [{header_key(name)} for name in table.header]
    words = [set(_words(name)) for name in table.header]
    words = [set() if found & {"rate", "per", "percent", "pct", "density", "ratio"} else found for found in words]
    statuses = [column for column in range(len(table.header)) if _is_status(table, column)]
    roles = {"cases": statuses[0]} if statuses else {}
    for spellings, own_only in ((whole, True), (whole, False), (words, False)):
        for role, synonyms in _SYNONYMS.items():
            for name in (*OWN_NAMES[role], *(() if own_only else synonyms.split())):
                for column, spelt in enumerate(spellings):
                    if name in spelt and role not in roles and column not in roles.values():
                        roles |= {role: column} if _fits(table, role, column) else {}
    pair = next((pair for pair in PAIRS[::-1] if set(pair) <= roles.keys()), ())
    return {role: column for role, column in roles.items() if role in pair or not any(role in one for one in PAIRS)}


def _place_column(table: Table, roles: dict[str, int]) -> int | None:
    """The column that tells the places apart, and not the persons."""
    free = [column for column, name in enumerate(table.header) if name and column not in roles.values()]
    place_words = _SYNONYMS["id"].split()
    named = [column for column in free if any(word in header_key(table.header[column]) for word in place_words)]
    candidates = [*([roles["id"]] if "id" in roles else []), *named, *free]
    axes = [table.labels(roles[role])[0] for pair in PAIRS for role in pair if role in roles]
    if axes:
        places = len(group_rows(*axes)[1])
        for column in candidates:
            codes, texts = table.labels(column)
            if len(texts) == places == len(group_rows(codes, *axes)[1]):
                return column
    elif "id" in roles and "cases" not in roles and named and len(table.labels(roles["id"])[1]) == len(table):
        return named[0]
    return next(iter(candidates), None)


def _ordered(texts: list[str]) -> list[str] | None:
    """The categories from lowest to highest, if they show their order."""
    steps = {text: re.sub(r"^(stage|grade|level) *", "", text.lower()) for text in texts}
    if all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", step) for step in steps.values()):
        return sorted(texts, key=lambda text: float(steps[text]))
    for scale in (_SCALE.split(), _STAGES.split()):
        if all(step in scale for step in steps.values()):
            return [text for step in scale for text in texts if steps[text] == step]
    return None


def _model(table: Table, roles: dict[str, int]) -> tuple[ModelName, str]:
    if "controls" in roles:
        return "bernoulli", "the table has cases and controls"
    if "cases" in roles and _is_status(table, roles["cases"]):
        return "bernoulli", "each row is a case or a control"
    if "cases" in roles and "population" in roles and "tested" in _words(table.header[roles["population"]]):
        return "bernoulli", "the table has cases among those tested"
    if "time" in roles and ("censored" in roles or "event" in roles or "cases" not in roles):
        return "exponential", "the table has survival times"
    if "expected" in roles or ("population" in roles and "cases" in roles and "category" not in roles):
        return "poisson", "the table has cases, and a population or expected counts"
    if "category" in roles:
        if _ordered([text for text in table.labels(roles["category"])[1] if text]):
            return "ordinal", "the outcome has ordered categories"
        return "multinomial", "the outcome has categories"
    if "value" in roles and "cases" not in roles:
        return "normal", "the table has a measurement"
    if "population" in roles:
        return "poisson", "the table has a population"
    if "cases" in roles and "date" not in roles:
        codes, texts = table.labels(roles["cases"])
        if set(texts) == {"0", "1"} and np.bincount(codes).min() > 1:
            return "bernoulli", "each row is a case or a control"
    if "date" in roles:
        return "permutation", "the table has dated cases and no population"
    return "poisson", "the table has only cases, so a population is needed"


def propose(path: Path, written_as: str) -> Proposal:
    """A proposal for the table at `path`, which the settings are to name `written_as`."""
    wanted = {name for role, synonyms in _SYNONYMS.items() for name in (*OWN_NAMES[role], *synonyms.split())}
    table = Opener(Reading(), wanted, wanted, None, "Save the one with the cases as a file.").open(path, "data")
    roles = _by_name(table)
    if (place := _place_column(table, roles)) is not None:
        roles = {"id": place} | {role: column for role, column in roles.items() if role != "id"}
    free = {column: name for column, name in enumerate(table.header) if name and column not in roles.values()}
    spare = [column for column, name in free.items() if not _is_stratum(name) and not _numbers_the_rows(table, column)]
    for column in spare:
        if "date" not in roles and not looks_numeric(table.text(column, 0)) and _date_unit(table, column):
            roles["date"] = column
    numeric = [column for column in spare if table.is_numeric(column)]
    if len(numeric) == 1 and not roles.keys() & {"cases", "value", "time", "category"}:
        whole = all(text.isdigit() for text in table.labels(numeric[0])[1])
        roles["cases" if whole else "value"] = numeric[0]
    if "weight" in roles and "value" not in roles:  # with nothing to weigh, it is the measurement
        roles["value"] = roles.pop("weight")
    model, reason = _model(table, roles)
    kept = ("id", "cases", *MODELS[model].roles, "date", "x", "y", "lat", "lon")
    columns: dict[str, Any] = {role: table.header[roles[role]] for role in kept if role in roles}
    if MODELS[model].needs in ("value", "time") or not numeric:  # else loading asks whether those numbers are counts
        columns.setdefault("cases", 1)
    for first, second in (("expected", "population"), ("controls", "population"), ("censored", "event")):
        if first in columns:
            columns.pop(second, None)
    strata = [name for name in free.values() if _is_stratum(name)] if MODELS[model].has_census else []
    repeated = place is not None and len(table.labels(place)[1]) < len(table)
    if strata and repeated and "population" in columns and "cases" in roles:
        columns["covariates"] = strata
    texts = [text for text in table.labels(roles["category"])[1] if text] if "category" in columns else []
    unit = _date_unit(table, roles["date"]) or "day" if "date" in roles else None
    categories = _ordered(texts) or sorted(texts)
    return Proposal(_TITLE, model, written_as, columns, reason, categories=categories, time_unit=unit)
