"""Reads the case, control, population and adjustments files that a parameter file names into a Study."""

import re
from dataclasses import replace

import numpy as np

from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Ints, KnownRisk, Period, Places, Rows, Study
from satwrap.models.registry import model_named
from satwrap.satscan.census import with_census
from satwrap.satscan.dates import FINENESS, Part, century_of, has_odd_tail, is_time_of_day, parse_date, spelling
from satwrap.satscan.faults import USE_THE_BINARY, refuse
from satwrap.satscan.maps import WHOLE_MAP, amounts, locate_rows, open_located, read_places
from satwrap.satscan.prm import Prm
from satwrap.satscan.records import CodedColumn, Records, from_rows
from satwrap.satscan.sources import UNSPECIFIED, Sources

_MOST_COUNTED = 2**31 - 1
_MOST_COVARIATES = 50
_RISKS_FILE = "AdjustmentsByKnownRelativeRisksFilename"
_SET_FILES = ("CaseFile", "ControlFile", "PopulationFile")


def read_study(prm: Prm, settings: Settings, total_cases: int | None = None) -> Study:
    """With `total_cases` no case file is read, and each data set gets so many at one location."""
    if "region" in model_named(settings.model).roles:
        from satwrap.satscan.polygons import read_points_in_region

        return read_points_in_region(prm)
    prm.check_whole_units()
    sources = Sources(prm)
    reader = _Reader(sources, settings, read_places(sources, settings), prm.period)
    data_sets = [
        reader.data_set(number) if total_cases is None else reader.without_case_file(number, total_cases)
        for number in range(1, _count_sets(prm) + 1)
    ]
    has_risks = model_named(settings.model).has_census and prm.flag("UseAdjustmentsByRRFile")
    risks = reader.known_risks() if has_risks else ()
    refuse(sources.faults)
    usable = _with_data(data_sets, sources)
    if len({data.cases.weight is None for data in usable}) > 1:
        raise InputError("Some case files have a column of weights and some have not. Give it in all, or in none.")
    return Study(reader.places, usable, reader.period, risks, sources.checksums, tuple(sources.warnings))


def read_alternatives(prm: Prm, settings: Settings, study: Study) -> tuple[list[tuple[KnownRisk, ...]], list[Message]]:
    """The risks of each alternative hypothesis, and warnings."""
    sources = Sources(prm)
    reader = _Reader(sources, settings, study.places if settings.kind.uses_locations else WHOLE_MAP, prm.period)
    whole = reader.risk_records("AlternativeHypothesisFilename")
    number = np.cumsum(np.diff(whole.line, prepend=whole.line[0]) > 1)  # a blank line starts the next
    alternatives = [reader.risks_in(whole.where(number == own)) for own in range(number[-1] + 1)]
    refuse(sources.faults)
    if not all(alternatives):
        raise InputError(f"An alternative in {whole.name} names no location of the map. Correct it, or remove it.")
    return alternatives, sources.warnings


def has_weights(prm: Prm) -> bool:
    """Whether the normal model's case file has a column of weights. One that cannot be read is reported elsewhere."""
    try:
        return int(Sources(prm).open("CaseFile").widths.max()) > 3 + (prm.whole("PrecisionCaseTimes") > 0)
    except InputError:
        return False


def _count_sets(prm: Prm) -> int:
    """Keys of further data sets that are all blank, as in a template, make no data set."""
    named = [name.removeprefix(file) for name in prm.values for file in _SET_FILES if prm[name]]
    return max((int(number) for number in named if number.isdigit()), default=1)


def _with_data(data_sets: list[DataSet], sources: Sources) -> tuple[DataSet, ...]:
    usable = []
    lacks = []
    for data in data_sets:
        values = data.cases.value if data.cases.censored is None else None
        if not len(data.cases.place) or (data.controls is not None and not len(data.controls.place)):
            lacks.append(f"{data.name} has no {'controls' if len(data.cases.place) else 'cases'}")
        elif data.cases.censored is not None and data.cases.censored.all():
            lacks.append(f"{data.name} has only censored subjects")
        elif len(data.categories) == 1 or (values is not None and values.min() == values.max()):
            lacks.append(f"{data.name} has the same outcome in every row")
        else:
            usable.append(data)
    if not usable:
        why = " ".join([f"{', and '.join(lacks)}.", *(warning for warning in sources.warnings if "row(s)" in warning)])
        raise InputError(f"There is nothing to scan: {why} Check the files, StartDate and EndDate.")
    sources.warnings += [Message("{lack}, and is left out.", lack=Public(lack)) for lack in lacks]
    return tuple(usable)


def _strata(*parts: tuple[Records, int], count: int) -> list[Ints]:
    """Numbers the combinations of `count` covariates alike in several files. Each part says where its own begin."""
    stratum = np.zeros(sum(len(records) for records, _ in parts), np.int64)
    for offset in range(min(count, _MOST_COVARIATES)):
        columns = [records.column(first + offset) for records, first in parts]
        known = np.unique(np.concatenate([column.texts for column in columns]))
        codes = np.concatenate([np.searchsorted(known, column.texts)[column.codes] for column in columns])
        stratum = np.unique(stratum * len(known) + codes, return_inverse=True)[1] if offset else codes
    return np.split(stratum, np.cumsum([len(records) for records, _ in parts[:-1]]))


@frozen
class _Reader:
    sources: Sources
    settings: Settings
    places: Places
    period: Period

    @property
    def rest(self) -> int:
        """The first column of a case file after id, count and date."""
        return 2 if self.period.precision is None else 3

    def data_set(self, number: int) -> DataSet:
        suffix = str(number) if number > 1 else ""
        roles = model_named(self.settings.model).roles
        records, cases = self._counts(f"CaseFile{suffix}")
        data = DataSet(cases, name=self.sources.prm[f"DataSet{number}-Name"])
        if "expected" in roles:
            return self._with_census(data, records, f"PopulationFile{suffix}")
        if "covariates" in roles:
            count = self._covariates(records, self.rest)
            return replace(data, cases=replace(cases, stratum=_strata((records, self.rest), count=count)[0]))
        if "controls" in roles:
            control_records, controls = self._counts(f"ControlFile{suffix}")
            self.sources.pass_over(records, self.rest)
            self.sources.pass_over(control_records, self.rest)
            return replace(data, controls=controls)
        if not roles:
            self.sources.pass_over(records, self.rest)
            return data
        if "pools" in roles:
            return self._with_pools(data, records)
        if "category" in roles:
            return self._with_categories(data, records)
        return replace(data, cases=self._survival(cases, records) if "time" in roles else self._values(cases, records))

    def without_case_file(self, number: int, total: int) -> DataSet:
        """Covariates have no cases to give them rates of their own, so they are pooled."""
        none = DataSet(Rows(np.empty(0, np.int64), np.empty(0)), name=self.sources.prm[f"DataSet{number}-Name"])
        data = self._with_census(none, from_rows("", []), f"PopulationFile{number if number > 1 else ''}")
        census = data.census and replace(data.census, stratum=None)
        place = 0
        day = self.period.start
        if census is not None and census.day is not None:
            place, day = (int(column[census.count.argmax()]) for column in (census.place, census.day))
        days = np.clip([day], self.period.start, self.period.end)
        return replace(data, cases=Rows(np.array([place]), np.array([float(total)]), days), census=census)

    def _dates(self, records: Records, index: int, part: Part, *, census: bool = False) -> tuple[Ints, Ints]:
        """Each row's day, and how fine its date is: 0 where it is no date."""
        column = records.column(index)
        generic = self.period.precision == "generic"
        century = century_of(self.period)
        found = []
        for word in column.words:
            parsed = parse_date(word, generic=generic, part=part, century=century)
            if census and word.lower() == UNSPECIFIED:
                parsed = self.period.start, "generic" if generic else "day"
            found.append((parsed[0], FINENESS[parsed[1]]) if parsed else (0, 0))
        if odd := next(filter(has_odd_tail, column.words), None):
            self.sources.warnings.append(
                Message("{file}: what follows the day in {odd} is dropped.", file=Public(records.name), odd=quoted(odd))
            )
        days, fineness = np.array(found, np.int64).reshape(-1, 2).T
        fix = f"Write {spelling(generic)}{f', or the word {UNSPECIFIED}' * census}, or change PrecisionCaseTimes."
        records.report((fineness == 0)[column.codes], index, "{} is not a date", fix)
        return days[column.codes], fineness[column.codes]

    def _counts(self, key: str) -> tuple[Records, Rows]:
        """The rows of a case or control file that count."""
        records, place = open_located(self.sources, key, 1, self.places, may_be_empty=True)
        count = records.column(1).numbers()
        sound = (count >= 0) & (count <= _MOST_COUNTED) & (count == np.floor(count))
        records.report(~sound, 1, "the count {} is not a whole number of 0 or more", "Write the exact number.")
        keep = sound & (count > 0)
        records = records.where(keep)
        place = place[keep]
        count = count[keep]
        if count.sum() > _MOST_COUNTED:
            raise InputError(f"The counts in {records.name} add up to more than {_MOST_COUNTED:,}. Check column 2.")
        if self.period.precision is None:
            return records, Rows(place, count)
        day, fineness = self._dates(records, 2, "first")
        vague = (fineness > 0) & (fineness < FINENESS[self.period.precision])
        fix = "Add it, or lower PrecisionCaseTimes."
        records.report(vague, 2, f"the date {{}} names no {self.period.precision}", fix)
        keep = (fineness > 0) & ~vague
        outside = keep & ((day < self.period.start) | (day > self.period.end))
        prm = self.sources.prm
        if prm.whole("StudyPeriodCheckType"):
            self.sources.leave_out(records, outside, "dated outside the study period")
        else:
            what = f"the date {{}} is not from StartDate={prm['StartDate']} to EndDate={prm['EndDate']}"
            fix = "Widen the period, or set StudyPeriodCheckType=1 to leave such rows out."
            if outside.any() and re.search(r"\D\d+\D\d{4}$", records.cell(int(outside.argmax()), 2)):
                fix = f"Such a date is read month first: if the day comes first, write year/month/day. {fix}"
            records.report(outside, 2, what, fix)
        keep &= ~outside
        return records.where(keep), Rows(place[keep], count[keep], day[keep])

    def _covariates(self, records: Records, first: int) -> int:
        """How many there are from column `first` on; every row must have them all."""
        count = max(0, int(np.median(records.widths)) - first) if len(records) else 0
        if count > _MOST_COVARIATES:
            raise InputError(
                f"{records.name} has {count} covariates, and the most is {_MOST_COVARIATES}. Combine them."
            )
        uneven = np.maximum(records.widths, first) != first + count
        for index in range(first, first + count):
            column = records.column(index)
            uneven |= column.blank
            if index == first and all(map(is_time_of_day, column.words)):
                self.sources.warnings.append(
                    Message(
                        "{file}: column {index} holds times of day, which count as a covariate, as in SaTScan. "
                        "Unless you mean to adjust for them, remove them.",
                        file=Public(records.name),
                        index=Public(index + 1),
                    )
                )
        what = f"this row of location {{}} does not have the {count} covariate(s) of the others"
        records.report(uneven, 0, what, "Give every row all of them, without spaces inside a value.")
        return count

    def _with_census(self, data: DataSet, case_records: Records, key: str) -> DataSet:
        in_cases = self._covariates(case_records, self.rest)
        if self.places is WHOLE_MAP and not self.sources.prm[key] and not in_cases:
            return data
        records, place = open_located(self.sources, key, 2, self.places)
        day, fineness = self._dates(records, 1, "middle", census=True)
        people = amounts(records, 2, "population")
        count = self._covariates(records, 3)
        records.report(people > 1e38, 2, "the population {} is too large", "Correct it.")
        if in_cases != count and len(case_records):
            undated = " If that column holds dates, set PrecisionCaseTimes." * (self.rest == 2 and in_cases > count)
            self.sources.faults.append(
                f"{case_records.name} has {in_cases} covariate column(s) after its first {self.rest}, but "
                f"{records.name} has {count} after its first 3. Give both the same.{undated}"
            )
        if self.sources.faults:
            return data
        # SaTScan holds populations in 32 bits, which can decide what fits under a cap.
        census = Rows(place, people.astype(np.float32).astype(np.float64), day)
        cases = data.cases
        of_case, of_census = _strata((case_records, self.rest), (records, 3), count=count)
        if count:
            census = replace(census, stratum=of_census)
            cases = replace(cases, stratum=of_case)
            empty = ~np.isin(of_case, of_census[census.count > 0])
            fix = "Add its population, and spell covariates alike in both files."
            case_records.report(empty, self.rest, f"nobody in {records.name} has the covariates that begin {{}}", fix)
        nobody = np.bincount(place, census.count, len(self.places.ids))[cases.place] == 0
        case_records.report(nobody, 0, f"location {{}} has cases but no population in {records.name}", "Add it.")
        data = replace(data, cases=cases)
        data, warnings = with_census(data, census, fineness, self.period.end, records.name, self.settings.kept_defects)
        self.sources.warnings += warnings
        return data

    def _with_categories(self, data: DataSet, records: Records) -> DataSet:
        column = records.column(self.rest)
        self.sources.pass_over(records, self.rest + 1)
        if model_named(self.settings.model).is_ordered:
            order = CodedColumn(column.texts, np.arange(len(column.texts))).numbers()
            fix = "Number the categories in their order, or use ModelType=7."
            records.report(np.isnan(order)[column.codes], self.rest, "the ordinal category {} is not a number", fix)
            _, first, rank = np.unique(order, return_index=True, return_inverse=True)
        else:
            records.report(column.blank, None, "the category is missing", "Add it.")
            _, first, rank = np.unique(column.texts, return_index=True, return_inverse=True)
        names = tuple(column.texts[index].decode() for index in first)
        return replace(data, cases=replace(data.cases, category=rank[column.codes]), categories=names)

    def _with_pools(self, data: DataSet, records: Records) -> DataSet:
        members, result = (records.column(self.rest + offset).numbers() for offset in range(2))
        sound = (members >= 1) & (members <= _MOST_COUNTED) & (members == np.floor(members))
        fix = "Give the number of individuals in each pool, and then 1 for positive or 0 for negative."
        records.report(~sound, self.rest, "the pool size {} is not a whole number above 0", fix)
        records.report(~np.isin(result, (0, 1)), self.rest + 1, "the result {} is neither 0 nor 1", fix)
        self.sources.pass_over(records, self.rest + 2)
        cases = replace(data.cases, members=members, category=(result == 1).astype(np.int64))
        return replace(data, cases=cases, categories=("negative", "positive")[: len(np.unique(result))])

    def _survival(self, cases: Rows, records: Records) -> Rows:
        flags = records.column(self.rest + 1)
        censored = flags.numbers()
        bad = ~(flags.blank | (censored == 0) | (censored == 1))
        records.report(bad, self.rest + 1, "the censoring flag {} is neither 0 nor 1", "Write 1 if censored.")
        self.sources.pass_over(records, self.rest + 2)
        return replace(cases, value=amounts(records, self.rest, "survival time", positive=True), censored=censored == 1)

    def _values(self, cases: Rows, records: Records) -> Rows:
        value = records.column(self.rest).numbers()
        fix = "Write it with a decimal point, or remove the row."
        records.report(~(np.abs(value) < 1e100), self.rest, "the value {} is not a number", fix)
        widest = records.widths.max(initial=0)
        if widest > self.rest + 2:
            raise InputError(
                f"{records.name} has columns after value and weight. satwrap lacks covariates in the normal model. "
                f"{USE_THE_BINARY}."
            )
        weight = amounts(records, self.rest + 1, "weight", positive=True) if widest > self.rest + 1 else None
        return replace(cases, value=value, weight=weight)

    def known_risks(self) -> tuple[KnownRisk, ...]:
        whole = self.risk_records(_RISKS_FILE)
        if not (risks := self.risks_in(whole)):
            self.sources.warnings.append(
                Message("{file} holds no risks, so none is adjusted for.", file=Public(whole.name))
            )
        return risks

    def risk_records(self, key: str) -> Records:
        return self.sources.open(key, numeric=(1,), ids=(*self.places.ids, "All"), may_be_empty=key == _RISKS_FILE)

    def risks_in(self, whole: Records) -> tuple[KnownRisk, ...]:
        names = whole.column(0)
        everywhere = (np.strings.lower(names.texts) == b"all")[names.codes]
        if self.places is WHOLE_MAP:
            whole.report(~everywhere, 0, "a temporal scan has no location {}", "Give risks for All.")
        local, place = locate_rows(self.sources, whole.where(~everywhere), self.places)
        risks = [*self._risks(local, place.tolist()), *self._risks(whole.where(everywhere), [None] * everywhere.sum())]
        return tuple(risks)

    def _risks(self, records: Records, places: list[int] | list[None]) -> list[KnownRisk]:
        risk = amounts(records, 1, "relative risk")
        start = np.full(len(records), self.period.start)
        end = np.full(len(records), self.period.end)
        dated = ~records.column(2).blank
        if self.period.precision is None:
            self.sources.pass_over(records, 2)
        elif dated.any():
            start[dated] = self._dates(records.where(dated), 2, "first")[0]
            end[dated] = self._dates(records.where(dated), 3, "last")[0]
            disordered = (start < self.period.start) | (end < start) | (self.period.end < end)
            records.report(disordered, 2, "the period from {} is not within the study", "Give two days of it in order.")
        return [KnownRisk(*row) for row in zip(places, risk.tolist(), start.tolist(), end.tolist(), strict=True)]
