"""Opens a study's tables: the data, the geography and the population."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Geography, PopulationFile, Reading, Settings
from satwrap.models.registry import model_named
from satwrap.readers.formats.files import Opener
from satwrap.readers.formats.parts import SHAPES, Sought
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.tables.roles import OWN_NAMES, PAIRS, Inputs, census_names, named_columns, wanted_headers
from satwrap.readers.tables.shaping import with_geometry
from satwrap.readers.tables.source import OUTCOME_ROLES, Source

Opened = dict[object, tuple[Table, dict[str, str]]]  # with their checksums, so that no file is read twice

_NAME_A_LAYER = Message("Name one with `geography: {{file: ..., layer: NAME}}`.")
_NAME_A_SHEET = Message("Name one with `population: {{file: ..., sheet: NAME}}`.")
_NO_MAP = Message("`geography` names no file. Give one, as in `geography: {{file: districts.geojson, id: code}}`.")
_NO_CENSUS = Message("`population` names no file. Give one, as in `population: {{file: census.csv, id: code}}`.")


def open_once(opener: Opener, given: Any, label: str, opened: Opened) -> Table:
    key = (given if isinstance(given, str) else id(given), label, opener.part, opener.header, opener.options)
    if key not in opened:
        checksums: dict[str, str] = {}
        opened[key] = replace(opener, checksums=checksums).open(given, label), checksums
    opener.checksums.update(opened[key][1])
    return opened[key][0]


def _sought(settings: Settings, *, is_map: bool) -> Sought:
    named = named_columns(settings)

    def keys(role: str) -> set[str]:
        return {header_key(named[role])} if role in named else set(OWN_NAMES[role])

    roles = [role for role in ("cases", *model_named(settings.model).roles) if role in OUTCOME_ROLES]
    roles += ["date"] if settings.time is not None else []
    return Sought(is_map, set().union(*map(keys, roles)), [(keys(one), keys(other)) for one, other in PAIRS])


def data_opener(settings: Settings) -> Opener:
    wanted = wanted_headers(settings)
    read = settings.read
    sought = _sought(settings, is_map=False)
    return Opener(read, wanted, wanted, read.sheet, header=read.header, header_setting="read.header", sought=sought)


def _map_opener(settings: Settings) -> Opener:
    wanted = wanted_headers(settings)
    keys = settings.geography or Geography()
    opener = Opener(settings.read, wanted, wanted, keys.layer, _NAME_A_LAYER, sought=_sought(settings, is_map=True))
    return replace(opener, header=keys.header, header_setting="geography.header")


def _census_opener(settings: Settings) -> Opener:
    named = named_columns(settings) | census_names(settings)
    at_risk = {header_key(named.get(role, role)) for role in ("population", "expected")}
    keys = settings.population_file or PopulationFile()
    opener = Opener(settings.read, wanted_headers(settings), at_risk, keys.sheet, _NAME_A_SHEET)
    return replace(opener, header=keys.header, header_setting="population.header")


class TableOpener:
    """Gathers the messages and the checksums of all that it opens."""

    def __init__(self, settings: Settings, opened: Opened) -> None:
        self.settings = settings
        self.messages = MessageLog()
        self.checksums: dict[str, str] = {}
        self._opened = opened
        self._options: Reading = settings.read

    def _table(self, opener: Opener, given: Any, label: str) -> Table:
        return open_once(replace(opener, options=self._options, checksums=self.checksums), given, label, self._opened)

    def _source(self, opener: Opener, given: Any, label: str) -> Source | None:
        if given is None:
            return None
        try:
            table = self._table(opener, given, label)
        except InputError as error:
            self.messages.fault(error.whole)
            return None
        self.messages.warnings += table.warnings
        self.messages.notes += table.notes
        # The files of one study tend to share it.
        self._options = self._options.changed(encoding=table.encoding or self._options.encoding)
        return Source(table, self.messages, self.settings.read, is_data=label == "data", time=self.settings.time)

    def _is_located(self, table: Table) -> bool:
        header = [*table.header, SHAPES] if table.geometry is not None else table.header
        return _sought(self.settings, is_map=True).is_located(header)

    def _needs_map_beside(self, data: Source, census: Source | None, file: Any) -> bool:
        """Whether the map is to come from another part of the data's own file."""
        if not data.table.is_part:
            return False
        if self.settings.geography is not None:
            return True
        tables = [with_geometry(source).table for source in (data, census) if source is not None]
        if self.settings.kind.uses_locations and not any(map(self._is_located, tables)):
            with suppress(InputError):  # the lack of coordinates is reported in its turn
                return self._is_located(self._table(_map_opener(self.settings), file, "geography"))
        return False

    def open(self, data: Any, geography: Any, population: Any) -> Inputs:
        """Each is a frame, a path, or None for what the settings name. Without `data`, none is opened."""
        settings = self.settings
        geography = (settings.geography or Geography()).file if geography is None else geography
        population = (settings.population_file or PopulationFile()).file if population is None else population
        cases = self._source(data_opener(settings), data, "data")
        places = self._source(_map_opener(settings), geography, "geography")
        census = self._source(_census_opener(settings), population, "population")
        if geography is None and cases is not None and self._needs_map_beside(cases, census, data):
            places = self._source(_map_opener(settings), data, "geography")
        elif geography is None and settings.geography is not None and (cases is not None or data is None):
            self.messages.fault(_NO_MAP)
        if population is None and settings.population is not None:
            self.messages.fault(_NO_CENSUS)
        self.messages.stop_if_faulty()
        return Inputs(cases, places, census)
