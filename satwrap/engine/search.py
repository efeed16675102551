"""What the passes over the real data and over the replicates share."""

from dataclasses import dataclass

from satwrap.engine.cells import Cells
from satwrap.engine.models import Model, model_of
from satwrap.engine.stack import Stack, make_stack
from satwrap.engine.windows import Walks, Windows, make_windows, whole_map
from satwrap.settings import Settings


@dataclass(frozen=True, eq=False)
class Search:
    model: Model
    stack: Stack
    windows: Windows | None
    temporal: Walks | None

    @property
    def batches(self) -> int:
        return (len(self.windows.groups) if self.windows else 0) + (self.temporal is not None)

    def batch(self, number: int) -> Walks:
        if self.temporal is not None and number == self.batches - 1:
            return self.temporal
        assert self.windows is not None
        return self.windows.batch(number)

    @property
    def size(self) -> float:
        """About how many windows there are, time spans included."""
        return ((self.windows.count if self.windows else 0) + 1) * len(self.stack.spans)


def make_search(cells: Cells, settings: Settings) -> Search:
    model, windows = model_of(cells.model, cells.layers), make_windows(cells, settings)
    temporal = windows is None or (settings.time is not None and settings.time.include_temporal)
    return Search(model, make_stack(cells, model, settings), windows, whole_map(cells.sites) if temporal else None)
