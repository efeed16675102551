"""Work arrays that a thread uses again. Fresh memory for every task would cost a sixth of a large scan."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_own = threading.local()
_SPARE = 1.25  # so that tasks of slightly different sizes share one array


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """It holds anything, and is valid until this thread asks for the name again."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    raw = getattr(_own, name, np.empty(0, np.uint8))
    if len(raw) < length:
        raw = np.empty(int(length * _SPARE), np.uint8)
        setattr(_own, name, raw)
    return raw[:length].view(dtype).reshape(shape)
