"""Starts a study's settings from `init`'s proposal, and joins a map or a population to them."""

from collections.abc import Iterable, Mapping
from typing import Any

from satwrap.app.files.params_file import HEADER_KEYS, ParamsFile, value_at
from satwrap.app.files.workspace import StudyFolder, write_whole
from satwrap.app.worker import tables
from satwrap.core.errors import InputError
from satwrap.models.registry import MODELS, names_where
from satwrap.readers.cells.ids import match_labels
from satwrap.readers.formats.table import Table
from satwrap.readers.profile import Profile
from satwrap.readers.proposal import Proposal, propose
from satwrap.readers.tables.roles import COORDINATES, PAIRS
from satwrap.settings.starter import example_files, params_text

_IDS_TRIED = 300  # of each column, in the search for the one that matches
_MOST_COLUMNS = 60


def example(study: StudyFolder) -> None:
    for name, content in example_files().items():
        write_whole(study.path(name), content)


def start(study: StudyFolder, table: str) -> None:
    """Writes the params.yaml. A table that cannot be read as it is gets one too, where that can be put right."""
    try:
        proposal = propose(study.path(table), table)
    except InputError:
        proposal = Proposal("Nothing could be proposed from this table.", next(iter(MODELS)), table, {})
    write_whole(study.source, params_text(proposal).encode())
    ParamsFile(study).keep_aside({"time": proposal.time})


def link(study: StudyFolder, section: str) -> dict[str, Any]:
    """The keys that join the `geography` or the `population` to the data, as far as the files show them."""
    given = ParamsFile(study).given()
    data = tables.open_table(study, given, "data")
    other = tables.open_table(study, given, section)
    if data is None or other is None:
        return {}
    keys = _id_keys(data, other, tables.column_of(data, value_at(given, "columns.id")), section)
    keys |= {HEADER_KEYS[section]: False} if other.is_headerless else {}
    if section == "population":
        keys |= _census_keys(other, given)
        return keys
    return keys | _coordinate_keys(other, given) | _population_on_map(other, given)


def _coordinate_keys(places: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """For a map that is a table of points."""
    if places.geometry is None and not any(value_at(given, f"columns.{role}") for role in COORDINATES):
        for pair in reversed(PAIRS):
            keys = {f"columns.{role}": _best_named(places, role) for role in pair}
            if all(keys.values()) and len(set(keys.values())) == len(pair):
                return keys
    return {}


def _id_keys(data: Table, other: Table, proposed: int | None, section: str) -> dict[str, Any]:
    """The pair of columns that match best. The table's stays as it is, unless another does far better."""

    def matches(columns: Iterable[int]) -> tuple[float, int, int]:
        pairs = [(0.0, 0, 0)]
        for own in columns:
            ids = tables.ids_of(data, own)[:_IDS_TRIED]
            for at, known in known_ids.items():
                found = match_labels(ids, known)
                places = len(set(found) - {None})
                pairs.append((places**2 / (max(len(ids), 1) * min(len(known), _IDS_TRIED)), own, at))
        return max(pairs, key=lambda pair: pair[0])

    known_ids = {at: ids for at in _labelling(other) if len(ids := tables.ids_of(other, at)) > 1}
    if section == "geography":
        known_ids = {at: ids for at, ids in known_ids.items() if 2 * len(ids) > len(other)}
    fit, own, at = matches([] if proposed is None else [proposed])
    if fit < 0.25 and section == "geography":
        candidates = [column for column in _labelling(data) if Profile(data, column).numbers is None]
        candidates += [column for column in _labelling(data) if Profile(data, column).fit("id")]
        if (best := matches(candidates))[0] > max(2 * fit, 0.1):
            fit, own, at = best
    return {"columns.id": data.header[own], f"{section}.id": other.header[at]} if fit else {}


def _labelling(table: Table) -> list[int]:
    """The columns that could hold ids, the likeliest by name first."""
    profiles = [Profile(table, at) for at, title in enumerate(table.header[:_MOST_COLUMNS]) if title]
    fitting = [one for one in profiles if one.numbers is None or one.is_whole or one.fit("id")]
    return [one.column for one in sorted(fitting, key=lambda one: -one.fit("id"))]


def _best_named(table: Table, role: str) -> str | None:
    """The column of numbers whose name fits a role, if no other fits as well."""
    profiles = [Profile(table, at) for at, title in enumerate(table.header) if title]
    fits = {one.title: one.fit(role) for one in profiles if one.fit(role) and one.numbers is not None}
    best = [title for title, fit in fits.items() if fit == max(fits.values())]
    return best[0] if len(best) == 1 else None


def _census_keys(census: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """Someone who hands over a population means to use it, where the table alone suggested a scan without one."""
    keys: dict[str, Any] = {}
    model = MODELS.get(str(given.get("model")))
    if model is not None and model.needs_time:
        keys["model"] = names_where(lambda one: one.has_census)[0]
    for role in ("population", "expected"):
        if title := _best_named(census, role):
            return keys | {f"population.{role}": title, "columns.population": None, "columns.expected": None}
    return keys


def _population_on_map(places: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    model = MODELS.get(str(given.get("model")))
    is_named = any(value_at(given, key) for key in ("population", "columns.population", "columns.expected"))
    if model is not None and model.has_census and not is_named and (title := _best_named(places, "population")):
        return {"columns.population": title}
    return {}
