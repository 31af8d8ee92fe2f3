"""Offices that seat as `fcfs` does, behind a gate: `nested`, and a user's own policy."""

import math
from typing import Any, NamedTuple

from tbs_sim.kernels.compiler.intrinsics import call_function
from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, Word, apart, copy, fill, methods, signed, unsigned
from tbs_sim.kernels.compiler.vectors import add_row
from tbs_sim.kernels.drawing.arrivals import Curves, share_booked
from tbs_sim.kernels.offices.buckets import Buckets
from tbs_sim.kernels.offices.rounds import NOBODY, ONE
from tbs_sim.kernels.solvers.flow import Flows
from tbs_sim.kernels.solvers.timetable import Timetable

FAILED = -1  # the answer of a user's function that raised an error
# Of the fares above it. A product worth less, or nothing, still gets the seats that are all but sure to stay empty.
LEAST_WORTH = 1e-3


@methods
class Gated(NamedTuple):
    """An `Office`. Its gate has `open()` and `allows(product, time, sold, free)`, asked only where there is a seat."""

    seats: Buckets
    gate: Any
    span: int  # legs, in the most vectors that any product touches
    first_leg: Indexes  # products: of the first vector that each touches
    rides: Ints  # products × span, flat: 1 for each leg ridden
    capacity: Ints  # legs
    free: Ints  # legs
    padded: Ints  # the same memory, with `span` spare legs
    time: Floats  # one number: of the request in hand

    def open(self) -> Word:
        self.gate.open()
        copy(self.capacity, self.free)
        return self.seats.open()

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        self.time[0] = time
        return need

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        own = unsigned(product)
        stretch, bucket, left = self.seats.find(own)
        if left < 0 or not self.gate.allows(product, self.time[0], self.seats.ledger.tickets, self.free):
            return NOBODY
        self.seats.seat(own, stretch, bucket, left, undoable)
        self.take(own, 1)
        return ONE

    def refund(self, product: int, plans: Word) -> None:
        self.seats.refund(product, plans)
        self.take(unsigned(product), -1)

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        self.seats.close(row)

    def take(self, product: Word, seats: int) -> None:
        """Over as many whole vectors for every product, so that nothing mispredicts, and no load straddles a store."""
        add_row(self.padded, signed(self.first_leg[product]), -seats, self.rides, signed(product), self.span)


@methods
class Asking(NamedTuple):
    """A gate that calls a user's compiled function. After an error it refuses everyone, and keeps the question."""

    address: int
    settings: Floats
    question: Floats  # whether there was an error, then the product, the time, `sold` and `free`

    def open(self) -> None:
        return

    def allows(self, product: int, time: float, sold: Ints, free: Ints) -> bool:
        if self.question[0]:
            return False
        answer = call_function(self.address, product, time, sold, free, self.settings)
        if answer == FAILED:
            self.keep(product, time, sold, free)
        return answer > 0

    @apart
    def keep(self, product: int, time: float, sold: Ints, free: Ints) -> None:
        self.question[0], self.question[1], self.question[2] = 1, product, time
        copy(sold, self.question[3:])
        copy(free, self.question[3 + len(sold) :])


@methods
class Nesting(NamedTuple):
    """A gate of virtual nesting: EMSR-b on each leg, among fares less the LP prices of their other legs."""

    timetable: Timetable
    fare: Floats  # products
    mean: Floats
    variance: Floats  # apart from the common factor
    shock_variance: float
    curves: Curves
    pace: float  # a train's prices are renewed after `pace × √(customers to come)` decisions
    nudge: Floats  # legs: trifles of seats, so that prices are unique
    tolerance: float  # fares closer than this rank alike
    solvers: Flows
    flow: Floats  # arcs
    potential: Floats  # stops of all trains: prices add up along them
    countdown: Ints  # trains
    left: Floats  # work space: a train's products' share of bookings to come

    def open(self) -> None:
        fill(self.flow, 0.0)
        fill(self.potential, 0.0)
        fill(self.countdown, 0)

    def allows(self, product: int, time: float, sold: Ints, free: Ints) -> bool:
        timetable, train = self.timetable, self.timetable.train[product]
        own, first_leg = timetable.members[timetable.part(train)], timetable.first_leg[train]
        for at, each in enumerate(own):
            self.left[at] = 1 - share_booked(self.curves, each, time)
        self.countdown[train] -= 1
        if self.countdown[train] <= 0:
            self.renew(train, own, free[first_leg:], self.nudge[first_leg:])
        for leg in range(timetable.board[product], timetable.alight[product]):
            if self.is_protected(product, own, self.potential[first_leg + train :], leg, free[first_leg + leg]):
                return False
        return True

    def renew(self, train: int, own: Indexes, free: Ints, nudge: Floats) -> None:
        solver, expected = self.solvers.of(train), 0.0
        for at, product in enumerate(own):
            solver.width[at] = self.left[at] * self.mean[product]
            expected += solver.width[at]
        for leg in range(len(solver.free)):
            solver.free[leg] = free[leg] + nudge[leg]
        self.solvers.solve(train, self.flow, self.potential)
        self.countdown[train] = 1 + int(self.pace * math.sqrt(expected) + 1e-9)

    def worth_on(self, product: int, potential: Floats, leg: int) -> float:
        ride = potential[self.timetable.alight[product]] - potential[self.timetable.board[product]]
        return self.fare[product] - ride + potential[leg + 1] - potential[leg]

    def is_protected(self, product: int, own: Indexes, potential: Floats, leg: int, free: int) -> bool:
        """Whether the leg's last free seat is worth more to those of higher rank, taken together."""
        worth, mean, variance, takings = self.worth_on(product, potential, leg), 0.0, 0.0, 0.0
        for at, other in enumerate(own):
            if self.timetable.board[other] <= leg < self.timetable.alight[other]:
                theirs, left = self.worth_on(other, potential, leg), self.left[at]
                if theirs > max(worth, 0.0) + self.tolerance:
                    mean += left * self.mean[other]
                    variance += left * (left * self.variance[other] + (1 - left) * self.mean[other])
                    takings += left * self.mean[other] * theirs
        if mean < 1e-9:
            return False
        sd = math.sqrt(max(variance + self.shock_variance * mean * mean, 1e-12))
        return math.erfc((free - 0.5 - mean) / sd / math.sqrt(2)) / 2 > max(worth * mean / takings, LEAST_WORTH)
