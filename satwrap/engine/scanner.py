"""What the backend asks of each kind of scan."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from satwrap.core.message import Message
from satwrap.core.scan import Cluster
from satwrap.core.study import Floats
from satwrap.engine.cells import Cells
from satwrap.engine.null.driver import Replicates, Report


class Observed(NamedTuple):
    """The pass over the real data."""

    top: float  # its largest statistic, or 0
    lists: Callable[[Floats], dict[float, tuple[Cluster, ...]]]  # from the null maxima: `Scan.clusters`
    warnings: tuple[Message, ...] = ()


class Scanner(ABC):
    """One way of trying windows, set up for one study."""

    @property
    @abstractmethod
    def size(self) -> float:
        """About how many windows it tries in one data set. This affects only the time."""

    @abstractmethod
    def observe(self, workers: int, report: Report) -> Observed:
        """With `workers` 0, in this thread."""

    def recounted(self, cells: Cells) -> "Scanner | None":
        """For cells with other counts but the same sizes and totals; None if that would be no quicker than anew."""
        return None

    @abstractmethod
    def replicates(self) -> Replicates[Any]:
        """The same search, in random data."""
