"""Proposes a model and column roles for a table. What the table does not bear out is left as a question."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.settings import Geography, ModelName, Reading
from satwrap.models.registry import MODELS
from satwrap.readers.cells.dates import year_and_number
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.cells.weeks import MONDAY, SATURDAY
from satwrap.readers.checks.pooling import is_kind
from satwrap.readers.formats.files import Opener
from satwrap.readers.formats.table import Table
from satwrap.readers.profile import SYNONYMS, Profile, names_of
from satwrap.readers.surveys import is_yes_the_outcome, survey_columns
from satwrap.readers.tables.answers import affirmative, two_answers
from satwrap.readers.tables.roles import CENSORING, COORDINATES, OWN_NAMES, PAIRS
from satwrap.readers.tables.source import STATUS, TRUTH, flag_words
from satwrap.readers.tables.wide import dated_columns

_SCALE = "none low mild minor medium moderate high severe major grave critical fatal"
_STAGES = "0 i ii iii iv v"
_NO_ONSET = re.compile(r"\b(birth\w*|dob|born|geburt\w*|naissance|nacimiento|nasc\w*|updated?|extract\w*|modified)\b")
_ONSETS = (r"\b(onset|symptoms?|inicio|erkrankung\w*)\b", r"^(date|datum|fecha|data)$", r"\b(event|diagnos\w*)\b")
_DEATH = re.compile(r"\b(dead|died|death|deceased|event)\b")
_MEASURED = re.compile(r". (area|size|elevation|altitude|height|distance|dist|km|length|income|age|score|pop\w*)\b")
_DURATION = re.compile(r"^(days|weeks|months|years|t)\b")
# The words that may stand beside `count` without making it a count of something else, such as cells or households.
_PLAIN = {"count", "counts", "total", "daily", "weekly", "monthly", "new", "n", "row", "record", "patient", "report"}
_MOST_CATEGORIES = 12
_MOST_ANSWERS = 12
_TITLE = "The model and the columns are proposed from the table's names and values. Check them before you rely on them."


class Question(NamedTuple):
    section: str  # of params.yaml
    text: str
    answers: list[tuple[str, Any]]  # each a key and its value


@dataclass(frozen=True)
class Proposal:
    title: str
    model: ModelName
    data: str
    columns: dict[str, Any]
    reason: str = ""
    geography: Geography | None = None
    categories: list[str] = field(default_factory=list)
    time: dict[str, Any] = field(default_factory=dict)
    is_series: bool = False  # the table is nothing without its time axis
    read: dict[str, Any] = field(default_factory=dict)
    questions: list[Question] = field(default_factory=list)
    where: dict[str, list[str]] = field(default_factory=dict)


def _ordered(texts: list[str]) -> list[str] | None:
    """The categories from lowest to highest, if they show their order."""
    steps = {text: re.sub(r"^(stage|grade|level) *", "", text.lower()) for text in texts}
    if all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", step) for step in steps.values()):
        return sorted(texts, key=lambda text: float(steps[text]))
    for scale in (_SCALE.split(), _STAGES.split()):
        if all(step in scale for step in steps.values()):
            return [text for step in scale for text in texts if steps[text] == step]
    return None


class _Roles:
    """Gives the columns their roles, the surest first."""

    def __init__(self, table: Table) -> None:
        has_counts = any(Profile(table, at).fit("cases") > 1 for at in range(len(table.header)))
        self.table = table
        self.heads = {} if has_counts else dated_columns(table, names_of("cases"))
        self.free = [Profile(table, at) for at, title in enumerate(table.header) if title and at not in self.heads]
        self.taken: dict[str, Profile] = {}
        self.open: dict[str, Question] = {}
        self.read: dict[str, Any] = {"sheet": table.part} if table.part else {}
        self.read |= {"header": False} if table.is_headerless else {}
        self.where: dict[str, list[str]] = {}

    def __contains__(self, role: str) -> bool:
        return role in self.taken or role in self.open

    def take(self, role: str, one: Profile) -> None:
        self.taken[role] = one
        self.free.remove(one)

    def ask(self, role: str, text: str, among: Sequence[Profile], *more: tuple[str, Any]) -> None:
        self.open[role] = Question("columns", text, [*((role, one.title) for one in among[:_MOST_ANSWERS]), *more])

    def named(self, role: str, bears_out: Callable[[Profile], bool]) -> list[Profile]:
        """The columns whose names fit best, of those whose values do."""
        fitting = [one for one in self.free if one.fit(role) and bears_out(one)]
        return [one for one in fitting if one.fit(role) == max(other.fit(role) for other in fitting)]

    def by_name(self, role: str, bears_out: Callable[[Profile], bool], text: str) -> None:
        if len(found := self.named(role, bears_out)) == 1:
            self.take(role, found[0])
        elif found:
            self.ask(role, text, found)

    def find_by_position(self) -> None:
        """In a case file of SaTScan or FleXScan, the id and the count come first. Then come dates or expected cases."""
        if not self.table.name.lower().endswith(".cas") or len(self.free) < 2 or not self.free[1].is_whole:
            return
        first, second, *others = self.free
        self.take("id", first)
        self.take("cases", second)
        if others and others[0].dates:
            self.take("date", others[0])
        elif others and others[0].lies_in(0) and not others[0].is_whole:
            text = "Which column holds the expected cases? If none does, delete this question."
            self.ask("expected", text, others[:1])
        self.free = []

    def find_coordinates(self) -> None:
        limits = {"lat": (-90, 90), "lon": (-180, 360), "x": (-np.inf, np.inf), "y": (-np.inf, np.inf)}
        for pair in PAIRS[::-1]:
            found = [self.named(role, lambda one, role=role: one.lies_in(*limits[role])) for role in pair]  # type: ignore[misc]
            if all(found) and found[0][0] is not found[1][0]:
                for role, (first, *_) in zip(pair, found, strict=True):
                    self.take(role, first)
                break
        # The other pair measures nothing either.
        if all(axes := [self.named(role, lambda one: one.numbers is not None) for role in PAIRS[0]]):
            self.free = [one for one in self.free if not any(one in axis for axis in axes)]

    def find_date(self) -> None:
        dated = [one for one in self.free if one.dates or one.fit("date") == 3]
        parts = {
            "year": r"\b((epi|iso|mmwr)?(year|yr)|ano|jahr|annee)\b",
            "week": r"\b((epi|iso|mmwr)?(week|wk)|semana|woche|kw)\b",
        }
        timely = re.compile(
            "|".join([*parts.values(), r"\b(date|day|month|mes|quarter|period|time|onset|datum|fecha)\b"])
        )
        dated = [one for one in dated if one.numbers is None or timely.search(one.name)]
        self.free = [one for one in self.free if one not in dated]
        dated = [one for one in dated if not _NO_ONSET.search(one.name) and len(one.texts) > 1]
        # A date decades before the others is a birth's, whatever its name.
        middles = {one: np.median([date.day for date in one.dates]) for one in dated if one.dates}
        dated = [one for one in dated if one not in middles or middles[one] > max(middles.values()) - 3650]
        dated = [one for one in dated if not one.dates or one.dates[0].precision != "year"] or dated
        ranked = ([one for one in dated if re.search(pattern, one.name)] for pattern in _ONSETS)
        if len(best := next(filter(None, ranked), dated)) > 1:
            self.ask("date", "Which date is that of the cases? Onset is best, if it is known.", best)
        elif best:
            weeks = [one for one in self.free if re.search(parts["week"], one.name) and one.lies_in(1, 53)]
            is_year = bool(best[0].dates) and best[0].dates[0].precision == "year"
            self.taken["year" if is_year and weeks else "date"] = best[0]
            if is_year and weeks:
                self.take("week", weeks[0])

    def find_survival(self) -> None:
        flags = [one for one in self.free if CENSORING.search(one.name) and 0 < len(one.texts) <= 2]
        times = self.named("time", lambda one: one.lies_in(0) and not one.is_serial)
        text = "Which column holds the survival time?"
        if not times and any("cens" in flag.name for flag in flags):
            if not (times := [one for one in self.free if _DURATION.search(one.name) and one.lies_in(0)]):
                return
            self.ask("time", text, times)
        # Beside a date, `time` is more likely the hour, and `duration` the illness's.
        is_line_list = "date" in self and not any("surv" in one.name for one in times)
        if not times or (not flags and (is_line_list or self.named("cases", lambda one: one.is_count))):
            return
        self.by_name("time", times.__contains__, text)
        if not flags:
            return
        flag = flags[0]
        words = {loose_key(text) for text in flags[0].texts}
        if len(flags) == 1 and words <= TRUTH.keys() and (flag.fit("censored") == 3 or _DEATH.search(flag.name)):
            self.take("censored" if flag.fit("censored") == 3 else "event", flag)
        elif len(flags) == 1 and words <= flag_words("event").keys() - TRUTH.keys():
            self.take("event", flag)
        elif len(flags) == 1 and not words <= TRUTH.keys():
            self.take("event", flag)
            self.ask_label(flag, "an event, such as a death")
        else:
            names = listing([one.title for one in flags], quote="`")
            text = f"Does 1 in {names} mean an event, such as a death, or a censored time?"
            self.ask("event", text, flags, *(("censored", one.title) for one in flags))

    def ask_label(self, one: Profile, what: str) -> None:
        answers = [("case_label", text) for text in self.where.get(one.title, one.texts)]
        self.open["case_label"] = Question("read", f"Which value of `{one.title}` marks {what}?", answers)

    def find_survey(self) -> bool:
        """Whether the table is a survey's. It then has all its roles, or questions for them."""
        survey = survey_columns(self.table, self.free, {role: self.taken[role] for role in COORDINATES if role in self})
        if survey is None:
            return False
        self.taken |= survey.roles
        for role, found, text in (
            ("weight", survey.weights, "Which sampling weight belongs to the people in these rows?"),
            ("cases", survey.outcomes, "Which column marks the people who have the outcome?"),
        ):
            if len(found) == 1:
                self.taken[role] = found[0]
            else:
                self.ask(role, text, found)
        if survey.totals:
            self.ask("population", "Which column counts the people who were asked or tested?", survey.totals)
        if not survey.outcomes:
            text = "No column has just two answers. Which marks the outcome? Add one of 1 and 0, if need be."
            self.ask("cases", text, [], ("cases", "NAME"))
        elif "cases" in self.taken and "population" not in self and "controls" not in self:
            self._read_answers(self.taken["cases"])
        self.free = [one for one in self.free if one not in (*self.taken.values(), *survey.weights, *survey.outcomes)]
        self.find_id()
        return True

    def _read_answers(self, outcome: Profile) -> None:
        answers = two_answers(self.table, outcome.column)
        assert answers is not None
        if len(answers) < len(outcome.texts):
            self.where[outcome.title] = answers
        if not is_yes_the_outcome(outcome):
            self.ask_label(outcome, "a case")
        elif not set(map(loose_key, answers)) <= flag_words("cases").keys():
            if label := affirmative(answers):
                self.read["case_label"] = label
            else:
                self.ask_label(outcome, "a case")

    def find_counts(self) -> None:
        def is_amount(one: Profile, role: str) -> bool:
            is_share = role == "population" and one.lies_in(0, 1)  # as in `pop65`
            return one.lies_in(0) and not one.is_serial and (one.fit(role) > 1 or not (one.is_stratum or is_share))

        def counts_cases(one: Profile) -> bool:
            is_plural = not {"cases", "deaths", "count"}.isdisjoint(one.words)  # as in `cases_last_week`
            is_of_others = {*one.words} & {*names_of("cases")} <= _PLAIN and not _PLAIN.issuperset(one.words)
            is_doubtful = one.is_stratum or (one.is_label and not is_plural) or one.fit("population") or is_of_others
            return one.is_count and (one.fit("cases") > 1 or not is_doubtful)

        self.by_name("expected", lambda one: is_amount(one, "expected"), "Which column holds the expected cases?")
        self.by_name("controls", lambda one: one.is_count and not one.is_label, "Which column counts the controls?")
        if not self.heads:
            statuses = [one for one in self.free if one.is_flag and set(map(str.lower, one.texts)) <= STATUS.keys()]
            if statuses:
                self.take("cases", statuses[0])
            else:
                self.by_name("cases", counts_cases, "Which column counts the cases?")
        cases = self.taken.get("cases")
        self.by_name(
            "population",
            lambda one: (
                is_amount(one, "population") and (one.fit("population") > 1 or not cases or cases.is_within(one))
            ),
            "Which column holds the population at risk?",
        )

    def find_outcome(self) -> None:
        def is_category(one: Profile) -> bool:
            return (
                1 < len(one.texts) <= _MOST_CATEGORIES
                and not is_kind(one.title)
                and (one.fit("category") > 1 or not one.fit("id"))
            )

        def is_value(one: Profile) -> bool:
            return one.numbers is not None and not one.is_serial and len(one.texts) > 1

        self.by_name("category", is_category, "Which column holds the outcome?")
        self.by_name("value", is_value, "Which column holds the measurement?")
        if weights := self.named("weight", is_value):  # with nothing to weigh, it is the measurement
            self.take("weight" if "value" in self else "value", weights[0])

    def find_id(self) -> None:
        """The column that tells the places apart, and not the persons."""
        order = SYNONYMS["id"].split()

        def rank(one: Profile) -> tuple[int, int]:
            return -one.fit("id"), min((order.index(word) for word in one.words if word in order), default=0)

        if "id" in self:
            return None
        codes = [one for one in self.free if one.numbers is None or (one.is_whole and not _MEASURED.search(one.name))]
        codes = [one for one in codes if not (one.is_stratum or is_kind(one.title)) and one.texts]
        named = sorted((one for one in codes if one.fit("id")), key=rank)
        others = [one for one in codes if not one.fit("id") and (one.numbers is None or one.is_serial)]
        axes = [self.table.labels(self.taken[role].column)[0] for pair in PAIRS for role in pair if role in self.taken]
        if axes:
            points = len(group_rows(*axes)[1])
            for one in (*named, *others):
                # Places may share a point, as those that have none do; but no place has two.
                if len(group_rows(self.table.labels(one.column)[0], *axes)[1]) <= len(one.texts) + 1 and (
                    len(one.texts) == points or (len(one.texts) > points and not one.is_unique)
                ):
                    return self.take("id", one)
            has_rows_of_places = "population" in self or "expected" in self or self.heads
            unique = [one for one in (*named, *others) if one.is_unique and (has_rows_of_places or one.fit("id") == 3)]
            return self.take("id", unique[0]) if unique else None
        if self.table.geometry is not None:
            named = [one for one in named if one.is_unique] or named
        elif not (self.taken.keys() & {"cases", "population", "expected"} or self.heads):
            repeated = [one for one in others if len(one.texts) > _MOST_CATEGORIES and not one.is_unique]
            persons = [one for one in named if one.is_unique and (one.fit("id") == 3 or one.is_serial)]
            named = [one for one in named if one not in persons] or ([] if repeated else named)
        named = [one for one in named if len(one.texts) == max(len(other.texts) for other in named)]
        if self.table.is_headerless and len(others) != 1:
            self.ask("id", "Which column names the locations?", codes)
        elif named or len(others) == 1:
            self.take("id", (named or others)[0])
        elif others and self.table.geometry is None:
            self.ask("id", "Which column names the locations?", others)
        return None

    def find_the_rest(self) -> None:
        """Numbers that have no telling name."""
        spare = [one for one in self.free if one.numbers is not None and not one.is_label and not one.is_stratum]
        counts = [one for one in spare if one.is_count and len(one.texts) > 1]
        has_outcome = "time" in self or "value" in self
        if not self.heads and "cases" not in self and not has_outcome:
            self._find_cases(spare, counts)
        cases = self.taken.get("cases")
        at_risk = any(role in self for role in ("population", "expected", "controls", "category"))
        if not at_risk and not has_outcome and "cases" in self and not (cases and cases.is_flag):
            parts = [cases] if cases else counts
            counts = [one for one in counts if not one.is_flag and not (cases and one.fit("cases"))]
            if wholes := [one for one in counts if any(part.is_within(one) for part in parts)]:
                text = "Which column holds the population at risk? If none does, delete this question."
                self.ask("population", text, wholes)

    def _find_cases(self, spare: list[Profile], counts: list[Profile]) -> None:
        people = self.taken.get("population")
        counts = [one for one in counts if people is None or one.is_within(people)]
        has_outcome = any(role in self for role in ("category", "population", "expected", "controls"))
        labels = [one for one in self.free if one.is_flag and one.numbers is None and not one.is_stratum]
        if [one.name for one in counts] == ["n"] and len(spare) == 1:
            self.take("cases", counts[0])
        elif counts:
            each = [] if people or "expected" in self else [("cases", 1)]
            text = "Which column counts the cases, or marks them with 1?" + " Or is each row one case?" * bool(each)
            self.ask("cases", text, counts, *each)
        elif has_outcome or "date" in self or "year" in self:
            return
        elif len(spare) == 1:
            self.take("value", spare[0])
        elif spare:
            self.ask("value", "Which column holds the measurement?", spare)
        elif len(labels) == 1:
            self.take("cases", labels[0])
            if not set(map(loose_key, labels[0].texts)) <= TRUTH.keys():
                self.ask_label(labels[0], "a case")


def _model(roles: _Roles) -> tuple[ModelName, str]:
    cases = roles.taken.get("cases")
    people = roles.taken.get("population")
    is_dated = "date" in roles or "year" in roles or bool(roles.heads)
    if "time" in roles:
        return "exponential", "the table has survival times"
    if "controls" in roles:
        return "bernoulli", "the table has cases and controls"
    if cases and cases.numbers is None:
        return "bernoulli", "each row is a case or a control"
    if people and {"tested", "examined"} & set(people.words):
        return "bernoulli", "the table has cases among those tested"
    if "expected" in roles or (people and ("cases" in roles or roles.heads)):
        return "poisson", "the table has cases, and a population or expected counts"
    if category := roles.taken.get("category"):
        if _ordered(category.texts) or roles.table.given_order(category.column):
            return "ordinal", "the outcome has ordered categories"
        return "multinomial", "the outcome has categories"
    if "category" in roles:
        return "multinomial", "the outcome has categories"
    if "value" in roles and "cases" not in roles:
        return "normal", "the table has a measurement"
    if "population" in roles:
        return "poisson", "the table has a population" if people else "the table may have a population"
    if is_dated:
        return "permutation", "the table has dated cases and no population"
    offered = {title for _, title in roles.open["cases"].answers} if "cases" in roles.open else set()
    if any(set(one.texts) == {"0", "1"} for one in ([cases] if cases else roles.free) if cases or one.title in offered):
        return "bernoulli", "each row may be a case or a control"
    return "poisson", "the table has only cases, so a population is needed"


def _time_axes(roles: _Roles) -> list[dict[str, Any]]:
    """The `time` sections that fit the dates."""
    weeks: list[dict[str, Any]] = [{"unit": "week", "week": kind} for kind in ("iso", "mmwr")]
    heads = Profile(Table("", ["date"], [list(roles.heads.values())], range(len(roles.heads))), 0)
    dated = heads if roles.heads else roles.taken.get("date")
    if "week" in roles:
        return [axis for axis in weeks if axis["week"] in roles.taken["week"].name] or weeks
    if dated is None or not dated.dates:
        return [{"unit": "day"}] if dated or "date" in roles else []
    if year_and_number(dated.texts[0]) and (dated.dates[0].precision == "week" or "week" in dated.name):
        return weeks
    if re.fullmatch("[0-9]{6}", dated.texts[0]) and "month" not in dated.name:
        return [{"unit": "month"}, *(weeks if len({text[:4] for text in dated.texts}) == 1 else ())]
    days = np.unique([one.day for one in dated.dates])
    if dated.dates[0].precision == "day" and len(days) > 3 and not np.any(np.diff(days) % 7):
        is_plain = days[0] % 7 in (MONDAY, SATURDAY) or re.search(r"[0-9]\W?[wW]", dated.texts[0])
        return [{"unit": "week"}] if is_plain else weeks
    if (
        dated.dates[0].precision == "day"
        and len(days) > 3
        and 28 <= np.diff(days).min() <= np.median(np.diff(days)) <= 31
    ):
        return [{"unit": "month"}]
    has_months = dated.dates[0].precision == "year" and roles.table.find("month") is not None
    return [{"unit": "month" if has_months else dated.dates[0].precision}]


def _columns(roles: _Roles, model: ModelName) -> dict[str, Any]:
    kept = ("id", "cases", *MODELS[model].roles, "date", "year", "week", "x", "y", "lat", "lon")
    columns: dict[str, Any] = {role: roles.taken[role].title for role in kept if role in roles.taken}
    if "cases" not in roles and not roles.heads and not ("population" in columns or "expected" in columns):
        columns["cases"] = 1
    if "expected" in columns or "controls" in columns:
        columns.pop("population", None)
    strata = [one.title for one in roles.free if one.is_stratum and len(one.texts) > 1]
    repeated = "id" in roles.taken and not roles.taken["id"].is_unique
    if strata and repeated and MODELS[model].has_census and "population" in columns and "cases" in roles:
        columns["covariates"] = strata
    return columns


def propose(path: Path, written_as: str) -> Proposal:
    """A proposal for the table at `path`, which the settings are to name `written_as`."""
    wanted = {name for role in OWN_NAMES for name in names_of(role)}
    outcomes = ("cases", "controls", "population", "expected", "time", "category", "value")
    telling = {name for role in outcomes for name in names_of(role)}
    table = Opener(Reading(), wanted, telling, None, "Save the one with the cases as a file.", takes_best=True).open(
        path, "data"
    )
    return propose_for(table, written_as)


def propose_for(table: Table, written_as: str) -> Proposal:
    roles = _Roles(table)
    if table.is_headerless:
        roles.find_by_position()
    roles.find_coordinates()
    roles.find_date()
    roles.find_survival()
    is_survey = "time" not in roles and roles.find_survey()
    if not is_survey:
        if "time" not in roles:
            roles.find_counts()
            roles.find_outcome()
        roles.find_id()
        roles.find_the_rest()
    model, reason = ("bernoulli", "the table has a survey's sampling weights") if is_survey else _model(roles)
    columns = _columns(roles, model)
    axes = [] if is_survey else _time_axes(roles)
    is_series = MODELS[model].needs_time or bool(roles.heads)
    asked = ("id", "cases", "case_label", *MODELS[model].roles, *(["date"] if is_series else []))
    settled = {"population"} if "expected" in columns or "controls" in columns else set()
    questions = [roles.open[role] for role in asked if role in roles.open and role not in settled]
    if is_series and len(axes) > 1:
        text = "What are the dates? ISO weeks start on a Monday, and MMWR weeks on a Sunday."
        questions.append(Question("time", text, [("time", axis) for axis in axes]))
    categories = []
    if "category" in columns:
        outcome = roles.taken["category"]
        categories = _ordered(outcome.texts) or table.given_order(outcome.column) or sorted(outcome.texts)
    time = axes[0] if axes else {}
    return Proposal(
        _TITLE,
        model,
        written_as,
        columns,
        reason,
        None,
        categories,
        time,
        is_series,
        roles.read,
        questions,
        roles.where,
    )
