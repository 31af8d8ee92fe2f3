"""The dual simplex method, for an LP that is solved again and again with other right-hand sides.

It maximises `value · x` where `A x = b` and `x ≥ 0`. A column of A has two ones and a minus one at most; those that it
lacks lie in the row after the last. The first columns are the slacks. The last basis stays dual feasible whatever `b`
becomes, so a small change takes a few pivots. Rows and columns come in multiples of the vectors' `WIDTH`.
"""

from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.intrinsics import lowest_bit
from tbs_sim.kernels.compiler.jit import Floats, Indexes, Word, fill, kernel, methods, signed, unsigned
from tbs_sim.kernels.compiler.vectors import GROUP, add_multiple, least, outside

_FEASIBLE = 1e-10
_PIVOT = 1e-7  # a smaller entry is rounding
_ZERO = 1e-12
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
    across: Floats  # work space, longer than the rows

    def solve(self, sides: Floats) -> None:
        rows, amount = len(self.price), self.amount
        fill(amount, 0.0)
        for row in range(rows):
            add_multiple(amount, sides[row], self.inverse[unsigned(row * rows) :], rows)
        for _ in range(_MOST_PIVOTS * rows):
            leaving, lowest = unsigned(0), least(amount, rows)
            if lowest > -_FEASIBLE:
                return
            while amount[leaving] != lowest:
                leaving += unsigned(1)
            entering = self.cheapest_entry(leaving)
            if entering < 0:
                return
            self.pivot(leaving, unsigned(entering))

    def cheapest_entry(self, leaving: Word) -> int:
        """The ratio test. It leaves the inverse's row in `across`, and the tableau's in `tableau`."""
        rows, columns, across, tableau = unsigned(len(self.price)), len(self.reduced), self.across, self.tableau
        for row in range(rows):
            across[row] = tableau[row] = self.inverse[row * rows + leaving]
        across[rows] = 0.0
        for column in range(rows, unsigned(columns)):
            tableau[column] = across[self.plus[column]] + across[self.also[column]] - across[self.minus[column]]
        entering, lowest = -1, np.inf
        for first in range(0, columns, GROUP):
            negative = outside(tableau[unsigned(first) :], -_PIVOT, np.inf, min(GROUP, columns - first))
            while negative:
                column, negative = unsigned(first + lowest_bit(negative)), negative & (negative - unsigned(1))
                ratio = max(self.reduced[column], 0.0) / -tableau[column]
                entering, lowest = signed(column) if ratio < lowest else entering, min(ratio, lowest)
        return entering

    def pivot(self, leaving: Word, entering: Word) -> None:
        rows, across, entry = len(self.price), self.across, float(self.tableau[entering])
        rise = max(float(self.reduced[entering]), 0.0) / -entry
        add_multiple(self.reduced, rise, self.tableau, len(self.reduced))
        add_multiple(self.price, rise, across, rows)
        down = self.tableau[:rows]
        fill(down, 0.0)
        for row, sign in ((self.plus[entering], 1.0), (self.also[entering], 1.0), (self.minus[entering], -1.0)):
            if row < rows:
                add_multiple(down, sign / entry, self.inverse[unsigned(row * rows) :], rows)
        down[leaving] -= 1 / entry
        add_multiple(self.amount, -self.amount[leaving], down, rows)
        for first in range(0, rows, GROUP):
            changing = outside(across[unsigned(first) :], -_ZERO, _ZERO, min(GROUP, rows - first))
            while changing:
                each, changing = unsigned(first + lowest_bit(changing)), changing & (changing - unsigned(1))
                add_multiple(self.inverse[each * unsigned(rows) :], -across[each], down, rows)
        self.basis[leaving] = entering


@kernel
def solve_once(simplex: Simplex, sides: Floats) -> None:
    simplex.solve(sides)
