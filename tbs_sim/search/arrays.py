"""Orthogonal arrays, built from their algebra rather than copied from tables."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from tbs_sim.errors import InputError
from tbs_sim.kernels.compiler.jit import Ints

_TIMES_IN_GF4 = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])


def _linear(levels: int, dimensions: int) -> Ints:
    """Rows are the points of a space over a finite field, and columns its directions."""
    points = np.array(list(product(range(levels), repeat=dimensions)))
    directions = np.array([point for point in points[1:] if point[point > 0][0] == 1])
    if levels == 4:
        return np.bitwise_xor.reduce(_TIMES_IN_GF4[points[:, None], directions], axis=2)
    return points @ directions.T % levels


def _eighteen() -> Ints:
    """A column of two levels and seven of three. Its difference scheme is distances round a pentagon, and zeros."""
    scheme = np.zeros((6, 6), np.int64)
    scheme[1:, 1:] = [[min((row - column) % 5, (column - row) % 5) for column in range(5)] for row in range(5)]
    row, shift = np.divmod(np.arange(18), 3)
    return np.column_stack([row // 3, row % 3, (scheme[row] + shift[:, None]) % 3])


def all_arrays() -> Iterator[Ints]:
    """L4, L8, L9, L16 with two and with four levels, L18, L25 and L27. Levels count from 0."""
    yield from (_linear(2, 2), _linear(2, 3), _linear(3, 2), _linear(2, 4), _linear(4, 2))
    yield from (_eighteen(), _linear(5, 2), _linear(3, 3))


def smallest_array(levels: Sequence[int]) -> Ints:
    """Runs × factors, for factors with so many levels each.

    Where no array has the very mix, a column with more levels repeats some (Taguchi's dummy levels). Levels then
    meet in proportion to how often they occur, which keeps the main effects apart.
    """
    for balanced in (True, False):
        for array in all_arrays():
            spare, chosen = sorted(range(array.shape[1]), key=lambda column: array[:, column].max()), {}
            for factor in sorted(range(len(levels)), key=lambda factor: -levels[factor]):
                sizes = {column: array[:, column].max() + 1 for column in spare}
                need = levels[factor]
                fitting = [column for column, size in sizes.items() if size >= need and not (balanced and size % need)]
                if fitting:
                    spare.remove(fitting[0])
                    chosen[factor] = array[:, fitting[0]] % need
            if len(chosen) == len(levels):
                return np.column_stack([chosen[factor] for factor in range(len(levels))])
    raise InputError(f"no array up to L27 holds factors with {list(levels)} levels; use fewer factors or levels.")
