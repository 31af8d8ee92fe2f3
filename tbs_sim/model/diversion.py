"""What refused customers do."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbs_sim.errors import InputError, check_number, located
from tbs_sim.model.line import Line

WAIT = -1  # in `first`
NO_SECOND = -1  # in `second`
ROUNDING = 1e-6  # how far above 1 a row may add up


class Entries(NamedTuple):
    """Whole rows of a matrix: one entry per outcome other than leaving.

    Each row lists products, then pairs, then waiting. With waiting last, a change of the wait rate alone
    leaves every other choice on the same uniform numbers.
    """

    source: NDArray[np.int64]
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    probability: NDArray[np.float64]


class Diversion:
    """A sparse diversion matrix. `assumed` labels it in results as not measured."""

    def __init__(self, entries: Entries, assumed: bool = False) -> None:
        self._entries, self.assumed = entries, assumed

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Diversion) and self.fingerprint == other.fingerprint)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<{'Assumed diversion' if self.assumed else 'Diversion'} matrix>"

    @property
    def entries(self) -> Entries:
        return self._entries

    source = property(lambda self: self.entries.source)
    first = property(lambda self: self.entries.first)
    second = property(lambda self: self.entries.second)
    probability = property(lambda self: self.entries.probability)

    def blocks(self) -> Iterator[Entries]:
        """The entries, some rows at a time. A pass over these need not hold a huge matrix whole."""
        yield self.entries

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for column in range(len(Entries._fields)):
            for block in self.blocks():
                digest.update(block[column].tobytes())
        return digest.hexdigest()

    @classmethod
    def from_entries(cls, entries: Iterable[tuple[int, int, int, float]]) -> "Diversion":
        """From `(source, first, second, probability)` in any order."""
        kept = sorted((entry for entry in entries if entry[3]), key=lambda e: (e[0], e[1] == WAIT, e[2], e[1]))
        source, first, second = (np.array([entry[field] for entry in kept], np.int64) for field in range(3))
        return cls(Entries(source, first, second, np.array([entry[3] for entry in kept], np.float64)))

    @classmethod
    def from_matrix(cls, line: Line, matrix: ArrayLike) -> "Diversion":
        """From the square form: a row per product; a column per product, then wait, then (optionally) leave."""
        products = len(line.products)
        try:
            square = np.asarray(matrix, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise InputError("a diversion matrix must be an array of numbers.") from None
        if square.shape not in ((products, products + 1), (products, products + 2)):
            raise InputError(
                f"the diversion matrix has shape {square.shape}; give ({products}, {products + 2}): "
                "a row per product, and a column per product, then wait, then leave."
            )
        for row, column in np.argwhere(~((square >= 0) & (square <= 1 + ROUNDING))):
            with located(f"the diversion row of product {line.ids[row]!r}"):
                check_number("a probability", square[row, column], 0, 1)
        check_row_sums(line, square.sum(axis=1))
        source, column = np.nonzero(square[:, : products + 1])
        first = np.where(column == products, WAIT, column)
        return cls(Entries(source, first, np.full(len(source), NO_SECOND), square[source, column]))

    def check(self, line: Line) -> None:
        products = len(line.products)
        for source, first, second, probability in self.blocks():
            if len(source) and max(source.max(), first.max(), second.max()) >= products:
                raise InputError(f"the diversion matrix names more than this line's {products} products.")
            if not (probability >= 0).all():
                raise InputError("a diversion probability is negative or missing; give numbers from 0 to 1.")
            check_row_sums(line, np.bincount(source, probability, products).astype(np.float64))

    def row_sums(self, products: int) -> NDArray[np.float64]:
        return np.bincount(self.source, self.probability, products).astype(np.float64)

    def with_probabilities(self, probability: NDArray[np.float64]) -> "Diversion":
        return Diversion(self.entries._replace(probability=probability), self.assumed)


def check_row_sums(line: Line, sums: NDArray[np.float64]) -> None:
    worst = int(sums.argmax())
    if sums[worst] > 1 + ROUNDING:
        raise InputError(
            f"the diversion row of product {line.ids[worst]!r} adds up to {sums[worst]:.7g}; "
            "lower its probabilities so that they add up to 1 at most."
        )
