"""The LP behind both bounds: whom to sell to and whom to refuse, where the refused ask for something else.

Customers flow through *states*. In each, they are sold its tickets, or refused and sent on to later states by fixed
shares. Sales fit the seats of every leg. At given prices of the legs, each state has a best action, so a basis is such
an action for every state, plus one *slot* for each leg: its unsold seats, or the customers of a split state who get
the other action. This is the dual simplex method on that form, and its inverse is only legs × legs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, copy, fill, kernel, methods

_FEASIBLE = 1e-9
_PIVOT = 1e-9
_UNSPLIT = _NONE = -1
_MOST_PIVOTS = 30  # × states and legs


class States(NamedTuple):
    """In an order in which every move leads forward."""

    value: Floats  # the fares, less a trifle that settles ties
    rides: Indexes  # states × 4: the first leg and one past the last, of each of two tickets
    row_start: Indexes  # states + 1
    target: Indexes  # moves
    share: Floats


@methods
class Choices(NamedTuple):
    states: States
    seats: Floats  # legs
    price: Floats
    direction: Floats  # legs + 1: work space, as a running sum
    inverse: Floats  # slots × legs
    amount: Floats  # slots
    holder: Ints  # slots: a state, or -1 - leg for a leg's unsold seats
    pinned: NDArray[np.bool_]  # slots: unsold seats that hold their leg at its starting price, and so must come to 0
    column: Floats  # slots: work space
    sells: NDArray[np.bool_]  # states: the action
    slot: Ints  # states
    margin: Floats  # states: what selling is worth over refusing
    inflow: Floats
    worth: Floats  # states: work space
    slope: Floats

    def start(self, demand: Floats, guess: Floats) -> None:
        """From the best actions at any prices."""
        legs, states = len(self.seats), self.states
        copy(guess, self.price)
        self.direction[0] = 0.0
        for leg in range(legs):
            fill(self.inverse[leg], 0.0)
            self.inverse[leg, leg], self.holder[leg], self.pinned[leg] = 1.0, -1 - leg, guess[leg] > 0
            self.direction[leg + 1] = self.direction[leg] + guess[leg]
        for state in range(len(states.value) - 1, -1, -1):
            selling, refusing = states.value[state] - self.along(state), self.onward(state)
            self.sells[state], self.slot[state], self.margin[state] = selling >= refusing, _UNSPLIT, selling - refusing
            self.worth[state] = max(selling, refusing)
        copy(demand, self.inflow)
        self.ride(0, _NONE)
        for leg in range(legs):
            self.amount[leg] = self.seats[leg] - self.direction[leg]

    def along(self, state: int) -> float:
        rides, running = self.states.rides[state], self.direction
        return running[rides[1]] - running[rides[0]] + running[rides[3]] - running[rides[2]]

    def onward(self, state: int) -> float:
        states, total = self.states, 0.0
        for move in range(states.row_start[state], states.row_start[state + 1]):
            total += states.share[move] * self.worth[states.target[move]]
        return total

    def send_on(self, state: int, customers: float) -> None:
        states = self.states
        for move in range(states.row_start[state], states.row_start[state + 1]):
            self.inflow[states.target[move]] += states.share[move] * customers

    def board(self, state: int, customers: float) -> None:
        for end in range(4):
            self.direction[self.states.rides[state, end]] += -customers if end % 2 else customers

    def ride(self, first: int, split: int) -> None:
        """Put into `direction` the load of `inflow` under the actions, and of one `split` customer given the other."""
        fill(self.direction, 0.0)
        if split != _NONE:
            self.board(split, -1.0 if self.sells[split] else 1.0)
            self.send_on(split, 1.0 if self.sells[split] else -1.0)
        for state in range(first, len(self.sells)):
            if self.inflow[state] and self.sells[state]:
                self.board(state, self.inflow[state])
            elif self.inflow[state]:
                self.send_on(state, self.inflow[state])
        for leg in range(1, len(self.seats)):
            self.direction[leg] += self.direction[leg - 1]

    def refusals(self, state: int) -> float:
        other = 0.0 if self.slot[state] == _UNSPLIT else self.amount[self.slot[state]]
        return other if self.sells[state] else self.inflow[state] - other

    def worst_slot(self, demand: Floats) -> int:
        """Bring `inflow` up to date, and return the slot that is furthest out of bounds."""
        copy(demand, self.inflow)
        for state in range(len(self.sells)):
            if self.slot[state] != _UNSPLIT or not self.sells[state]:
                self.send_on(state, self.refusals(state))
        worst, furthest, turned = _NONE, _FEASIBLE, False
        for slot, state in enumerate(self.holder):
            below = abs(self.amount[slot]) if self.pinned[slot] else -self.amount[slot]
            above = self.amount[slot] - self.inflow[state] if state >= 0 else 0.0
            if max(below, above) > furthest:
                worst, furthest, turned = slot, max(below, above), above > below
        if turned:
            self.turn(worst)
        return worst

    def turn(self, slot: int) -> None:
        """Swap a split state's two actions, so that the one that has run out is the slot's."""
        turned, row = self.holder[slot], self.inverse[slot]
        fill(self.worth, 0.0)  # here, the chance of reaching the turned state
        self.worth[turned] = 1.0
        for leg in range(len(row)):
            row[leg] = -row[leg]
        for state in range(turned - 1, -1, -1):
            if self.slot[state] != _UNSPLIT or not self.sells[state]:
                chance = self.onward(state)
                self.worth[state] = 0.0 if self.sells[state] else chance
                if self.slot[state] != _UNSPLIT and chance:
                    other = self.inverse[self.slot[state]]
                    for leg in range(len(row)):
                        row[leg] += (chance if self.sells[state] else -chance) * other[leg]
        self.amount[slot], self.sells[turned] = self.inflow[turned] - self.amount[slot], not self.sells[turned]

    def move_prices(self, leaving: int) -> int:
        """Move them until a state or a leg is about to change sides; return it as a holder, or the number of states."""
        row, sign, states = self.inverse[leaving], -1.0 if self.amount[leaving] > 0 else 1.0, len(self.sells)
        entering, step, self.direction[0] = states, np.inf, 0.0
        for leg in range(len(row)):
            self.direction[leg + 1] = self.direction[leg] + sign * row[leg]
            if sign * row[leg] < -_PIVOT and self.price[leg] < -sign * row[leg] * step:
                entering, step = -1 - leg, max(self.price[leg], 0.0) / (-sign * row[leg])
        for state in range(states - 1, -1, -1):
            selling, refusing = -self.along(state), self.onward(state)
            self.worth[state], self.slope[state] = selling if self.sells[state] else refusing, selling - refusing
            closing, gap = (
                (refusing - selling, self.margin[state])
                if self.sells[state]
                else (selling - refusing, -self.margin[state])
            )
            if (closing > _PIVOT) & (gap < closing * step) & (self.slot[state] == _UNSPLIT):
                entering, step = state, max(gap, 0.0) / closing
        if entering < states:
            for leg in range(len(row)):
                self.price[leg] += step * sign * row[leg]
            for state in range(states):
                self.margin[state] += step * self.slope[state]
        return entering

    def exchange(self, leaving: int, entering: int) -> None:
        legs, column = len(self.seats), self.column
        if entering < 0:
            fill(self.direction, 0.0)
            self.direction[-1 - entering] = 1.0
        else:
            fill(self.inflow, 0.0)
            self.ride(entering + 1, entering)
        fill(column, 0.0)
        for leg in range(legs):
            if abs(self.direction[leg]) > 1e-14:
                for slot in range(legs):
                    column[slot] += self.inverse[slot, leg] * self.direction[leg]
        row, pivot = self.inverse[leaving], column[leaving]
        self.amount[leaving] /= pivot
        for leg in range(legs):
            row[leg] /= pivot
        for slot in range(legs):
            if slot != leaving and column[slot]:
                self.amount[slot] -= column[slot] * self.amount[leaving]
                other, share = self.inverse[slot], column[slot]
                for leg in range(legs):
                    other[leg] -= share * row[leg]
        if self.holder[leaving] >= 0:
            self.slot[self.holder[leaving]] = _UNSPLIT
        if entering >= 0:
            self.slot[entering] = leaving
        self.holder[leaving], self.pinned[leaving] = entering, False

    def solve(self, demand: Floats, guess: Floats) -> bool:
        self.start(demand, guess)
        for _ in range(_MOST_PIVOTS * (len(self.sells) + len(self.seats))):
            leaving = self.worst_slot(demand)
            if leaving == _NONE:
                return True
            entering = self.move_prices(leaving)
            if entering == len(self.sells):
                return False
            self.exchange(leaving, entering)
        return False


@kernel
def best_choices(solver: Choices, demand: Floats, guess: Floats, sold: Floats, refused: Floats, price: Floats) -> None:
    """Fill `sold` and `refused` by state, and `price` by leg, for each row of `demand`.

    A row that rounding has defeated is NaN.
    """
    for row in range(len(demand)):
        solved = solver.solve(demand[row], guess)
        copy(solver.price, price[row])
        for state in range(demand.shape[1]):
            refused[row, state] = solver.refusals(state)
            sold[row, state] = solver.inflow[state] - refused[row, state] if solved else np.nan
