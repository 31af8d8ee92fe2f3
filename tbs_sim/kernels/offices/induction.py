"""The dynamic policy where it can be exact: dynamic programming over every state of the seats.

A state is how many there are of each stretch. A move sells a product from one kind of stretch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, Word, copy, kernel, methods
from tbs_sim.kernels.drawing.chains import SINGLE
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE

IMPOSSIBLE = -1


class Moves(NamedTuple):
    first: Indexes  # products + 1: each product's moves, those with the fewest cuts first
    leads_to: NDArray[np.int32]  # states × moves; state 0 is the empty train


@kernel
def step_back(moves: Moves, fare: Floats, chances: Floats, value: Floats, spare: Floats) -> None:
    """Take `value`, the revenue still to come in each state, back over the steps × products of `chances`."""
    for step in range(len(chances) - 1, -1, -1):
        for state in range(len(value)):
            total = value[state]
            for product in range(len(fare)):
                best = 0.0
                for move in range(moves.first[product], moves.first[product + 1]):
                    following = moves.leads_to[state, move]
                    if following != IMPOSSIBLE:
                        best = max(best, fare[product] + value[following] - value[state])
                total += chances[step, product] * best
            spare[state] = total
        for state in range(len(value)):
            value[state] = spare[state]


@methods
class Induction(NamedTuple):
    """An `Office` that looks its decisions up."""

    train: Ints  # products
    move_start: Ints  # products: their columns of `leads_to`
    move_end: Ints
    leads_to: NDArray[np.int32]  # the states of all trains × each one's moves
    empty: Ints  # trains: their first state
    values: Floats  # evenly spaced times from 0 to 1 × states
    tolerance: float
    state: Ints  # trains
    time: Floats  # one number: of the request in hand
    ledger: Ledger

    def open(self) -> Word:
        self.ledger.reset()
        copy(self.empty, self.state)
        return ONE

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        self.time[0] = time
        before = self.state[self.train[first]]
        after = self.best_state(before, first)
        if after == IMPOSSIBLE:
            return NOBODY
        gain = self.ledger.fare[first] + self.worth(after) - self.worth(before)
        if second != SINGLE:
            before = after if self.train[second] == self.train[first] else self.state[self.train[second]]
            after = self.best_state(before, second)
            if after == IMPOSSIBLE:
                return NOBODY
            gain += self.ledger.fare[second] + self.worth(after) - self.worth(before)
        return need if gain >= -self.tolerance else NOBODY

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        self.state[self.train[product]] = self.best_state(self.state[self.train[product]], product)
        self.ledger.tickets[product] += 1
        return ONE

    def refund(self, product: int, plans: Word) -> None:
        return  # `admit` has made sure of both tickets of a pair

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        self.ledger.close(row)

    def worth(self, state: int) -> float:
        position = self.time[0] * (len(self.values) - 1)
        before = min(int(position), len(self.values) - 2)
        earlier, later = self.values[before, state], self.values[before + 1, state]
        return earlier + (later - earlier) * (position - before)

    def best_state(self, state: int, product: int) -> int:
        best, highest = IMPOSSIBLE, -np.inf
        for move in range(self.move_start[product], self.move_end[product]):
            following = self.leads_to[state, move]
            if following != IMPOSSIBLE and self.worth(following) > highest + self.tolerance:
                best, highest = following, self.worth(following)
        return best
