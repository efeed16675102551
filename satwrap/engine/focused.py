"""A space-time scan whose grid points have dates of their own. The points that share dates make one part of it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from satwrap.core.calendar import spans_within
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.listing import make_lists
from satwrap.engine.null.draws import Draws, make_draws
from satwrap.engine.null.driver import Replicates, Report
from satwrap.engine.null.spans import Block
from satwrap.engine.observed import Offers, find_offers
from satwrap.engine.scanner import Observed, Scanner
from satwrap.engine.search import Search, make_search
from satwrap.engine.walking import WalkReplicates, walk_replicates


@dataclass(frozen=True, eq=False)
class _FocusedReplicates(Replicates[tuple[int, Any]]):
    """A piece is one of a part's. All parts search the same random data."""

    parts: tuple[WalkReplicates, ...]
    draws: Draws

    def preparing(self) -> AbstractContextManager[None]:
        return self.parts[0].preparing()

    def pieces(self, blocks: int) -> Sequence[tuple[int, Any]]:
        return [(number, piece) for number, part in enumerate(self.parts) for piece in part.pieces(blocks)]

    def raise_maxima(self, piece: tuple[int, Any], blocks: Block, best: Floats, halt: Ints) -> None:
        self.parts[piece[0]].raise_maxima(piece[1], blocks, best, halt)


def _with_spans(cells: Cells, spans: Ints) -> Cells:
    return replace(cells, calendar=replace(cells.calendar, spans=spans))


class FocusedScanner(Scanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        assert study.period is not None and cells.sites.on_map.centre_days is not None
        centres: dict[Any, list[int]] = {}
        for centre, days in enumerate(cells.sites.on_map.centre_days):
            centres.setdefault(days, []).append(centre)
        usual = cells.calendar.spans
        spans = {days: usual if days is None else spans_within(study.period, settings, days) for days in centres}
        every = np.unique(np.concatenate([usual, *spans.values()])[:, ::-1], axis=0)[:, ::-1]
        self.ids, self.cells, self.settings = study.places.ids, _with_spans(cells, every), settings
        self.search = whole = make_search(self.cells, settings)
        assert whole.windows is not None
        self.parts = [
            self._part(replace(whole, windows=whole.windows.about(np.array(own)), temporal=None), spans[days])
            for days, own in centres.items()
            if len(spans[days]) or len(whole.stack.spans) > len(every)
        ]
        if whole.temporal is not None:
            self.parts.append(self._part(replace(whole, windows=None), usual))

    def _part(self, search: Search, spans: Ints) -> tuple[Search, Ints, Cells]:
        """With only these timed spans, and where the whole search has each span that is left."""
        stack, key = search.stack, (len(self.cells.calendar) + 1, 1)
        is_kept = np.isin(stack.edges[stack.spans] @ key, spans @ key)
        is_kept[len(self.cells.calendar.spans) :] = True
        kept = np.flatnonzero(is_kept)
        return search.over(kept), kept, _with_spans(self.cells, spans)

    @property
    def size(self) -> float:
        return sum(search.size for search, _, _ in self.parts)

    def observe(self, workers: int, report: Report) -> Observed:
        found = []
        for search, spans, cells in self.parts:
            own = find_offers(search, cells, self.settings, workers * (search.batches > 1), lambda share: None)
            found.append(own._replace(span=spans[own.span]))
            report(len(found) / len(self.parts))
        offers = Offers(*(np.concatenate(column) for column in zip(*found, strict=True)))
        return Observed(
            float(offers.statistic.max(initial=0)),
            lambda null: make_lists(offers, self.search, self.cells.sites, self.ids, null, self.settings),
        )

    def replicates(self) -> Replicates[Any]:
        draws = make_draws(self.search, self.cells, self.settings)
        parts = tuple(walk_replicates(search, draws) for search, _, _ in self.parts)
        return _FocusedReplicates(parts, parts[0].draws)
