"""Gives the rows of the cases and of the population their strata, in the way that the model takes covariates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Flags, Floats, Ints, Period, Rows
from satwrap.models.registry import model_named
from satwrap.models.regression.tally import regression_keys
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.tables.census import AtRisk, check_people, count_lacking_strata, make_census, rows_as_census
from satwrap.readers.tables.covariates import Column, read_columns, strata_of
from satwrap.readers.tables.exposure import ExposureReader, changes_with_date, counted_once, dividing, follows_the_date
from satwrap.readers.tables.roles import Inputs


class StrataReader:
    """`stratum` is by row of the data. In a Poisson regression it is at first only by what divides people."""

    def __init__(
        self, sources: Inputs, settings: Settings, at_risk: AtRisk | None, days: Ints | None, ids: list[str]
    ) -> None:
        assert sources.data is not None
        self.data = data = sources.data
        self.settings = settings
        self.ids = ids
        self.days = days
        if days is None and "date" in data:  # they tell a place's rows apart
            self.days = data.table.labels(data.roles["date"])[0]
        self._tables = [data] if at_risk is None or at_risk.source is data else [data, at_risk.source]
        self.columns = read_columns(sources, settings, None if at_risk is None else at_risk.source)
        self._dividing = [] if at_risk is None else dividing(self.columns, at_risk)
        self._changes_with_date = at_risk is not None and self._any_changes_with_date(at_risk)
        model = model_named(settings.model)
        is_regression = bool(regression_keys(model, settings)) or self._changes_with_date or at_risk is None
        self.needs_exposure = model.has_census and bool(self.columns) and is_regression
        shared = self._dividing if self.needs_exposure else self.columns
        self._check_shared(shared)
        strata, self.covariates = strata_of(shared, *self._tables)
        self.stratum = strata[0]
        if at_risk is not None and model.has_census:
            at_risk = counted_once(at_risk, self._dividing)
        self.at_risk = at_risk and replace(at_risk, stratum=strata[-1])

    def _any_changes_with_date(self, at_risk: AtRisk) -> bool:
        strata = strata_of([one for one in self._dividing if self.data in one.values], *self._tables)[0]
        for column in (one for one in self.columns if one not in self._dividing):
            if at_risk.source in column.values:
                found = changes_with_date(column, at_risk.source, strata[-1], at_risk.days)
            else:
                found = changes_with_date(column, self.data, strata[0], self.days) and (
                    column.kind != "category"
                    or "cases" in self.data
                    or follows_the_date(column.values[self.data], self.days)
                )
            if found:
                return True
        return False

    def _check_shared(self, columns: Sequence[Column]) -> None:
        """Each of these must be known for every row of the cases and of the population."""
        for column in columns:
            for table in self._tables:
                column.check_known(table)
        if self.settings.time is None or len(self._tables) == 1:
            return
        for column in self._dividing:
            if self.data in column.values and follows_the_date(column.values[self.data], self.days):
                self.data.messages.fault(
                    Message(
                        "`{column}` follows the date, so it does not divide the people. Remove it from {file}, and "
                        "give each place's population only once there.",
                        column=Public(column.name),
                        file=self._tables[-1].name,
                    ).about("columns.covariates")
                )

    def check_people(self, cases: Floats) -> None:
        """Only categories that divide people need a row at every place."""
        assert self.at_risk is not None
        categories = [one for one in self._dividing if one.kind == "category" and self.data in one.values]
        if self.at_risk.source is self.data and not model_named(self.settings.model).has_census:
            categories = []
        strata = strata_of(categories, *self._tables)[0]
        names = [one.name for one in categories]
        at_risk = replace(self.at_risk, stratum=strata[-1])
        each = [strata_of([one], *self._tables)[0][-1] for one in categories]
        lacking = count_lacking_strata(at_risk.source.place, [one for one in each if one is not None], at_risk.amounts)
        check_people(self.data, cases, strata[0], at_risk, self.ids, names, lacking)

    @property
    def rows_stand_alone(self) -> bool:
        """Whether each row has its own population, and numbers by which nobody can be followed from date to date."""
        at_risk = self.at_risk
        if not self.needs_exposure or at_risk is None or at_risk.source is not self.data or at_risk.days is None:
            return False
        series = len(group_rows(self.data.place, self.stratum)[1])
        given = len(group_rows(self.data.place, self.stratum, at_risk.days)[1])
        has_gaps = given < series * len(np.unique(at_risk.days))
        return has_gaps and "cases" in self.data and any(one.kind != "category" for one in self._dividing)

    def with_exposure(self, data: DataSet, rows: Rows, period: Period | None, inside: Flags) -> tuple[DataSet, Rows]:
        """For a Poisson regression: the data set with its person-time, and the data's rows with their final strata."""
        at_risk = self.at_risk
        if self.rows_stand_alone:
            assert at_risk is not None
            (stratum,), covariates = strata_of(self.columns, self.data)
            rows = replace(rows, stratum=stratum)
            exposure = rows_as_census(replace(at_risk, stratum=stratum), inside)
            exposure = replace(exposure, day=None) if rows.day is None else exposure
            return replace(data, exposure=exposure, covariates=covariates), rows
        dated, basis = rows, data
        if at_risk is None:  # a temporal scan takes the population as constant
            places = np.unique(rows.place)
            basis = replace(data, census=Rows(places, np.ones(len(places))))
        elif period is None and self.days is not None and self._changes_with_date:
            # Without a time axis the dates are mere labels, and each counts as one unit of time.
            period = Period(0, int(self.days.max()), "generic")
            dated = replace(rows, day=self.days)
            if at_risk.source is self.data and "cases" in self.data:
                census = make_census(at_risk, repeats=False, keep_dates=True)
                basis = replace(data, census=census, census_by_row=census.day is not None)
        reader = ExposureReader(self.columns, self.data, dated, at_risk, self.ids)
        exposure, stratum, covariates = reader.from_census(basis, period, self.settings, inside & (rows.count > 0))
        return replace(data, exposure=exposure, covariates=covariates), replace(rows, stratum=stratum)
