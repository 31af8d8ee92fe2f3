"""Work space for kernels."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64
LONG = 64  # words: in the books, an array this long starts on a cache line, for vectors


def workspace(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros on cache lines of their own: vector loads need the alignment, and threads that share a line stall."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % CACHE_LINE)


class Books:
    """Work space in one piece, so that a kernel can copy an office's whole state.

    What does not fit is only measured.
    """

    def __init__(self, words: int) -> None:
        self.whole, self.used = workspace(words, np.uint64), 0

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
        size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
        start = self.used + -self.used % (CACHE_LINE // 8 if size >= 8 * LONG else 1)
        self.used = start - (-size // 8)
        return (
            np.ndarray(shape, dtype, self.whole[start:])
            if self.used <= len(self.whole) and size
            else np.zeros(shape, dtype)
        )
