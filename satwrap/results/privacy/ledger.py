"""Keeps account of the groups whose sums are shown, so that no sum over a few people follows from them."""

import numpy as np

from satwrap.core.study import Flags, Floats

_NOTHING = 1e-6  # what is left of a 0 after elimination


class Ledger:
    """A group is a set of atoms, and `people` has each atom's number.

    A reader can add and subtract the sums that are shown, and so knows the sum along every vector in the span of the
    groups. The span is kept in reduced row echelon form. It holds a single atom only if that is one of the rows, so
    a leak about one atom is always found. A few small atoms together are sought in the rows, and in the difference of
    every two groups.
    """

    def __init__(self, people: Floats, least: int) -> None:
        self._held = people > 0
        self._people = people[self._held]
        self._least = least
        self._groups: list[Flags] = []
        self._sizes: list[float] = []
        self._rows: list[Floats] = []
        self._pivots: list[int] = []

    def _is_few(self, atoms: Flags) -> bool:
        return bool(0 < self._people @ atoms < self._least)

    def _changes(self, group: Flags) -> tuple[int, dict[int, Floats]] | None:
        """The new pivot, and the rows that differ once the group is in the span. None if it is there already."""
        new = group.astype(np.float64)
        for at in np.flatnonzero(group[self._pivots]):
            new -= self._rows[at]
        left = np.abs(new) > _NOTHING
        if not left.any():
            return None
        pivot = int(np.argmax(self._people * left))  # the largest, so that the small atoms gather in rows of their own
        new /= new[pivot]
        changed = {at: row - row[pivot] * new for at, row in enumerate(self._rows) if abs(row[pivot]) > _NOTHING}
        return pivot, changed | {len(self._rows): new}

    def allows(self, atoms: Flags) -> bool:
        group = atoms[self._held]
        if self._is_few(group):
            return False
        # Two groups that are far apart in size cannot differ by a few.
        size = self._people @ group
        near = np.flatnonzero(np.abs(np.array(self._sizes) - size) < self._least)
        if any(self._is_few(group ^ self._groups[at]) for at in near):
            return False
        changes = self._changes(group)
        return changes is None or not any(self._is_few(np.abs(row) > _NOTHING) for row in changes[1].values())

    def enter(self, atoms: Flags) -> None:
        group = atoms[self._held]
        if changes := self._changes(group):
            self._pivots.append(changes[0])
            self._rows.append(np.zeros(0))
            for at, row in changes[1].items():
                self._rows[at] = row
        self._groups.append(group)
        self._sizes.append(float(self._people @ group))
