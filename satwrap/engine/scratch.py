"""Work arrays that a thread uses again. Fresh memory for every task would cost a sixth of a large scan."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from satwrap.jit.lanes import LANE_BYTES, zero_lanes

_own = threading.local()
_SPARE = 1.25  # so that tasks of slightly different sizes share one array


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """It holds anything, and is valid until this thread asks for the name again. It is placed as `zero_lanes` are."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    raw = getattr(_own, name, np.empty(0, np.uint8))
    if len(raw) < length:
        raw = zero_lanes((int(length * _SPARE) // LANE_BYTES + 1,), np.uint8).reshape(-1)
        setattr(_own, name, raw)
    return raw[:length].view(dtype).reshape(shape)
