"""Bundles: sites that join a window in one step. To the kernels each is one more site, which holds their sums."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Ints
from satwrap.jit.kernels import kernel
from satwrap.models.samplers.base import block_by_block
from satwrap.models.samplers.stream import Stream


@kernel
def _add_up(starts: Ints, members: Ints, first: int, values: NDArray[Any]) -> int:
    for outer in range(len(values)):
        for bundle in range(len(starts) - 1):
            sums = values[outer, first + bundle]
            for position in range(starts[bundle], starts[bundle + 1]):
                own = values[outer, members[position]]
                for at in range(len(sums)):
                    sums[at] += own[at]
    return 0


class Bundles(NamedTuple):
    """Bundle k holds the sites `members[starts[k]:starts[k + 1]]`, and is known as site `first + k`."""

    starts: Ints
    members: Ints
    first: int  # the number of real sites

    @classmethod
    def of(cls, lists: list[Ints], sites: int) -> "Bundles":
        starts = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        return cls(starts, np.concatenate([np.empty(0, np.int64), *lists]), sites)

    @property
    def stop(self) -> int:
        return self.first + len(self.starts) - 1

    def sites_of(self, step: int) -> Ints:
        at = step - self.first
        return np.array([step]) if at < 0 else self.members[self.starts[at] : self.starts[at + 1]]

    def appended(self, values: NDArray[Any], axis: int) -> NDArray[Any]:
        """With the bundles' sums after the sites, along this axis."""
        room = [(0, self.stop - self.first if at == axis else 0) for at in range(values.ndim)]
        wider = np.ascontiguousarray(np.pad(values, room))
        _add_up(*self, wider.reshape(int(np.prod(values.shape[:axis])), self.stop, -1))
        return wider


@frozen
class BundleSums:
    """The last of a block's samplers: it sums what the others drew, for each bundle and then for the whole map."""

    bundles: Bundles

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        by_edge = out.reshape(-1, self.bundles.stop + 1, out[0].size)
        _add_up(*self.bundles, by_edge)
        by_edge[:, -1] = by_edge[:, : self.bundles.first].sum(axis=1, dtype=out.dtype)
