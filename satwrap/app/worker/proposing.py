"""Starts a study's settings from `init`'s proposal, and joins a map or a population to them."""

from collections.abc import Iterable, Mapping
from typing import Any

import shapely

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
_CLEAR_FIT = 0.8
_LEAST_FIT = 0.1  # of two columns, for them to take the place of those that are named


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
    if data.geometry is not None and other.geometry is None:
        raise InputError(
            f"{data.name} is a map, and {other.name} is a table. Choose each in the other's box; or if the table "
            "holds only the population, choose it as that."
        )
    if not keys and _is_a_backdrop(other, given):
        return {"map.boundaries": value_at(given, "geography.file"), "geography": None}
    return keys | _coordinate_keys(other, given) | _population_on_map(other, given)


def follow_id(study: StudyFolder) -> dict[str, Any]:
    """The other files' columns that match the table's new column of ids, where their present ones do not."""
    given = ParamsFile(study).given()
    data = tables.open_table(study, given, "data")
    own = tables.column_of(data, value_at(given, "columns.id"))
    keys = {}
    for section in ("geography", "population"):
        other = tables.open_table(study, given, section)
        if data is None or own is None or other is None:
            continue
        present = tables.column_of(other, value_at(given, f"{section}.id"))
        columns = [*([] if present is None else [present]), *_labelling(other)]
        fit, _, at = _best_pair(data, [own], {at: tables.ids_of(other, at) for at in columns})
        if fit > _LEAST_FIT and at != present:
            keys[f"{section}.id"] = other.header[at]
    return keys


def _is_a_backdrop(the_map: Table, given: Mapping[str, Any]) -> bool:
    """Areas that share no ids with a table of points are for drawing under them."""
    has_points = any(value_at(given, f"columns.{role}") for role in COORDINATES)
    return has_points and the_map.geometry is not None and bool(shapely.get_dimensions(the_map.geometry).max() > 0)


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
    known_ids = {at: ids for at in _labelling(other) if len(ids := tables.ids_of(other, at)) > 1}
    if section == "geography":
        known_ids = {at: ids for at, ids in known_ids.items() if 2 * len(ids) > len(other)}
    fit, own, at = _best_pair(data, [] if proposed is None else [proposed], known_ids)
    if fit < 0.25 and section == "geography":
        candidates = [column for column in _labelling(data) if Profile(data, column).numbers is None]
        candidates += [column for column in _labelling(data) if Profile(data, column).fit("id")]
        if proposed is not None and not Profile(data, proposed).is_unique:  # then rows are no places, nor their numbers
            candidates = [column for column in candidates if not Profile(data, column).is_unique]
        if (best := _best_pair(data, candidates, known_ids))[0] > max(2 * fit, _LEAST_FIT):
            fit, own, at = best
    # Any counts match some of a map's serial numbers, so a column that may be either must match most.
    if not fit and section == "geography" and (best := _best_pair(data, _labelling(data), known_ids))[0] > _CLEAR_FIT:
        fit, own, at = best
    return {"columns.id": data.header[own], f"{section}.id": other.header[at]} if fit else {}


def _best_pair(data: Table, columns: Iterable[int], known_ids: Mapping[int, list[str]]) -> tuple[float, int, int]:
    """How well they match, from 0 to 1, and the two columns. Of equals, the first."""
    pairs = [(0.0, 0, 0)]
    for own in columns:
        ids = tables.ids_of(data, own)[:_IDS_TRIED]
        for at, known in known_ids.items():
            places = len(set(match_labels(ids, known)) - {None})
            pairs.append((places**2 / max(len(ids) * min(len(known), _IDS_TRIED), 1), own, at))
    return max(pairs, key=lambda pair: pair[0])


def _labelling(table: Table) -> list[int]:
    """The columns that could hold ids, the likeliest by name first."""
    profiles = [Profile(table, at) for at, title in enumerate(table.header[:_MOST_COLUMNS]) if title]
    fitting = [
        one for one in profiles if one.numbers is None or one.is_whole or (one.fit("id") and "area" not in one.words)
    ]
    return [one.column for one in sorted(fitting, key=lambda one: -one.fit("id"))]


def _best_named(table: Table, role: str) -> str | None:
    """The column of numbers whose name fits a role, if no other fits as well."""
    profiles = [Profile(table, at) for at, title in enumerate(table.header) if title]
    fits = {one.title: one.fit(role) for one in profiles if one.fit(role) and one.numbers is not None}
    best = [title for title, fit in fits.items() if fit == max(fits.values())]
    return best[0] if len(best) == 1 else None


def _only_counts(census: Table) -> str | None:
    """The one column that could count people, whatever its name. Years as headings are the readers' to find."""
    profiles = [Profile(census, at) for at, title in enumerate(census.header) if title]
    counts = [one for one in profiles if one.is_count and one.words and not (one.is_label or one.is_stratum)]
    return counts[0].title if len(counts) == 1 else None


def _census_keys(census: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """Someone who hands over a population means to use it, where the table alone suggested a scan without one."""
    keys: dict[str, Any] = {}
    model = MODELS.get(str(given.get("model")))
    if model is not None and model.needs_time:
        keys["model"] = names_where(lambda one: one.has_census)[0]
    found = [(role, _best_named(census, role)) for role in ("population", "expected")]
    for role, title in (*found, ("population", _only_counts(census))):
        if title:
            return keys | {f"population.{role}": title, "columns.population": None, "columns.expected": None}
    return keys


def _population_on_map(places: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    model = MODELS.get(str(given.get("model")))
    is_named = any(value_at(given, key) for key in ("population", "columns.population", "columns.expected"))
    if model is not None and model.has_census and not is_named and (title := _best_named(places, "population")):
        return {"columns.population": title}
    return {}
