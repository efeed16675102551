"""Decides which column of which table plays which role."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from satwrap.core.display.wording import closest, listing, shorten
from satwrap.core.message import Message, Option, Public, joined
from satwrap.core.settings import Columns, Settings
from satwrap.models.registry import model_named
from satwrap.models.regression.tally import regression_keys
from satwrap.readers.formats.table import header_key, name_words
from satwrap.readers.tables.headerless import assign_numbered_names, check_census_dates
from satwrap.readers.tables.source import Source

PAIRS = (("x", "y"), ("lat", "lon"))
COORDINATES = ("x", "y", "lat", "lon")
MADE_ID = "coordinates"  # the title of the ids that are made for points without one
CENSORING = re.compile(r"\bcens|\b(cnsr|dead|died|death|deceased|event|delta|fustat|vital)\b|^status$")
OWN_NAMES = {role: (role,) for role in Columns.declared} | {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng", "long"),
}


@dataclass(frozen=True)
class Inputs:
    data: Source | None
    geography: Source | None
    population: Source | None

    def __iter__(self) -> Iterator[Source]:
        return (source for source in (self.data, self.geography, self.population) if source is not None)

    def each(self, change: Callable[[Source], Source]) -> "Inputs":
        return Inputs(*(one and change(one) for one in (self.data, self.geography, self.population)))

    def holder(self, role: str) -> Source | None:
        """The table that supplies a population or expected counts: a file given for the purpose comes first."""
        ranked = (self.population, self.data, self.geography)
        return next((source for source in ranked if source is not None and role in source), None)


def named_columns(settings: Settings) -> dict[str, str]:
    """Of a list of dates, the first stands for all."""
    named = {role: name for role, name in settings.columns if isinstance(name, str)}
    return named | {"date": dates[0]} if (dates := settings.columns.dates) else named


def census_names(settings: Settings) -> dict[str, str]:
    """The columns that the `population` section names in its file."""
    keys = settings.population_file or ()
    return {role: name for role, name in keys if name is not None and role not in ("file", "sheet", "header")}


def wanted_headers(settings: Settings | None = None) -> set[str]:
    """The header keys of every column that could have a role."""
    names = [name for spellings in OWN_NAMES.values() for name in spellings]
    if settings is not None:
        names += [*named_columns(settings).values(), *settings.columns.all_covariates, *settings.where, *settings.by]
        names += census_names(settings).values()
        names += [settings.geography.id] if settings.geography and settings.geography.id else []
    return set(map(header_key, names))


def columns_text(source: Source) -> str:
    made = source.roles["id"] if "id" in source and source.title("id") == MADE_ID else None
    names = [name for column, name in enumerate(source.table.header) if name and column != made]
    return f"The columns of {source.name} are {listing(names, 25, '`')}."


def missing(role: str, *sources: Source, name: str | None = None, fix: str | None = None) -> None:
    """Report that none of these tables has a column for a role, and show what they have."""
    near = closest(name or role, [title for source in sources for title in source.table.header])
    tables = " or ".join(source.name for source in sources)
    problem = f"There is no column `{name or role}`" + (f" (for the role `{role}`)" if name and name != role else "")
    fix = fix or Message(
        "Name the right one, as in `columns: {{{role}: {column}}}`.", role=role, column=shorten(near or "NAME")
    )
    if sources[0].table.assumed_encoding and not (name or "").isascii():
        fix += Message(" The file is not UTF-8: name its encoding, as in `read: {{encoding: cp949}}`.")
    sources[0].messages.fault(joined([f"{problem} in {tables}.", *map(columns_text, sources), fix], " "))


def _first_found(source: Source, names: list[str | None]) -> int | None:
    found = (source.table.find(name) for name in names if name)
    return next((column for column in found if column is not None), None)


def _found(source: Source, names: tuple[str, ...]) -> list[int]:
    return [column for column in map(source.table.find, names) if column is not None]


def _bind(source: Source, roles: tuple[str, ...], settings: Settings, *, is_data: bool) -> None:
    """A named role takes the named column. The others take the columns of their own names that are still free."""
    named = named_columns(settings)
    for role in roles:
        is_open = role in named and role not in source and role not in source.roles_of_others
        if is_open and (column := source.table.find(named[role])) is not None:
            source.roles[role] = column
    source.covariates += _found(source, settings.columns.covariates)
    for role in roles:
        # A name that the data's dates go by says nothing of a census's.
        if role in source or (role in named and (is_data or role != "date")):
            continue
        column = _first_found(source, [*OWN_NAMES[role], "year" if role == "date" and not is_data else None])
        if column is None or column in (*source.roles.values(), *source.covariates):
            continue
        if role != "covariates":
            source.roles[role] = column
        elif not settings.columns.all_covariates:
            source.covariates.append(column)
    # A number may have another role too, as a latitude or a year may.
    source.covariates += _found(source, (*settings.columns.continuous, *settings.columns.splines))
    if len(set(source.roles.values())) < len(source.roles):
        twice = [role for role, column in source.roles.items() if list(source.roles.values()).count(column) > 1]
        source.messages.fault(
            Message(
                "{file}: the roles {twice} share a column. Give each its own in `columns`.",
                file=source.name,
                twice=listing(twice, quote="`"),
            )
        )


def _bind_id(source: Source, own: str | None, other: str | None, *, strict: bool, key: str, needed: bool) -> None:
    column = _first_found(source, [own] if own and strict else [own, *([other, "id"] if key else ["id", other])])
    if column is not None:
        source.roles["id"] = column
    elif needed or own:
        fix = Message("Name its column of location ids, as in {option}.", option=Option(key)) if key else None
        missing("id", source, name=own, fix=fix)


def _bind_of_cases(data: Source, settings: Settings) -> None:
    """A case's id may also be its location's, so these two may share a column with another role."""
    named = named_columns(settings)
    for role in ("case_id", "reported"):
        if (column := _first_found(data, [named.get(role, "case_id" if role == "case_id" else None)])) is not None:
            data.roles[role] = column
        elif role in named:
            missing(role, data, name=named[role])


def _bind_census(census: Source, at_risk: tuple[str, ...], settings: Settings) -> None:
    own = census_names(settings)
    for role, name in own.items():
        if (column := census.table.find(name)) is None:
            missing(
                role, census, name=name, fix=Message("Name the right one in `population: {{{role}: NAME}}`.", role=role)
            )
        elif role in (*at_risk, "id", "date"):
            census.roles[role] = column
        else:
            census.messages.fault(
                Message(
                    "{option} is not for the {model} model. Remove it.",
                    option=Option(f"population.{role}"),
                    model=settings.model,
                )
            )
    if "id" not in own:
        ids = settings.columns.id, settings.geography.id if settings.geography else None
        _bind_id(census, *ids, strict=False, key="population: {file: ..., id: NAME}", needed=True)
    if own.keys() & {"population", "expected"}:
        at_risk = tuple(role for role in at_risk if role == "covariates")
    _bind(census, (*at_risk, *COORDINATES, "date"), settings, is_data=False)


def _choose_pair(source: Source, settings: Settings, *, is_data: bool) -> None:
    """Leave a table one whole pair of coordinates, or none."""
    named = named_columns(settings)
    whole = [pair for pair in PAIRS if all(role in source for role in pair)]
    asked = [pair for pair in whole if any(role in named for role in pair)]
    if source.table.geometry is not None and not is_data:
        whole = asked
    kept: tuple[str, ...] = next(iter(asked or (whole if settings.crs else whole[::-1])), ())
    if len(whole) > 1 and not asked:
        source.messages.warn(
            Message(
                "{file} has both x, y and lat, lon; {kept} were used. `columns` can name the other pair.",
                file=Public(source.name),
                kept=Public(", ".join(kept)),
            )
        )
    for role in set(COORDINATES) - set(kept):
        source.roles.pop(role, None)


def _prefer_whole_map(sources: Inputs, role: str) -> None:
    """A table of cases that repeats the map's populations would lose the people of the places without cases."""
    data = sources.data
    geography = sources.geography
    if data is None or geography is None or sources.holder(role) is not data or data.covariates:
        return
    if role in geography and "id" in data and "id" in geography:
        own, on_map = (len(source.table.labels(source.roles["id"])[1]) for source in (data, geography))
        if own < on_map:
            data.messages.warn(
                Message(
                    "The {role} of {geography} was used, as {file} lacks some of its places.",
                    role=Public(role),
                    geography=Public(geography.name),
                    file=Public(data.name),
                )
            )
            del data.roles[role]


def _choose_at_risk(sources: Inputs, settings: Settings) -> None:
    """Leave one of `population`, `expected` and `controls`, in one table."""
    named = named_columns(settings)
    first = "expected" if model_named(settings.model).has_census else "controls"
    roles = [role for role in (first, "population") if sources.holder(role) is not None]
    asked = [role for role in roles if role in named or sources.holder(role) is sources.population]
    if first in named and "population" in named:
        next(iter(sources)).messages.fault(
            Message("`columns` names both `population` and `{first}`. Keep one.", first=first)
        )
    asked.sort(key=lambda role: role not in named)
    kept = (asked or roles or [""])[0]
    _prefer_whole_map(sources, kept)
    holder = sources.holder(kept)
    for source in sources:
        for role in (first, "population"):
            if holder is None or role not in source or (source is holder and role == kept):
                continue
            if role != kept and role not in named and (kept in named or kept == "controls"):
                pass  # the user has chosen, or the column is not needed
            elif source is not sources.geography:
                source.messages.warn(
                    Message(
                        "`{column}` of {holder} was used, not `{other_column}` of {file}.",
                        column=Public(holder.title(kept)),
                        holder=Public(holder.name),
                        other_column=Public(source.title(role)),
                        file=Public(source.name),
                    )
                    + (
                        Message(
                            " For that, set `columns: {{{role}: {column}}}`.",
                            role=Public(role),
                            column=Public(source.title(role)),
                        )
                        if role != kept
                        else ""
                    )
                )
            del source.roles[role]
    if sources.population is not None and holder is not sources.population:
        role = kept if kept in named else "population"
        fix = Message("Name it in `population: {{file: ..., population: NAME}}`.")
        if not census_names(settings).keys() & {"population", "expected"}:
            missing(role, sources.population, name=named.get(kept or "population"), fix=fix)


def bind_roles(sources: Inputs, settings: Settings) -> None:
    """Bind every role, and report those that are named but nowhere to be found."""
    data = sources.data
    geography = sources.geography
    population = sources.population
    own_id = settings.columns.id
    map_id = settings.geography.id if settings.geography else None
    of_model = model_named(settings.model).roles if data is not None else ("population",)
    unasked = set(model_named(settings.model).named_roles) - named_columns(settings).keys()
    of_model = tuple(role for role in of_model if role not in unasked)
    at_risk = tuple(role for role in of_model if role in ("population", "expected", "covariates"))
    assign_numbered_names(vars(sources), named_columns(settings))
    if data is not None:
        _bind_id(data, own_id, map_id, strict=True, key="", needed=len(list(sources)) > 1)
        counted = () if settings.columns.cases == 1 else ("cases",)
        _bind(data, (*counted, *of_model, *COORDINATES, "date"), settings, is_data=True)
        _bind_of_cases(data, settings)
    if geography is not None:
        _bind_id(geography, map_id, own_id, strict=True, key="geography: {file: ..., id: NAME}", needed=True)
        _bind(geography, (*at_risk, *COORDINATES), settings, is_data=False)
    if population is not None:
        _bind_census(population, at_risk, settings)
        check_census_dates(population)

    for role, name in named_columns(settings).items():
        shared = role in (*COORDINATES, "population", "expected", "date")
        holders = list(sources) if shared else [data] if data is not None and role in (*of_model, "cases") else []
        if holders and not any(source.table.find(name) is not None for source in holders):
            missing(role, *holders, name=name)
    for source in sources:
        _choose_pair(source, settings, is_data=source is data)
    for role in COORDINATES:
        name = getattr(settings.columns, role)
        holders = [source for source in sources if name and source.table.find(name) is not None]
        if holders and not any(role in source for source in sources):
            missing(next(other for pair in PAIRS if role in pair for other in pair if other != role), *holders)
    _choose_at_risk(sources, settings)


def is_located(source: Source) -> bool:
    return source.table.geometry is not None or "x" in source or "lat" in source


def check_located(sources: Inputs, settings: Settings) -> None:
    if not any(map(is_located, sources)) and settings.kind.uses_locations:
        next(iter(sources)).messages.fault(
            " ".join(["No coordinates were found.", *map(columns_text, sources)])
            + Message(" Give x and y, or lat and lon, as in `columns: {{x: NAME, y: NAME}}`, or a map in `geography`.")
        )


def spare_numbers(source: Source) -> list[str]:
    """The numeric columns that have no role, nor the name of one. `value` is what many exports call their counts."""
    taken = {*source.roles.values(), *source.covariates, *source.filters}
    own = wanted_headers() - {"value", "reported"}
    return [
        name
        for column, name in enumerate(source.table.header)
        if name and column not in taken and header_key(name) not in own and source.table.is_numeric(column)
    ]


def check_outcome_roles(sources: Inputs, settings: Settings) -> None:
    """Report what the model needs and the data lack."""
    data = sources.data
    named = named_columns(settings)
    model = model_named(settings.model)
    assert data is not None
    for role in (model.needs, "date" if settings.time else None):
        if role and role not in data and (role not in named or role == "date"):
            missing(role, data, name=named.get(role))
    at_risk = sources.holder("population") or sources.holder("expected")
    if model.has_census and at_risk is None and settings.kind.uses_locations and not named.keys() & model.roles:
        fix = Message("Name it, as in `columns: {{population: NAME}}` (or `expected`), or give a `population` file.")
        missing("population", *sources, fix=fix)
    if "controls" in model.roles and at_risk is None and "controls" not in data and "controls" not in named:
        # Without controls a row may be one subject, unless another column could hold them.
        counts = data.unchecked("cases") if "cases" in data else np.zeros(0)
        subjects = set(counts[~np.isnan(counts)].tolist()) == {0, 1}  # an unreadable cell is reported with its row
        if not subjects or ("cases" not in named and spare_numbers(data)):
            fix = Message(
                "Name it, as in `columns: {{controls: NAME}}`. If a row is a person, name a `cases` column of 1 and 0."
            )
            missing("controls", data, fix=fix)
    if "censored" in model.roles and not (data.roles.keys() | named.keys()) & {"censored", "event"}:
        _ask_about_censoring(data)
    _check_covariates(sources, at_risk, settings)
    if "cases" not in data and settings.columns.cases is None and (spare := spare_numbers(data)):
        data.messages.fault(
            Message(
                "{file} has no column `cases`, but has numbers in {spare}. If they count cases, set `columns: "
                "{{cases: {other_spare}}}`. If each row is one case, set `columns: {{cases: 1}}`.",
                file=data.name,
                spare=listing(spare, quote="`"),
                other_spare=shorten(spare[0]),
            )
        )


def _ask_about_censoring(data: Source) -> None:
    """Without an answer, every time would count as an event."""
    for column, title in enumerate(data.table.header):
        is_free = column not in (*data.roles.values(), *data.filters)
        if is_free and CENSORING.search(" ".join(name_words(title))) and len(data.table.texts(column, most=4)) > 1:
            data.messages.fault(
                Message(
                    "{file}: does 1 in `{title}` mean an event or a censored time? Set `columns: {{event: "
                    "{other_title}}}` or `columns: {{censored: {other_title}}}`. If neither, rename it.",
                    file=data.name,
                    title=title,
                    other_title=shorten(title),
                )
            )


def _check_covariates(sources: Inputs, at_risk: Source | None, settings: Settings) -> None:
    data = sources.data
    assert data is not None
    columns = settings.columns
    model = model_named(settings.model)
    names = columns.all_covariates or [data.table.header[column] for column in data.covariates]
    if not names and at_risk is not None:
        at_risk.covariates.clear()
    is_standardised = at_risk is not None and "expected" in at_risk
    if names and is_standardised and not regression_keys(model, settings):
        data.messages.fault(
            Message(
                "`columns.covariates` needs a population by stratum; expected counts are adjusted already. Give "
                "`columns: {{population: NAME}}`, or remove the covariates. Numbers in `columns.continuous` can go "
                "with expected counts."
            )
        )
        return
    outcomes = {
        data.roles.get(role) for role in ("cases", "controls", "category", "value", "time", "event", "censored")
    }
    for name in names:
        key = next((key for key in ("continuous", "splines") if name in getattr(columns, key)), "covariates")
        if all(source.table.find(name) is None for source in sources):
            near = closest(name, [title for source in sources for title in source.table.header])
            fix = Message(
                "Correct {option}.{hint}", option=Option(f"columns.{key}"), hint=f" Is it `{near}`?" * bool(near)
            )
            missing(key, *sources, name=name, fix=fix)
        elif data.table.find(name) in outcomes - {None}:
            data.messages.fault(
                Message(
                    "`{column}` is the outcome, so it cannot be in {option} too. Remove it there.",
                    column=Public(name),
                    option=Option(f"columns.{key}"),
                )
            )
