"""Reads the meta locations file: names for sets of locations, which a neighbours file then lets join at once."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.satscan.faults import refuse
from satwrap.satscan.sources import Sources


def read_metas(sources: Sources) -> dict[str, list[str]]:
    """Each meta location's plain locations. A line is `name a b` or `name=a,b`, and a member may be a meta location."""
    records = sources.open("MetaLocationsFilename")
    cells, row = records.all_cells()
    words = np.array(cells.words, object)[cells.codes]
    starts = np.searchsorted(row, np.arange(len(records) + 1))
    lines = [list(words[start:stop]) for start, stop in pairwise(starts)]
    if "=" in "".join(lines[0]):
        lines = [" ".join(line).split("=", 1) for line in lines]
    stated: dict[str, list[str]] = {}
    empty, clash = np.zeros((2, len(records)), np.bool_)
    for at, (name, *rest) in enumerate(lines):
        members = [member.strip() for member in ",".join(rest).split(",") if member.strip()]
        empty[at] = not (name.strip() and members)
        clash[at] = set(stated.setdefault(name.strip(), members)) != set(members)
    fix = "Write every line as `name a b`, or every line as `name=a,b`."
    records.report(empty, 0, "the line of {} is not a name and its members", fix)
    records.report(clash & ~empty, 0, "meta location {} has other members on an earlier line", "Keep one of the two.")
    refuse(sources.faults)
    try:
        order = [name for name in TopologicalSorter(stated).static_order() if name in stated]
    except CycleError as error:
        circle = f"meta location {quoted(error.args[1][0])} is a member of itself"
        raise InputError(f"{records.name}: {circle}. Give it a name that no location has.") from error
    plain: dict[str, list[str]] = {}
    for name in order:
        plain[name] = list(dict.fromkeys(one for member in stated[name] for one in plain.get(member, [member])))
    return dict(sorted(plain.items()))
