"""The dual simplex method, for an LP that is solved again and again with other right-hand sides.

It maximises `value · x` where `A x = b` and `x ≥ 0`. A column of A has two ones and a minus one at most; the spare last
row takes those that it lacks. The first columns are the slacks. The last basis stays dual feasible whatever `b`
becomes, so a small change takes a few pivots.
"""

from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Indexes, fill, kernel, methods, unsigned

_FEASIBLE = 1e-10
_PIVOT = 1e-7  # a smaller entry is rounding
_MOST_PIVOTS = 50  # × rows: degenerate pivots could go round for ever, and the prices are good by then


@methods
class Simplex(NamedTuple):
    plus: Indexes  # columns: a row with a one
    also: Indexes  # another
    minus: Indexes
    inverse: Floats  # rows × rows, flat: the basis's inverse, column after column
    basis: Indexes  # rows
    reduced: Floats  # columns: how far each falls short of paying its rows' prices
    price: Floats  # rows: the duals
    amount: Floats  # rows: of the basic columns
    tableau: Floats  # work space, as long as the columns
    across: Floats  # work space, as long as the rows

    def solve(self, sides: Floats) -> None:
        rows, amount = len(self.price), self.amount
        fill(amount, 0.0)
        for row in range(rows - 1):
            column, side = self.inverse[row * rows :], sides[row]
            for at in range(rows):
                amount[at] += column[at] * side
        for _ in range(_MOST_PIVOTS * rows):
            leaving, lowest = 0, 0.0
            for at in range(rows):
                leaving, lowest = at if amount[at] < lowest else leaving, min(amount[at], lowest)
            if lowest > -_FEASIBLE:
                return
            entering = self.cheapest_entry(leaving)
            if entering < 0:
                return
            self.pivot(leaving, entering)

    def cheapest_entry(self, leaving: int) -> int:
        """The ratio test. It leaves the inverse's row in `across`, and the tableau's in `tableau`."""
        rows, across = len(self.price), self.across
        for row in range(rows):
            across[row] = self.inverse[unsigned(row * rows + leaving)]
        entering, least = -1, np.inf
        for column in range(len(self.reduced)):
            entry = across[self.plus[column]] + across[self.also[column]] - across[self.minus[column]]
            self.tableau[column] = entry
            if (entry < -_PIVOT) & (self.reduced[column] < -entry * least):
                entering, least = column, max(self.reduced[column], 0.0) / -entry
        return entering

    def pivot(self, leaving: int, entering: int) -> None:
        rows, across, entry = len(self.price), self.across, self.tableau[entering]
        rise = max(self.reduced[entering], 0.0) / -entry
        for column in range(len(self.reduced)):
            self.reduced[column] += rise * self.tableau[column]
        plus, also = self.inverse[self.plus[entering] * rows :], self.inverse[self.also[entering] * rows :]
        minus, down = self.inverse[self.minus[entering] * rows :], self.tableau
        for at in range(rows):
            down[at] = (plus[at] + also[at] - minus[at]) / entry
        down[leaving] -= 1 / entry
        step = self.amount[leaving]
        for at in range(rows):
            self.price[at] += rise * across[at]
            self.amount[at] -= step * down[at]
        for row in range(rows):
            if abs(across[row]) > 1e-12:
                entries, share = self.inverse[row * rows :], across[row]
                for at in range(rows):
                    entries[at] -= share * down[at]
        self.basis[leaving] = entering


@kernel
def solve_once(simplex: Simplex, sides: Floats) -> None:
    simplex.solve(sides)
