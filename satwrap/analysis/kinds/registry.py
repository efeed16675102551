"""The kinds of scan. A new one is a module in this folder, and an entry in `KINDS`."""

from satwrap.analysis.kinds.flexible import Flexible
from satwrap.analysis.kinds.isotonic import Isotonic
from satwrap.analysis.kinds.seasonal import Seasonal
from satwrap.analysis.kinds.space_time import SpaceTime
from satwrap.analysis.kinds.spatial import Spatial
from satwrap.analysis.kinds.temporal import Temporal
from satwrap.analysis.kinds.trend import LinearTrend, QuadraticTrend
from satwrap.core.scan_kind import ScanKind

# Settings get the first that they ask for, so the plain spatial scan comes last.
KINDS: list[ScanKind] = [
    SpaceTime(),
    Temporal(),
    Seasonal(),
    LinearTrend(),
    QuadraticTrend(),
    Isotonic(),
    Flexible(),
    Spatial(),
]
