"""Reads what the model needs from each row, and makes the data set of it."""

from dataclasses import replace

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings, TimeUnit
from satwrap.core.study import DataSet, Flags, Floats, Ints, Period, Rows
from satwrap.models.registry import model_named
from satwrap.readers.cells.dates import first_day, last_day
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.checks.strata import check_comparable
from satwrap.readers.tables.census import AtRisk, check_parts, make_census, over_all_strata
from satwrap.readers.tables.labels import read_categories
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.spatial_dates import averaged_over, covered_period, period_of, scattered_years, within
from satwrap.readers.tables.strata import StrataReader
from satwrap.readers.tables.years import is_year_asked_for


def _compact(rows: Rows, inside: Flags) -> Rows:
    """The rows that count. Like ones are merged, so that a row a person and a row a stratum give the same study."""
    rows = rows.take(inside & (rows.count > 0))
    if rows.value is not None:
        return rows
    weight = None if rows.weight is None else np.unique(rows.weight, return_inverse=True)[1]
    group, first = group_rows(rows.place, rows.day, rows.stratum, rows.category, weight)
    keys = {name: key[first] for name, key in vars(rows).items() if key is not None and name != "count"}
    return Rows(count=np.bincount(group, rows.count, len(first)).astype(np.float64), **keys)


def _censored(data: Source) -> Flags:
    if "censored" not in data and "event" not in data:
        data.messages.warn(
            Message(
                "{file} has no `censored` or `event` column, so no survival time counts as censored.",
                file=Public(data.name),
            )
        )
        return np.zeros(len(data), bool)
    censored = data.flags("censored") if "censored" in data else ~data.flags("event")
    if "censored" in data and "event" in data:
        fix = Message("One must be 1 where the other is 0. Correct it, or name the one to use in `columns`.")
        data.reject(censored == data.flags("event"), data.roles["event"], "contradicts `censored`", fix)
    return censored


class OutcomeReader:
    """Reads in two steps, like the places: first every cell, and the data set once all are known to be sound."""

    def __init__(self, sources: Inputs, settings: Settings, ids: list[str], period: Period | None) -> None:
        assert sources.data is not None
        self.data = sources.data
        self.settings = settings
        self.period = period
        data = sources.data
        time = settings.time
        warn = sources.data.messages.warn
        self.count = data.numbers("cases") if "cases" in data else np.ones(len(data))
        self.controls = data.numbers("controls") if "controls" in data else None
        self.category: Ints | None
        self.category, self.categories = read_categories(data, settings) if "category" in data else (None, [])
        self.value = next((data.numbers(role) for role in ("value", "time") if role in data), None)
        self.weight = data.numbers("weight") if "weight" in data else None
        self.censored = _censored(data) if "censored" in model_named(settings.model).roles else None
        if self.weight is not None and settings.columns.weight is None:
            warn(
                Message(
                    "{file}: each value is weighted by the column `{column}`.",
                    file=Public(data.name),
                    column=Public(data.title("weight")),
                )
            )

        holder = sources.holder("population") or sources.holder("expected")
        elsewhere = holder if holder is not data else None
        generic = time is not None and time.unit == "generic"
        dated_census = elsewhere is not None and "date" in elsewhere
        self.days: Ints | None = None
        self.precision: TimeUnit = "day"
        if "date" in data and (time is not None or dated_census):
            self.days, self.precision = data.days(generic=generic)
        elif settings.columns.date is not None and not dated_census and not is_year_asked_for(settings):
            data.messages.note(
                Message("The scan is purely spatial, over all dates together. A `time` section adds a time axis.")
            )
        self.years: Ints | None = None  # if the cases are of years that do not follow each other
        if time is None and self.days is not None and not data.messages.faults:
            self.years = scattered_years(self.days, self.precision, self.count)
            if self.years is not None and holder is not None and "population" in holder:
                self.days = None
        if settings.read.date_format and time is None and not dated_census:
            warn(Message("`read.date_format` has no effect, because the scan has no `time` section."))
        at_risk = None
        if holder is not None:
            role = "population" if "population" in holder else "expected"
            days, precision = (self.days, self.precision) if holder is data else (None, "day")
            if dated_census:
                days, precision = holder.days(generic=generic)
            elif holder is data and "date" in data and days is None:
                days = data.table.labels(data.roles["date"])[0]  # only to tell a place's rows apart
            at_risk = AtRisk(holder, role, holder.numbers(role), None, days, precision)
        self.strata = StrataReader(sources, settings, at_risk, self.days, ids)
        if at_risk is not None:
            self.strata.check_people(self.count)

    def _period(self) -> tuple[Period | None, Flags]:
        everything = np.ones(len(self.data), bool)
        if self.days is None:
            return None, everything
        if self.period is None:  # the dates say only which censuses matter
            if self.strata.at_risk is not None and self.strata.at_risk.role == "population":
                return period_of(self.days, self.precision), everything
            start = first_day(int(self.days.min()), self.precision)
            end = last_day(int(self.days.max()), self.precision)
            return Period(start, end, self.precision), everything
        return self.period, (self.days >= self.period.start) & (self.days <= self.period.end)

    def counted(self) -> Flags:
        """The rows that give the study its cases."""
        return self._period()[1] & (self.count > 0)

    def _census(self, at_risk: AtRisk, period: Period | None) -> Rows:
        own = at_risk.source is self.data
        source = at_risk.source
        per_person = own and "cases" not in source
        dated_amounts = at_risk.role == "expected" and at_risk.days is not None and period is not None
        if dated_amounts and (per_person or (not own and at_risk.precision != self.precision)):
            raise InputError(
                Message(
                    "{file}: dated expected counts need a row for each place and date, dated as finely as the "
                    "cases. Give them so in a `population` file, or give a population.",
                    file=source.name,
                )
            )
        repeats = per_person or (source.table.geometry is not None and not own)
        keep_dates = self.settings.time is not None or (not own and (period is not None or "expected" not in source))
        if self.strata.rows_stand_alone:
            return make_census(over_all_strata(at_risk), repeats=True, keep_dates=keep_dates)
        census = make_census(at_risk, repeats=repeats, keep_dates=keep_dates)
        if self.years is None:
            return census
        return averaged_over(census, self.years) if at_risk.role == "population" else within(census, self.years)

    def _covered(self, at_risk: AtRisk, census: Rows) -> Period | None:
        """A population that was added up over the rows' years is person-time already."""
        if self.days is not None or at_risk.role != "population":
            return None
        is_by_row = at_risk.source is self.data and at_risk.days is None and len(census.count) < len(at_risk.amounts)
        if is_by_row and np.isclose(census.count.sum(), at_risk.amounts.sum()):
            return None
        return covered_period(self.data, self.count, self.settings)

    def _has_denominators(self, census: Rows) -> bool:
        """Rows of single cases have none, and nor has a table that leaves out the dates without cases."""
        if census.day is None or "cases" not in self.data:
            return False
        steps = np.diff(np.unique(census.day))
        lists_only_cases = self.count.all() and len(self.count) < len(census.day)
        return not (lists_only_cases and steps.max() > 1.5 * steps.min())

    def _controls_from_population(self, at_risk: AtRisk, cases: Rows, inside: Flags) -> Rows:
        """Those of the population who are not cases."""
        data = self.data
        source = at_risk.source
        if source is data and "cases" in data:
            left: Floats = at_risk.amounts - self.count
            fix = "The Bernoulli model needs whole people, and at least as many as cases."
            data.reject((left < 0) | (left % 1 > 0), data.roles["population"], "cannot hold the row's cases", fix)
            check_parts(at_risk)
            controls = _compact(replace(cases, count=left), inside)
        else:
            if self.weight is not None:
                raise InputError(
                    Message(
                        "With `columns.weight`, the data must hold all the people who were sampled: a row for each, or "
                        "their number in `columns.controls`. Remove the `population` of {file}.",
                        file=Public(source.name),
                    )
                )
            if self.settings.time is not None or (source is not data and at_risk.days is not None):
                raise InputError("With dates, the Bernoulli model needs a `controls` column in the data. Add one.")
            census = self._census(at_risk, None)
            place = np.concatenate([census.place, cases.place])
            group = group_rows(place, np.concatenate([census.strata, cases.strata]))[0]
            unspent = np.bincount(group, np.concatenate([census.count, -self.count])).astype(np.float64)[group]
            left = unspent[: len(census.place)]
            bad = np.isin(source.place, place[(unspent < 0) | (unspent % 1 > 0)])
            source.reject_ids(bad, "its population is not a whole number, or is below its cases", "Correct it.")
            controls = _compact(replace(census, count=left), np.ones(len(left), bool))
        data.messages.note(
            Message(
                "The controls are `{column}` of {file} less the cases.",
                column=Public(source.title("population")),
                file=Public(source.name),
            )
        )
        return controls

    def _seen_categories(self, cases: Rows) -> tuple[Rows, tuple[str, ...]]:
        if cases.category is None:
            return cases, ()
        if not len(cases.place):
            return cases, tuple(self.categories)
        seen = np.bincount(cases.category, minlength=len(self.categories)) > 0
        names = tuple(name for name, used in zip(self.categories, seen, strict=True) if used)
        if len(names) < 2:
            raise InputError(f"{self.data.name}: all cases are in the category {listing(names)}. Two are needed.")
        if unseen := [name for name in self.categories if name not in names]:
            self.data.messages.warn(
                Message("No case is in the categories {unseen}, so they take no part.", unseen=listing(unseen))
            )
        return replace(cases, category=(np.cumsum(seen) - 1)[cases.category]), names

    def _check_contrast(self, cases: Rows) -> None:
        """Such data would give "no significant cluster", as if that were a finding."""
        data = self.data
        if cases.censored is not None and len(cases.censored) and cases.censored.all():
            raise InputError(f"{data.name}: every survival time is censored. Check the column; some events are needed.")
        if "value" in data and cases.value is not None and len(np.unique(cases.value)) == 1:
            raise InputError(f"{data.name}: `{data.title('value')}` is the same in every row. Check the column.")

    def data_set(self) -> tuple[DataSet, Period | None]:
        data = self.data
        settings = self.settings
        if not self.count.any() and not self.settings.is_prospective:
            raise InputError(
                Message(
                    "{file} has no cases: `{column}` is 0 in every row. Check the column.",
                    file=Public(data.name),
                    column=Public(data.title("cases")),
                )
            )
        period, inside = self._period()
        measured = self.value, self.weight, self.censored
        rows = Rows(data.place, self.count, self.days, self.strata.stratum, self.category, *measured)
        found = replace(self._of_rows(rows, period, inside), covariates=self.strata.covariates)
        if self.days is not None:
            found = replace(found, zero_days=np.unique(self.days[inside & (self.count == 0)]))
        if self.strata.needs_exposure:
            found, rows = self.strata.with_exposure(found, rows, period, inside)
            found = replace(found, cases=_compact(rows, inside))
        if settings.kind.uses_locations and not data.messages.faults:
            check_comparable(found, model_named(settings.model), settings, data.messages)
        return found, period

    def _of_rows(self, rows: Rows, period: Period | None, inside: Flags) -> DataSet:
        data = self.data
        at_risk = self.strata.at_risk
        cases, categories = self._seen_categories(_compact(rows, inside))
        if not len(cases.place) and not self.settings.is_prospective:
            raise InputError(f"No case of {data.name} in the study period has a known place. Check the ids.")
        self._check_contrast(cases)
        if "controls" in model_named(self.settings.model).roles:
            if at_risk is not None:
                controls = self._controls_from_population(at_risk, rows, inside)
            else:
                if self.controls is None:
                    status = data.title("cases")
                    data.messages.note(
                        Message(
                            "{file}: a row is one person, a case or a control as `{status}` says.",
                            file=Public(data.name),
                            status=Public(status),
                        )
                    )
                count = 1 - self.count if self.controls is None else self.controls
                controls = _compact(replace(rows, count=count), inside)
            if len(cases.place) and not len(controls.place):
                data.messages.fault(f"{data.name} has no controls, and the Bernoulli model needs some. Check them.")
            return DataSet(cases, controls)
        if at_risk is None:
            return DataSet(cases, categories=categories)
        if at_risk.source is data and period is not None and period.precision is not None:
            at_risk = replace(at_risk, precision=period.precision)
        census = self._census(at_risk, period)
        expected = at_risk.role == "expected"
        precision = at_risk.precision if census.day is not None and not expected else "day"
        by_row = at_risk.source is data and not expected and self._has_denominators(census)
        return DataSet(
            cases,
            census=census,
            census_is_expected=expected,
            census_precision=precision,
            census_by_row=by_row,
            covered=self._covered(at_risk, census),
        )
