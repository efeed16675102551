"""Tables without a header. Each has a `column_2`, so such a name in the settings must be traced to one table."""

from collections.abc import Mapping
from dataclasses import replace

from satwrap.core.message import Message
from satwrap.readers.formats.headers import is_numbered_name
from satwrap.readers.tables.source import Source

# For each role that several tables may hold, the table that is likeliest meant comes first.
_OWNERS = {
    **dict.fromkeys(("x", "y", "lat", "lon"), ("geography", "data", "population")),
    **dict.fromkeys(("population", "expected"), ("population", "data", "geography")),
    "date": ("data", "population"),
}


def assign_numbered_names(tables: Mapping[str, Source | None], named: Mapping[str, str]) -> None:
    """Tell each table which of the `named` roles are another's."""
    of_data_alone = {name for role, name in named.items() if role not in _OWNERS}
    for role, name in named.items():
        if role not in _OWNERS or not is_numbered_name(name):
            continue
        ranked = (tables[label] for label in _OWNERS[role] if label != "data" or name not in of_data_alone)
        owner = next((one for one in ranked if one is not None and one.table.find(name) is not None), None)
        for source in tables.values():
            if owner is not None and source is not None and source is not owner:
                source.roles_of_others |= {role}


def kept_apart(other: Source, data: Source, *, is_census: bool) -> Source:
    """Once roles are bound, renames the columns that `where` or a covariate would mistake for the data's.

    The population's columns without a role stay as they are: SaTScan has its covariates where the cases have theirs.
    """
    if not (other.table.is_headerless and data.table.is_headerless):
        return other
    header = list(other.table.header)
    own = set(other.roles.values()) if is_census else set(range(len(header)))
    own = {column for column in own if data.table.find(header[column]) is not None}
    for column in own:
        header[column] = f"#{column + 1}"
    covariates = [column for column in other.covariates if column not in own]
    return replace(other, table=replace(other.table, header=header), covariates=covariates)


def check_census_dates(census: Source) -> None:
    """With no name to show that a column holds years, the people of all years would be added up."""
    table = census.table
    if not table.is_headerless or "date" in census or "id" not in census:
        return
    if len(table.labels(census.roles["id"])[1]) == len(table):
        return
    for column, title in enumerate(table.header):
        is_free = column not in (*census.roles.values(), *census.covariates)
        if is_free and table.is_dated(column) and len(table.labels(column)[1]) > 1:
            census.messages.fault(
                Message(
                    "{file}: `{title}` holds dates. Name it, as in `population: {{date: {title}}}`.",
                    file=census.name,
                    title=title,
                )
            )
