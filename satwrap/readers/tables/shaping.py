"""Brings the tables into the one shape that the readers of places and outcomes expect.

That is a row for each place and date, with an id, one column of dates, and counts that are numbers.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.display.wording import listing, shorten
from satwrap.core.message import Cell, Message, Public, joined
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.readers.cells.dates import month_named
from satwrap.readers.cells.groups import distinct
from satwrap.readers.cells.ids import loose_key, match_labels
from satwrap.readers.cells.numbers import looks_numeric
from satwrap.readers.formats.table import Table
from satwrap.readers.profile import names_of
from satwrap.readers.tables.answers import affirmative, two_answers
from satwrap.readers.tables.roles import MADE_ID, Inputs, census_names, missing, named_columns, spare_numbers
from satwrap.readers.tables.source import NUMBER_ROLES, Source, flag_words
from satwrap.readers.tables.wide import dated_columns, gathered

_WKT = re.compile(r"(?i)(multi)?(point|polygon) ?z? ?\(")
_PART_OF_YEAR = re.compile(r"(?i)(?:(?P<q>[qt])|w|week|kw|se)? ?0?(?P<n>[0-9]{1,2})(?:\.0)?")


def _long(source: Source, names: dict[str, str], roles: tuple[str, ...]) -> Source:
    """The figures under heads that are dates take the first of `roles`, if no column has any of them."""
    table = source.table
    titles = [names.get(role, role) for role in (*roles, "date")]
    words = [titles[0]] if roles[0] in names else names_of(roles[0])
    if any(table.find(title) is not None for title in titles):
        return source
    if not (dates := dated_columns(table, words, source.options.date_format)):
        return source
    first, *_, last = (table.header[column] for column in dates)
    source.messages.note(
        Message(
            "{file} has a column for each date, from `{first}` to `{last}`.",
            file=Public(source.name),
            first=Public(first),
            last=Public(last),
        )
    )
    long = gathered(table, dates, titles[0], titles[-1], has_format=source.options.date_format is not None)
    return replace(source, table=long, origin=np.arange(len(long)))


def in_long_form(sources: Inputs, settings: Settings) -> Inputs:
    """Before the columns get their roles."""
    data = sources.data
    population = sources.population
    named = named_columns(settings)
    role = "value" if model_named(settings.model).needs == "value" else "cases"
    if data is not None and (role == "value" or settings.columns.cases != 1):
        data = _long(data, named, (role,))
    if population is not None:
        named |= census_names(settings)
        population = _long(population, named, ("expected",) if "expected" in named else ("population", "expected"))
    return replace(sources, data=data, population=population)


def with_geometry(source: Source) -> Source:
    """A table may hold its shapes as text."""
    table = source.table
    column = next((at for at in range(len(table.header)) if _WKT.match(table.text(at, 0))), None)
    if table.geometry is not None or column is None:
        return source
    import shapely

    codes, texts = table.labels(column)
    return replace(source, table=replace(table, geometry=shapely.from_wkt(texts, on_invalid="ignore")[codes]))


def _with_role(source: Source, role: str, title: str, cells: pa.Array) -> Source:
    roles = source.roles | {role: len(source.table.header)}
    return replace(source, table=source.table.with_column(title, cells), roles=roles)


def with_ids(data: Source) -> Source:
    """Points without an id go by their coordinates, which last from one export to the next."""
    table = data.table
    axes = [table.cells(data.roles[role]) for role in ("x", "y", "lat", "lon") if role in data]
    if not axes:
        import shapely

        shapes = np.asarray(table.geometry)
        axes = [pa.array(axis(shapely.centroid(shapes)), from_pandas=True) for axis in (shapely.get_x, shapely.get_y)]
    texts = [cells.cast(pa.string()).fill_null("") for cells in axes]
    data.messages.note(
        Message("{file} has no column `id`, so its locations are named by their coordinates.", file=Public(data.name))
    )
    return _with_role(data, "id", MADE_ID, pc.utf8_trim(pc.binary_join_element_wise(*texts, " "), " "))


def _is_part_of_year(table: Table, column: int) -> bool:
    texts = [text for text in table.texts(column, most=200) if text]
    return 2 * sum(bool(_PART_OF_YEAR.fullmatch(text) or month_named(text)) for text in texts) > len(texts)


def _year_and_part(year: str, part: str, kind: str) -> str:
    found = _PART_OF_YEAR.fullmatch(part)
    if not year or not part or not found:
        return f"{year} {part}".strip() if year and part else ""
    return f"{year.removesuffix('.0')}-" + (
        f"Q{found['n']}" if found["q"] or kind == "quarter" else found["n"].zfill(2)
    )


def _dated_by(source: Source, column: int | None) -> Source:
    return source if column is None else replace(source, roles=source.roles | {"date": column})


def with_one_date(source: Source, settings: Settings) -> Source:
    """A purely spatial scan leaves the data's dates alone, unless the settings call for them."""
    is_asked_for = settings.time or named_columns(settings).keys() & {"year", "week"} or settings.read.cumulative
    return with_date_of_parts(source, settings) if is_asked_for or not source.is_data else source


def with_date_of_parts(source: Source, settings: Settings) -> Source:
    """A year, and a week, month or quarter beside it, make a date."""
    table = source.table
    named = named_columns(settings)
    unit = settings.time.unit if settings.time else None
    own = named if source.is_data else {}
    found = {role: table.find(named.get(role, role)) for role in ("year", "week", "month", "quarter")}
    for role in found.keys() & own.keys():
        if found[role] is None:
            missing(role, source, name=own[role])
    date = source.roles.get("date")
    year = found.pop("year")
    asked = "date" not in own and bool(own.keys() & {"year", "week"})
    if unit == "generic":
        column = found["week"] if "week" in own or year is None else year
        return _dated_by(source, column) if date is None or asked else source
    if date is not None and date != year and not asked:
        if year is None or not _is_part_of_year(table, date):
            return source
        found = {unit if unit in ("week", "quarter") else "month": date}
    kinds = ["week"] if "week" in own else [unit] if unit in found and found[unit] is not None else list(found)
    kind, part = next(((kind, found[kind]) for kind in kinds if found.get(kind) is not None), ("", None))
    # The month may be a covariate and part of the date too.
    if part in (*(source.covariates if kind != unit else ()), *source.roles.values()) and part != date:
        part = None
    if kind == "week" and part is not None and unit not in (None, "week"):
        if unit == "year" and "week" not in own and year is not None:
            part = None
        elif source.is_data:
            source.messages.fault(
                Message(
                    "{file} is dated by the week, in `{header}`. Set `time.unit: week`.",
                    file=source.name,
                    header=table.header[part],
                )
            )
    if part is None or year is None or not _is_part_of_year(table, part):
        column = year if part is None or (year is not None and not table.is_dated(part)) else part
        is_covariate = column in source.covariates and not (source.is_data and unit)
        return source if is_covariate or column in source.roles.values() else _dated_by(source, column)
    years, year_texts = table.labels(year)
    parts, part_texts = table.labels(part)
    codes, pairs = distinct(pa.array(years * len(part_texts) + parts))
    dates = [divmod(pair, len(part_texts)) for pair in pairs.to_pylist()]
    cells = pa.array([_year_and_part(year_texts[one], part_texts[other], kind) for one, other in dates]).take(codes)
    dated = _with_role(source, "date", f"{table.header[year]} and {table.header[part]}", cells)
    dated = replace(dated, roles=dated.roles | {"year": year, "part_of_year": part}, uncut=None)
    return _with_day(dated) if kind == "month" and unit in ("day", "week") else dated


def _with_day(source: Source) -> Source:
    """Adds a column `day` to a date of year and month."""
    table = source.table
    date = source.roles["date"]
    if (day := table.find("day")) is None:
        return source
    codes, texts = table.labels(day)
    days = pa.array([text or "?" for text in texts]).take(codes)
    title = f"{table.header[date]} and {table.header[day]}"
    table = table.with_column(title, pc.binary_join_element_wise(table.cells(date), days, "-"), date)
    return replace(source, table=table, roles=source.roles | {"day_of_month": day})


def with_codes(sources: Inputs, settings: Settings) -> Inputs:
    """Where a column has value labels, use its codes if it is they that the role or the settings need."""

    def needs_codes(source: Source, role: str, labels: dict[str, str]) -> bool:
        if role == "id":
            ids = [
                other.table.labels(other.roles["id"])[1] for other in sources if other is not source and "id" in other
            ]
            by_label, by_code = (
                sum(match_labels(list(own), known).count(None) for known in ids) for own in (labels, labels.values())
            )
            return by_code < by_label
        if role == "category":
            return bool(settings.categories) and not labels.keys() & set(settings.categories or ())
        if settings.read.case_label is not None and role == _labelled_role(source):
            return loose_key(settings.read.case_label) not in map(loose_key, labels)
        words = flag_words(role)
        return set(labels.values()) <= {"0", "1"} and not all(label.lower() in words for label in labels)

    def recoded(source: Source) -> Source:
        table = source.table
        for role in ("id", "category", "censored", "event", *NUMBER_ROLES):
            if (labels := table.codes.get(source.roles.get(role, -1))) and needs_codes(source, role, labels):
                table = table.recoded(source.roles[role], labels)
                if role not in ("id", "category"):
                    meanings = joined(
                        Message("{code} for '{label}'", code=Public(code), label=Cell(shorten(label)))
                        for label, code in labels.items()
                    )
                    is_guess = role == _labelled_role(source) and settings.read.case_label is None
                    (source.messages.warn if is_guess else source.messages.note)(
                        Message(
                            "{file}: `{column}` was read by its codes: {meanings}.",
                            file=Public(source.name),
                            column=Public(source.title(role)),
                            meanings=meanings,
                        )
                        + (
                            Message(" If 1 does not mark the cases, give their label in `read.case_label`.")
                            if is_guess
                            else ""
                        )
                    )
        return source if table is source.table else replace(source, table=table)

    return sources.each(recoded)


def _labelled_role(data: Source) -> str:
    return "event" if "event" in data else "cases"


def _has_rows_without_answer(data: Source, column: int) -> bool:
    """Whether some people's outcome is such as "don't know", which is then reported."""
    answers = two_answers(data.table, column)
    if answers is None:
        return False
    others = [text for text in data.table.labels(column)[1] if text and text not in answers]
    if others:
        data.messages.fault(
            Message(
                "{file}: `{column}` also holds {others}, and a person is either a case or not. To scan those who "
                "gave an answer, set `where: {{{column}: [{answers}]}}`.",
                file=data.name,
                column=data.table.header[column],
                others=listing(others),
                answers=listing(answers, quote='"'),
            )
        )
    return bool(others)


def with_case_label(data: Source, settings: Settings) -> Source:
    """1 for the rows that have `read.case_label`, and 0 for the others. Without it, two labels are a question."""
    label = settings.read.case_label
    role = _labelled_role(data)
    if role not in data:
        if label is not None:
            missing(
                "cases",
                data,
                fix=Message("`read.case_label` needs the column that holds it, as in `columns: {{cases: NAME}}`."),
            )
        return data
    column = data.roles[role]
    what = "a case" if role == "cases" else "an event that was seen"
    is_counted = data.roles.keys() & {"controls", "population"} or settings.population is not None
    is_person = "controls" in model_named(settings.model).roles and not is_counted
    if is_person and _has_rows_without_answer(data, column):
        return data
    if label is None and len(distinct(data.table.cells(column, slice(1000)))[1]) > 5:
        return data
    texts = [text for text in data.table.labels(column)[1] if text]
    labels = list({loose_key(text): text for text in texts}.values())
    holds = f"{data.name}: `{data.title(role)}` holds {listing(labels)}."
    if label is None:
        unknown = [text for text in labels if loose_key(text) not in flag_words(role)]
        is_coded = set(labels) == {"1", "2"} or (
            unknown and len(data) > 3 and ("weight" in data or not spare_numbers(data))
        )
        worded = unknown and not any(looks_numeric(text.lstrip("<>≤≥= ")) for text in labels)
        if len(labels) == 2 and (worded or (is_person and is_coded)):
            data.messages.fault(
                Message(
                    "{holds} Which is {what}? Say so, as in `read: {{case_label: {labels}}}`.",
                    holds=holds,
                    what=what,
                    labels=shorten(affirmative(labels) or labels[0]),
                )
            )
        return data
    if loose_key(label) not in map(loose_key, labels) and not (settings.is_prospective and len(labels) == 1):
        data.messages.fault(
            Message(
                "{holds} None is `read.case_label`, '{label}'. Name one of them.", holds=holds, label=shorten(label)
            )
        )
    elif len(labels) > 2:
        data.messages.fault(Message("{holds} `read.case_label` needs two: keep those with `where`.", holds=holds))
    ones = {text: int(loose_key(text) == loose_key(label)) for text in texts}
    return replace(data, table=data.table.recoded(column, ones))
