"""What is reported about a part of the study. Each output figure is declared once, as a Measure."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from satwrap.core.display.wording import number, whole
from satwrap.core.frozen import frozen, frozen_value
from satwrap.core.study import Flags, Floats, Ints
from satwrap.core.tally import Tally

if TYPE_CHECKING:
    from satwrap.models.model import Model

Axes = tuple[int, ...]
TOGETHER = (0, 1)
BY_SITE = (0,)
BY_INTERVAL = (1,)


@frozen
class Part:
    """Some sites of one data set over some intervals: together, or with an entry for each site or interval."""

    model: "Model"
    tally: Tally
    sites: Ints | slice
    during: slice
    stratified: bool = False  # it is compared only with the rest of its own intervals
    summed_axes: Axes = TOGETHER
    radius: float | None = None  # of the circle that the sites lie in
    cells: Flags | None = None  # (interval, site): only these of them, if it is made of several clusters

    def sum(self, by_cell: Floats) -> Any:
        if self.cells is not None:
            by_cell = (by_cell.T * self.cells.T).T
        return by_cell[self.during, self.sites].sum(axis=self.summed_axes)

    @cached_property
    def counts(self) -> Any:
        """The last axis is the channel."""
        return self.sum(self.tally.counts)

    @cached_property
    def size(self) -> Any:
        if self.tally.density is not None and self.radius is not None:
            return np.full_like(self.counts[..., 0], self.tally.density * np.pi * self.radius**2)[()]
        return self.sum(self.tally.size)

    def __getitem__(self, measure: "Measure") -> Any:
        value = measure.formula(self)
        return value[()] if isinstance(value, np.ndarray) else value  # an array with no axes becomes a number

    def columns(
        self, measures: Iterable["Measure"], categories: Sequence[str], *, located: bool = False
    ) -> dict[str, Any]:
        """Of those measures that this study has, by column name; with `located`, as `locations.csv` has them."""
        found: dict[str, Any] = {}
        for measure in measures:
            name = measure.column if not located or measure.of_location is None else measure.of_location
            if name and (value := self[measure]) is not None:
                names = [name.format(category) for category in categories] if measure.is_by_category else [name]
                found |= zip(names, value.T if measure.is_by_category else [value], strict=True)
        return found


class SatscanNames(NamedTuple):
    """A measure in SaTScan's files: in `col` and `sci`, in `gis` for a cluster and for a location, and in `rr`."""

    column: str = ""
    of_cluster: str = ""
    of_location: str = ""
    of_risks: str = ""
    digits: int = 2  # in the main report
    in_sci: bool = True


@frozen_value
class Measure:
    """A formula gives None where a study has no such figure, and NaN for a ratio of nothing to nothing."""

    column: str  # in `clusters.csv`, with {} for the category; empty if only SaTScan's files have it
    formula: Callable[[Part], Any]
    label: str = ""  # its heading in the report's table; empty to leave it out
    spell: Callable[[float | None], str] = number
    satscan: SatscanNames = SatscanNames()
    of_location: str | None = None  # its column in `locations.csv`, if that differs; empty for none
    of_study: bool = True  # it means something for the whole study too
    from_sums: bool = True  # the sums that SaTScan's output tells are enough to work it out

    @property
    def is_by_category(self) -> bool:
        return "{}" in self.column


def ratio(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def relative_risk(observed: Any, expected: Any, total: Any) -> Any:
    """`total` is the number of cases in all, which is also the number expected. Infinite with no case outside."""
    return ratio(ratio(observed, expected), ratio(total - observed, total - expected))


def expected_text(value: float | None) -> str:
    return f"{value:,.1f}" if value is not None and value >= 1 else number(value, 2)


# Of a model in which every subject counts.
OBSERVATIONS = Measure(
    "observed", lambda part: part.size, "Cases", whole, SatscanNames("OBSERVED", "CLU_OBS", "LOC_OBS", digits=0)
)
