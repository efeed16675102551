"""Adds to a study what its further files say: the neighbours, the network and the known risks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from satwrap.core.message import Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.readers.formats.files import Opener
from satwrap.readers.geography.neighbours import NEIGHBOUR_COLUMNS, read_neighbours
from satwrap.readers.geography.network import NETWORK_COLUMNS, read_network
from satwrap.readers.tables.risks import RISK_COLUMNS, read_risks
from satwrap.readers.tables.roles import columns_text
from satwrap.readers.tables.source import Source

_OTHER_SPELLINGS = {"neighbour": ("neighbor", "to"), "risk": ("relative_risk", "rr"), "distance": ("length",)}


def with_extras(study: Study, settings: Settings, touching: Any = None) -> Study:
    """`touching` is a frame in place of the `neighbours` file."""
    messages = MessageLog(warnings=list(study.warnings), notes=list(study.notes))
    checksums = dict(study.checksums)
    own_ids = [name for name in (settings.columns.id, settings.geography and settings.geography.id) if name]

    def source(path: Any, columns: Mapping[str, str], needed: tuple[str, ...]) -> Source:
        """A column of no known name gets a warning: it may be a misspelt `distance` or `start`."""
        names = set(columns.values())
        opener = Opener(settings.read, names, names, None, "Save it as a file of its own.", checksums)
        found = Source(opener.open(path, "neighbours"), messages, settings.read)
        for role, name in columns.items():
            spellings = (name, *_OTHER_SPELLINGS.get(name, ()), *((*own_ids, "from") if role == "id" else ()))
            column = next((at for at in map(found.table.find, spellings) if at is not None), None)
            if column is not None:
                found.roles[role] = column
            elif role in needed:
                messages.fault(f"There is no column `{name}` in {found.name}. {columns_text(found)} Rename one.")
        messages.stop_if_faulty()
        taken = {*found.roles.values(), *map(found.table.find, settings.where)}
        spare = [title for column, title in enumerate(found.table.header) if title and column not in taken]
        if spare and (absent := [name for role, name in columns.items() if role not in found]):
            messages.warn(
                Message(
                    "{file} has no column `{absent}`, and its `{spare}` is not read.",
                    file=Public(found.name),
                    absent=Public(absent[0]),
                    spare=Public(spare[0]),
                )
            )
        return found

    if (touching := settings.neighbours if touching is None else touching) is not None:
        pairs = read_neighbours(source(touching, NEIGHBOUR_COLUMNS, ("id", "neighbour")), study.places, settings)
        study = replace(study, places=replace(study.places, touching=pairs))
    if settings.network is not None:
        links = source(settings.network, NETWORK_COLUMNS, ("id", "neighbour"))
        neighbours = read_network(links, study.places, settings.window.max_radius)
        study = replace(study, places=replace(study.places, neighbours=neighbours))
    if settings.known_risks is not None:
        risks = source(settings.known_risks, RISK_COLUMNS, ("id", "value"))
        study = replace(study, known_risks=read_risks(risks, study, settings))
    return replace(study, checksums=checksums, warnings=tuple(messages.warnings), notes=tuple(messages.notes))
