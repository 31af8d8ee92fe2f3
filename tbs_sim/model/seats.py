"""Sharing seats out."""

import numpy as np
from numpy.typing import NDArray


def apportion(weights: NDArray[np.number], total: int) -> NDArray[np.int64]:
    """Share `total` seats out in proportion to each row of `weights`, equally where a row is all zero."""
    running = np.cumsum(np.where(weights.sum(axis=-1, keepdims=True) > 0, weights, 1), axis=-1)
    return np.diff(np.rint(running * total / running[..., -1:]).astype(np.int64), axis=-1, prepend=0)
