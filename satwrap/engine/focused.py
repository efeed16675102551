"""A space-time scan whose grid points have dates of their own. The points that share dates make one part of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.calendar import spans_within
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import DayRanges, Floats, Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.null.draws import Draws, make_draws
from satwrap.engine.null.driver import Replicates, Report
from satwrap.engine.null.spans import Block
from satwrap.engine.observed import Candidates, find_candidates
from satwrap.engine.search import Search
from satwrap.engine.walking import WalkScanner, walk_replicates


@frozen
class _FocusedReplicates(Replicates[tuple[int, Any]]):
    """A piece is one of a part's. All parts search the same random data."""

    parts: tuple[Replicates[Any], ...]
    draws: Draws

    def pieces(self, blocks: int) -> Sequence[tuple[int, Any]]:
        return [(number, piece) for number, part in enumerate(self.parts) for piece in part.pieces(blocks)]

    def raise_maxima(self, piece: tuple[int, Any], blocks: Block, best: Floats, halt: Ints) -> None:
        self.parts[piece[0]].raise_maxima(piece[1], blocks, best, halt)


class _Part(NamedTuple):
    search: Search
    cells: Cells  # with only its own timed spans
    spans: Ints  # where the whole search has each of its spans


def _with_spans(cells: Cells, spans: Ints) -> Cells:
    return replace(cells, calendar=replace(cells.calendar, spans=spans))


class FocusedScanner(WalkScanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.study = study
        self.settings = settings
        self._usual = cells.calendar.spans
        self._centres: dict[DayRanges | None, list[int]] = {}
        for centre, days in enumerate(cells.sites.on_map.centre_days or ()):
            self._centres.setdefault(days, []).append(centre)
        every = np.concatenate([self._usual, *(self._spans(days, of_replicates=False) for days in self._centres)])
        super().__init__(study, _with_spans(cells, np.unique(every[:, ::-1], axis=0)[:, ::-1]), settings)
        self._observed = self._parts(of_replicates=False)

    def _spans(self, days: DayRanges | None, *, of_replicates: bool) -> Ints:
        assert self.study.period is not None
        if days is None:
            return self._usual
        return spans_within(self.study.period, self.settings, days, of_replicates=of_replicates)

    def _parts(self, *, of_replicates: bool) -> list[_Part]:
        whole = self.search
        arrays = self.search.arrays
        key = (len(self.cells.calendar) + 1, 1)
        assert whole.windows is not None
        searches = [
            (replace(whole, windows=whole.windows.about(np.array(centres)), temporal=None), days)
            for days, centres in self._centres.items()
        ]
        parts = []
        for search, days in searches + [(replace(whole, windows=None), None)] * (whole.temporal is not None):
            spans = self._spans(days, of_replicates=of_replicates)
            is_kept = np.isin(arrays.edges[arrays.spans] @ key, spans @ key)
            is_kept[len(self.cells.calendar.spans) :] = True  # the purely spatial span
            if len(kept := np.flatnonzero(is_kept)):
                parts.append(_Part(search.over(kept), _with_spans(self.cells, spans), kept))
        if not parts:
            raise InputError("The dates of the grid's points allow no time window. Widen them.")
        return parts

    @property
    def size(self) -> float:
        return sum(part.search.size for part in self._observed)

    def candidates(self, workers: int, report: Report) -> Candidates:
        found = []
        for search, cells, spans in self._observed:
            own = find_candidates(search, cells, self.settings, workers * (search.batches > 1), lambda share: None)
            found.append(own._replace(span=spans[own.span]))
            report(len(found) / len(self._observed))
        return Candidates.joined(found)

    def recounted(self, cells: Cells) -> None:
        """Its parts hold the counts."""

    def replicates(self) -> Replicates[Any]:
        draws = make_draws(self.search, self.cells, self.settings)
        parts = tuple(walk_replicates(part.search, draws) for part in self._parts(of_replicates=True))
        return _FocusedReplicates(parts, parts[0].draws)
