"""`dynamic` and `bid-price`: sell when the fare covers what the sale takes.

A sale takes a stretch and leaves its remainders. Their prices are the mean over some futures of an LP's duals.
`bid-price` is the case of one future, the expected demand, solved anew at each request.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, Word, apart, fill, methods
from tbs_sim.kernels.drawing.chains import SINGLE
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE
from tbs_sim.kernels.solvers.forecast import Forecast
from tbs_sim.kernels.solvers.pricers import Job
from tbs_sim.kernels.solvers.timetable import Timetable

_START, _END, _UNPRICED = range(3)
NOTES = 3
_NO_STRETCH = -1


class Effort(NamedTuple):
    """By train."""

    futures: Ints
    pace: Floats  # prices are renewed after `pace × √(customers to come)` requests
    wear: float  # or once this share of some leg's free seats has gone
    shave: Floats  # off each stretch in hand: with some, its price is that of the last one, not of one more
    stock_nudge: Floats  # tables
    demand_nudge: Floats  # products
    tolerance: Floats  # costs closer than this are equal


@methods
class Recourse(NamedTuple):
    """What the policy expects of customers whom it refuses: the diversion matrix, with waiting apart."""

    row_start: Indexes  # products + 1
    first: Indexes  # entries
    second: Ints
    probability: Floats
    waits: Floats  # products
    deferred: bool
    max_attempts: int
    across: bool  # whether any entry leads to another train
    planned: Floats  # products: what the LPs count for a refusal. First choices are judged by it, so the two agree.
    crowding: NDArray[np.bool_]  # products: but not these, whose refusal takes more seats than their sale
    gain: Floats  # products: the fare less the cost, when their train was last priced
    worth: Floats  # attempts left, as far as they are told apart × products: the gain at which refusing pays as well
    expected_back: Floats  # products: refused customers expected to ask in a later round
    unsold: Floats  # products: the refusals yet to come
    diverted: Floats  # products: the requests that those will add

    def open(self) -> None:
        for product in range(len(self.gain)):
            self.gain[product] = self.expected_back[product] = self.unsold[product] = self.diverted[product] = 0.0
            for left in range(len(self.worth)):
                self.worth[left, product] = 0.0

    def send_on(self, product: int, customers: float, requests: Floats) -> None:
        for entry in range(self.row_start[product], self.row_start[product + 1]):
            requests[self.first[entry]] += customers * self.probability[entry]
            if self.second[entry] != SINGLE:
                requests[self.second[entry]] += customers * self.probability[entry]

    def revalue(self, own: Indexes) -> None:
        """One who waits faces the same choice again, so the others' gains are shared among those who do not."""
        for left in range(1, len(self.worth)):
            for product in own:
                worth = 0.0
                for entry in range(self.row_start[product], self.row_start[product + 1]):
                    first, second = self.first[entry], self.second[entry]
                    alone = max(self.gain[first], self.worth[left - 1, first])
                    then = alone if second == SINGLE else max(0.0, self.gain[first] + self.gain[second])
                    worth += self.probability[entry] * then
                self.worth[left, product] = worth / max(1 - self.waits[product], 1e-9)


@methods
class Priced(NamedTuple):
    """An `Office` that admits requests, and chooses their seats, by price. Tables are as in `Timetable`."""

    timetable: Timetable
    pricer: Any
    forecast: Forecast
    recourse: Recourse
    effort: Effort
    pool: Ints  # tables
    price: Floats
    free: Ints  # legs
    renew_below: Floats
    countdown: Ints  # trains: requests until their prices are renewed
    stock: Floats  # work space: a table
    demand: Floats  # work space: a train's products
    unsold: Floats
    notes: Ints  # the stretch of the last undoable sale, and whether no train has prices yet
    ledger: Ledger

    def open(self) -> Word:
        timetable = self.timetable
        self.ledger.reset()
        self.pricer.open()
        self.recourse.open()
        fill(self.forecast.seen, 0.0)
        fill(self.pool, 0)
        fill(self.price, 0.0)
        fill(self.countdown, 0)
        for train in range(len(timetable.seats)):
            self.pool[timetable.square_start[train] + timetable.stops[train] - 1] = timetable.seats[train]
            fill(self.free[timetable.first_leg[train] : timetable.first_leg[train + 1]], timetable.seats[train])
        self.notes[_UNPRICED] = self.recourse.across
        return ONE

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        recourse, train, fare = self.recourse, self.timetable.train[first], self.ledger.fare
        other = train if second == SINGLE else self.timetable.train[second]
        if attempt == 1:
            self.forecast.seen[first] += 1
        else:
            recourse.expected_back[first] = max(0.0, recourse.expected_back[first] - 1)
            if second != SINGLE:
                recourse.expected_back[second] = max(0.0, recourse.expected_back[second] - 1)
        self.countdown[train] -= 1
        self.countdown[other] -= other != train
        start, _end, cost = self.best_stretch(first)
        if start == _NO_STRETCH:
            return NOBODY
        # What a refusal is worth depends on other trains' prices, so at first all of them need some.
        everyone, self.notes[_UNPRICED] = self.notes[_UNPRICED], 0
        for each in range(
            0 if everyone else min(train, other), len(self.countdown) if everyone else max(train, other) + 1
        ):
            if everyone or ((each in (train, other)) and self.countdown[each] <= 0):
                self.renew(each, time)
                cost = self.best_stretch(first)[2]
        if second != SINGLE:
            gain = fare[first] - cost + fare[second] - self.best_stretch(second)[2]
        else:
            left = max(0, min(recourse.max_attempts - attempt, len(recourse.worth) - 1))
            as_planned = attempt == 1 and not recourse.crowding[first]
            gain = fare[first] - cost - (recourse.planned[first] if as_planned else recourse.worth[left, first])
        return need if gain >= -self.effort.tolerance[train] else NOBODY

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        start, end, _cost = self.best_stretch(product)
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
            recourse.expected_back[product] += recourse.waits[product]
            if recourse.deferred:
                recourse.send_on(product, 1.0, recourse.expected_back)

    def close(self, row: int) -> None:
        self.ledger.close(row)

    def best_stretch(self, product: int) -> tuple[int, int, float]:
        """The covering stretch whose use costs least; among equals, the one that `fcfs` would take."""
        timetable, train = self.timetable, self.timetable.train[product]
        origin, destination, stops = timetable.board[product], timetable.alight[product], timetable.stops[train]
        pool, price = self.pool[timetable.square_start[train] :], self.price[timetable.square_start[train] :]
        best_start, best_end, lowest, after = _NO_STRETCH, _NO_STRETCH, np.inf, price[destination * stops :]
        tolerance = self.effort.tolerance[train]
        for start in range(origin, -1, -1):
            in_hand, whole = pool[start * stops :], price[start * stops :]
            for end in range(destination, stops):
                cost = whole[end] - whole[origin] - after[end]
                better = (in_hand[end] > 0) & (cost < lowest - tolerance)
                best_start, best_end = start if better else best_start, end if better else best_end
                lowest = cost if better else lowest
        return best_start, best_end, lowest

    def book(self, product: int, start: int, end: int, tickets: int) -> None:
        timetable, train = self.timetable, self.timetable.train[product]
        origin, destination, stops = timetable.board[product], timetable.alight[product], timetable.stops[train]
        pool = self.pool[timetable.square_start[train] :]
        pool[start * stops + end] -= tickets
        pool[start * stops + origin] += tickets
        pool[destination * stops + end] += tickets
        self.ledger.tickets[product] += tickets
        for leg in range(timetable.first_leg[train] + origin, timetable.first_leg[train] + destination):
            self.free[leg] -= tickets
            if self.free[leg] < self.renew_below[leg] and tickets > 0:
                self.countdown[train] = 0

    @apart
    def renew(self, train: int, time: float) -> None:
        timetable, effort, recourse = self.timetable, self.effort, self.recourse
        own, stops, low = (
            timetable.members[timetable.part(train)],
            timetable.stops[train],
            timetable.square_start[train],
        )
        expected, price, demand = (
            self.forecast.update(own, time),
            self.price[low : low + stops * stops],
            self.demand[: len(own)],
        )
        for product in own:
            expected += recourse.expected_back[product]
        self.countdown[train] = 1 + int(effort.pace[train] * math.sqrt(expected) + 1e-9)
        for leg in range(timetable.first_leg[train], timetable.first_leg[train + 1]):
            self.renew_below[leg] = self.free[leg] * (1 - effort.wear)
        for at in range(stops * stops):
            in_hand = self.pool[low + at]
            self.stock[at], price[at] = (
                in_hand - effort.shave[train] * (in_hand > 0) + effort.stock_nudge[low + at],
                0.0,
            )
        unsold = self.unsold[: len(own) * (len(recourse.first) > 0)]
        fill(unsold, 0.0)
        for future in range(effort.futures[train]):
            self.forecast.future(train, own, future, demand)
            for at, product in enumerate(own):
                # Those who ask again come by chance too, and vary about as a Poisson count does.
                later = recourse.expected_back[product] + max(recourse.diverted[product], 0.0)
                later += self.forecast.score[future, product] * math.sqrt(later)
                demand[at] += max(later, 0.0) + effort.demand_nudge[product]
            self.pricer.add(Job(train, future, 1 / effort.futures[train], stops, self.stock, demand, price, unsold))
        for at in range(len(unsold)):
            # Half old and half new, lest refusals and diversions chase each other. After round 1, no more are counted.
            change = unsold[at] * 0.5 - recourse.unsold[own[at]] * 0.5 if time < 1 else -recourse.unsold[own[at]]
            recourse.unsold[own[at]] += change
            refusals = change * (1 + recourse.waits[own[at]] * (recourse.max_attempts > 2))
            recourse.send_on(own[at], refusals, recourse.diverted)
            recourse.gain[own[at]] = self.ledger.fare[own[at]] - min(self.best_stretch(own[at])[2], 1e300)
        recourse.revalue(own[: len(unsold)])
