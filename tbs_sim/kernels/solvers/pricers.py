"""What each stretch of a train is worth to one future of known demand.

A pricer has `open()`, which starts a draw, and `add(...)`, which solves a future and adds its share to the prices of
the train's stretches and to each product's unsold demand. Stock and demand are nudged by trifles, so that
prices are unique.
"""

from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, copy, fill, methods, signed
from tbs_sim.kernels.solvers.flow import Flows
from tbs_sim.kernels.solvers.simplex import Simplex


class Job(NamedTuple):
    """One train in one future. Tables are start × end, flat; products are the train's own, in order."""

    train: int
    future: int
    weight: float
    stops: int
    stock: Floats  # table
    demand: Floats  # products
    price: Floats  # out: table
    unsold: Floats  # out: products


@methods
class ByStretch(NamedTuple):
    """The duals of the LP that sells the demand from the stretches in hand: a row per stretch, then per product.

    A seat is filled from its start on, so a column sells a product from the start of a stretch, or skips a leg.
    """

    start: Simplex  # all trains' LPs, train after train, solved for the mean demand
    row_start: Ints  # trains + 1
    column_start: Ints
    inverse_start: Ints
    inverse: Floats  # futures × as in `start`
    basis: Indexes
    reduced: Floats
    price: Floats
    sides: Floats

    def open(self) -> None:
        for future in range(len(self.inverse)):
            copy(self.start.inverse, self.inverse[future])
            copy(self.start.basis, self.basis[future])
            copy(self.start.reduced, self.reduced[future])
            copy(self.start.price, self.price[future])

    def simplex(self, train: int, future: int) -> Simplex:
        start, low, high = self.start, self.row_start[train], self.row_start[train + 1]
        left, right = self.column_start[train], self.column_start[train + 1]
        return Simplex(
            start.plus[left:right],
            start.also[left:right],
            start.minus[left:right],
            self.inverse[future][self.inverse_start[train] :],
            self.basis[future][low:high],
            self.reduced[future][left:right],
            self.price[future][low:high],
            start.amount[: high - low],
            start.tableau,
            start.across,
        )

    def add(self, job: Job) -> None:
        simplex, stops, stretches = self.simplex(job.train, job.future), job.stops, 0
        for start in range(stops):
            for end in range(start + 1, stops):
                self.sides[stretches] = job.stock[start * stops + end]
                stretches += 1
        copy(job.demand, self.sides[stretches:])
        simplex.solve(self.sides)
        row = 0
        for start in range(stops):
            for end in range(start + 1, stops):
                job.price[start * stops + end] += job.weight * simplex.price[row]
                row += 1
        for at in range(len(simplex.basis) if len(job.unsold) else 0):
            product = signed(simplex.basis[at]) - stretches
            if 0 <= product < len(job.unsold):
                job.unsold[product] += job.weight * simplex.amount[at]


@methods
class ByPart(NamedTuple):
    """For long lines, where that LP is too large: a flow over every leg, and every way through a stop.

    It overlooks which parts lie on the same seat. So a stretch is worth only the best trips that fill it, each at its
    fare or the price of its parts, whichever is less.
    """

    solvers: Flows
    flows: Floats  # futures × arcs
    potentials: Floats  # futures × nodes
    trip: Floats  # work space: a table
    worth: Floats

    def open(self) -> None:
        for future in range(len(self.flows)):
            fill(self.flows[future], 0.0)
            fill(self.potentials[future], 0.0)

    def add(self, job: Job) -> None:
        solver, stops, trip, worth = self.solvers.of(job.train), job.stops, self.trip, self.worth
        fill(solver.free, 0.0)
        for start in range(stops):
            through = 0.0
            for end in range(stops - 1, start, -1):
                if end < stops - 1:
                    solver.free[2 * end - 1] += through
                through += job.stock[start * stops + end]
                solver.free[2 * end - 2] += through
        copy(job.demand, solver.width)
        self.solvers.solve(job.train, self.flows[job.future], self.potentials[job.future])
        flow = self.flows[job.future][self.solvers.arc_start[job.train] :]
        potential = self.potentials[job.future][self.solvers.node_start[job.train] :]
        fill(trip[: stops * stops], 0.0)
        for product in range(len(job.demand)):
            tail, head = signed(solver.tail[product]), signed(solver.head[product])
            own, value = (
                tail // 2 * stops + (head + 1) // 2,
                min(solver.value[product], potential[head] - potential[tail]),
            )
            trip[own] = max(trip[own], value if job.demand[product] > 0.01 else 0.0)
            if len(job.unsold):
                job.unsold[product] += job.weight * (job.demand[product] - flow[product])
        for end in range(1, stops):
            worth[end] = 0.0
            for start in range(end - 1, -1, -1):
                best = 0.0
                for stop in range(start + 1, end + 1):
                    best = max(best, trip[start * stops + stop] + worth[stop])
                worth[start] = best
                job.price[start * stops + end] += job.weight * best
