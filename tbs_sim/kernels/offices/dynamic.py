"""The dynamic policy: sell when the fare covers the expected value of the capacity that the sale takes.

That value is what the rest of the sale would earn with the capacity, less what it would earn without, with perfect
hindsight, averaged over a fixed set of futures drawn from the forecast.

Stretches are never merged, so a sale that starts or ends inside one also cuts it: nobody can ride through that
station on that seat any more. The flow therefore runs on *parts*: every leg, and every way through a station.
Node 2s is the departure from station s, and node 2s - 1 the arrival there.
"""

import math
from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, Word, methods
from tbs_sim.kernels.drawing.chains import SINGLE
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE
from tbs_sim.kernels.solvers.flow import Flow
from tbs_sim.kernels.solvers.forecast import Forecast

_COUNTDOWN, _START, _END = range(3)
NOTES = 3
_NO_STRETCH = -1


class Recourse(NamedTuple):
    """What the policy expects of a customer it refuses: the diversion matrix without its pairs."""

    row_start: Indexes  # products + 1
    target: Indexes  # entries: the product asked for next
    probability: Floats
    comes_later: Floats  # entries: `probability` if that request falls in a later round, else 0
    max_attempts: int


@methods
class Dynamic(NamedTuple):
    """An `Office` that admits requests, and chooses their seats, by value."""

    origin: Ints  # products
    destination: Ints
    capacity: int
    solver: Flow
    forecast: Forecast
    recourse: Recourse
    pace: float  # values are renewed after `pace × √(customers to come)` requests
    wear: float  # or once this share of some part's free seats has gone
    tie_break: Floats  # products: a trifle off each later fare, so that one way to sell is best, and ties sell now
    pool: Ints  # start × end; whole seats are (first, last)
    flows: Floats  # futures × arcs
    potentials: Floats  # futures × nodes
    value: Floats  # nodes × nodes: of a seat on the parts from the second node to the first
    surplus: Floats  # products: the mean over futures of the fare above the trip's value, where it is above
    diverted: Floats  # products: the requests that the futures' own refusals will add
    renew_below: Floats  # parts
    notes: Ints  # requests until the values are renewed, and the stretch of the last undoable sale
    ledger: Ledger

    def open(self) -> Word:
        self.ledger.reset()
        for product in range(len(self.origin)):
            self.forecast.seen[product] = self.forecast.expected_back[product] = 0.0
            self.surplus[product] = self.diverted[product] = 0.0
        for part in range(len(self.solver.free)):
            self.solver.free[part] = self.capacity
        for start in range(len(self.pool)):
            for end in range(len(self.pool)):
                self.pool[start, end] = 0
        self.pool[0, len(self.pool) - 1] = self.capacity
        # Rounding must not depend on which draw came before.
        for future in range(len(self.flows)):
            for node in range(self.potentials.shape[1]):
                self.potentials[future, node] = 0.0
            for arc in range(self.flows.shape[1]):
                self.flows[future, arc] = 0.0
        self.notes[_COUNTDOWN] = 0
        return ONE

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        if attempt == 1:
            self.forecast.seen[first] += 1
        else:
            self.forecast.expected_back[first] = max(0.0, self.forecast.expected_back[first] - 1)
        self.notes[_COUNTDOWN] -= 1
        if self.best_stretch(first)[0] == _NO_STRETCH:
            return NOBODY
        worn = False
        for part in range(len(self.renew_below)):
            worn |= self.solver.free[part] < self.renew_below[part]
        if worn or self.notes[_COUNTDOWN] <= 0:
            self.renew(time)
        gain = self.ledger.fare[first] - self.best_stretch(first)[2]
        if second != SINGLE:
            gain += self.ledger.fare[second] - self.best_stretch(second)[2]
        elif attempt < self.recourse.max_attempts:
            gain -= self.refusal_worth(first)
        return need if gain >= -self.solver.tolerance else NOBODY

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        start, end, _value = self.best_stretch(product)
        if start == _NO_STRETCH:
            return NOBODY
        self.book(product, start, end, 1)
        if undoable:
            self.notes[_START], self.notes[_END] = start, end
        return ONE

    def refund(self, product: int, plans: Word) -> None:
        self.book(product, self.notes[_START], self.notes[_END], -1)

    def refused(self, product: int, attempt: int) -> None:
        recourse = self.recourse
        if attempt < recourse.max_attempts:
            for entry in range(recourse.row_start[product], recourse.row_start[product + 1]):
                self.forecast.expected_back[recourse.target[entry]] += recourse.comes_later[entry]

    def close(self, draw: int) -> None:
        self.ledger.close(draw)

    def refusal_worth(self, product: int) -> float:
        """What a refused customer is expected to bring by asking again."""
        worth, recourse = 0.0, self.recourse
        for entry in range(recourse.row_start[product], recourse.row_start[product + 1]):
            worth += recourse.probability[entry] * self.surplus[recourse.target[entry]]
        return worth

    def nodes(self, product: int, start: int, end: int) -> tuple[int, int]:
        """The nodes between which a sale from a stretch takes a seat."""
        origin, destination = self.origin[product], self.destination[product]
        return 2 * origin - (start < origin), 2 * destination - (end == destination)

    def best_stretch(self, product: int) -> tuple[int, int, float]:
        """The covering stretch whose use costs least; among equals, the one with fewest cuts, then the tightest."""
        best, lowest, fewest = (_NO_STRETCH, _NO_STRETCH), np.inf, 0
        for start in range(self.origin[product], -1, -1):
            for end in range(self.destination[product], len(self.pool)):
                if self.pool[start, end]:
                    low, high = self.nodes(product, start, end)
                    value, margin = self.value[high, low], self.solver.tolerance
                    if (
                        best[0] == _NO_STRETCH
                        or value < lowest - margin
                        or (value <= lowest + margin and high - low < fewest)
                    ):
                        best, lowest, fewest = (start, end), value, high - low
                    break
        return best[0], best[1], lowest

    def book(self, product: int, start: int, end: int, tickets: int) -> None:
        self.pool[start, end] -= tickets
        self.pool[start, self.origin[product]] += tickets
        self.pool[self.destination[product], end] += tickets
        self.ledger.tickets[product] += tickets
        low, high = self.nodes(product, start, end)
        for part in range(low, high):
            self.solver.free[part] -= tickets

    def renew(self, time: float) -> None:
        solver, futures, fare = self.solver, self.forecast.futures, self.ledger.fare
        self.notes[_COUNTDOWN] = 1 + int(self.pace * math.sqrt(self.forecast.update(time, self.diverted)))
        for part in range(len(solver.free)):
            self.renew_below[part] = solver.free[part] * (1 - self.wear)
        # A later sale gives up its refusal too. At full fares, later customers would seem better than this one.
        for product in range(len(fare)):
            solver.value[product] = fare[product] - self.refusal_worth(product) - self.tie_break[product]
        for product in range(len(fare)):
            self.surplus[product] = 0.0
            self.diverted[product] /= 2  # half old and half new, lest refusals and diversions chase each other
        for high in range(len(self.value)):
            for low in range(high):
                self.value[high, low] = 0.0
        for future in range(len(futures)):
            self.add_future(future, 1 / len(futures), time < 1)

    def add_future(self, future: int, weight: float, first_round: bool) -> None:
        solver, recourse, flow, fare = self.solver, self.recourse, self.flows[future], self.ledger.fare
        for product in range(len(fare)):
            solver.width[product] = self.forecast.futures[future, product]
        solver.solve(flow, self.potentials[future])
        # Giving up a seat between two nodes sends one unit of flow back from the second to the first.
        solver.shortest_paths()
        for high in range(len(self.value)):
            for low in range(high):
                self.value[high, low] += weight * solver.cost[high, low]
        for product in range(len(fare)):
            value = solver.cost[solver.head[product], solver.tail[product]]
            self.surplus[product] += weight * max(0.0, fare[product] - value)
            unsold = (solver.width[product] - flow[product]) * first_round
            for entry in range(recourse.row_start[product], recourse.row_start[product + 1]):
                if recourse.target[entry] != product:
                    self.diverted[recourse.target[entry]] += weight / 2 * recourse.probability[entry] * unsold
