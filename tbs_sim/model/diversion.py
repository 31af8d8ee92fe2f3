"""What refused customers do."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbs_sim.errors import InputError, check_number, located
from tbs_sim.model.line import Line

WAIT = -1  # in `Diversion.first`
NO_SECOND = -1  # in `Diversion.second`
ROUNDING = 1e-6  # how far above 1 a row may add up


@dataclass(frozen=True, eq=False)
class Diversion:
    """A sparse diversion matrix: one entry per outcome other than leaving.

    Each row lists products, then pairs, then waiting. With waiting last, a change of the wait rate alone
    leaves every other choice on the same uniform numbers.
    """

    source: NDArray[np.int64]
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    probability: NDArray[np.float64]
    assumed: bool = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diversion) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def fingerprint(self) -> str:
        columns = (self.source, self.first, self.second, self.probability)
        return hashlib.sha256(b"".join(column.tobytes() for column in columns)).hexdigest()

    @classmethod
    def from_entries(cls, entries: Iterable[tuple[int, int, int, float]]) -> "Diversion":
        """From `(source, first, second, probability)` in any order."""
        kept = sorted((entry for entry in entries if entry[3]), key=lambda e: (e[0], e[1] == WAIT, e[2], e[1]))
        source, first, second = (np.array([entry[field] for entry in kept], np.int64) for field in range(3))
        return cls(source, first, second, np.array([entry[3] for entry in kept], np.float64))

    @classmethod
    def from_matrix(cls, line: Line, matrix: ArrayLike, assumed: bool = False) -> "Diversion":
        """From the square form: a row per product; a column per product, then wait, then (optionally) leave."""
        products = len(line.products)
        try:
            square = np.asarray(matrix, np.float64)
        except (TypeError, ValueError):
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
        return cls(source, first, np.full(len(source), NO_SECOND), square[source, column], assumed)

    def check(self, line: Line) -> None:
        products = len(line.products)
        if len(self.source) and max(self.source.max(), self.first.max(), self.second.max()) >= products:
            raise InputError(f"the diversion matrix names more than this line's {products} products.")
        if not (self.probability >= 0).all():
            raise InputError("a diversion probability is negative or missing; give numbers from 0 to 1.")
        check_row_sums(line, self.row_sums(products))

    def row_sums(self, products: int) -> NDArray[np.float64]:
        return np.bincount(self.source, self.probability, products).astype(np.float64)

    def with_probabilities(self, probability: NDArray[np.float64]) -> "Diversion":
        return Diversion(self.source, self.first, self.second, probability, self.assumed)


def check_row_sums(line: Line, sums: NDArray[np.float64]) -> None:
    worst = int(sums.argmax())
    if sums[worst] > 1 + ROUNDING:
        raise InputError(
            f"the diversion row of product {line.ids[worst]!r} adds up to {sums[worst]:.7g}; "
            "lower its probabilities so that they add up to 1 at most."
        )


def assumed_matrix(line: Line, buy_up: float, wait: float) -> Diversion:
    """See `tbs_sim.assumed_diversion`."""
    if check_number("buy_up", buy_up, 0, 1) + check_number("wait", wait, 0, 1) > 1 + ROUNDING:
        raise InputError(f"buy_up {buy_up:g} and wait {wait:g} add up to more than 1; lower one of them.")
    source, first, probability = [], [], []
    for row, product in enumerate(line.products):
        covers = (line.origin <= product.origin) & (line.destination >= product.destination)
        dearer = np.flatnonzero(covers & (line.fare > product.fare))
        weight = 1 / line.fare[dearer]
        source.append(np.full(len(dearer) + 1, row))
        first.append(np.append(dearer, WAIT))
        probability.append(np.append(buy_up * weight / weight.sum(), wait))
    chance = np.concatenate(probability)
    kept = chance > 0
    second = np.full(kept.sum(), NO_SECOND)
    return Diversion(np.concatenate(source)[kept], np.concatenate(first)[kept], second, chance[kept], assumed=True)
