"""The Lorenz curve of a set of clusters, and its Gini coefficient."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def lorenz(dx: ArrayLike, dy: ArrayLike, *, by_ratio: bool = True) -> NDArray[np.float64]:
    """The curve's points as rows of (x, y), from (0, 0) to (1, 1).

    Each cluster is a step of its shares (dx, dy), and the rest of the map is one more. With `by_ratio` the steps
    are taken by dx/dy, descending; otherwise as given, with the rest last.
    """
    shares = np.array([dx, dy], np.float64).T
    steps = np.vstack([shares, 1 - shares.sum(axis=0)])
    if by_ratio:  # the angle orders steps as the ratio does, and needs no division by a share of zero
        steps = steps[np.argsort(np.arctan2(steps[:, 1], steps[:, 0]), kind="stable")]
    return np.vstack([(0.0, 0.0), steps.cumsum(axis=0)])


def coefficient(curve: NDArray[np.float64]) -> float:
    """Twice the area between the diagonal and the curve; area above the diagonal counts as negative."""
    x, y = curve.T
    return float(y[1:] @ x[:-1] - y[:-1] @ x[1:])
