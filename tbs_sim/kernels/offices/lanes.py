"""Buckets and a ticket pool, for 128 plans at once: one plan per vector lane.

All plans meet the same request at the same step. Each stretch has a row of counts, one per lane, and a mask of the
lanes where that count is not zero. The masks alone decide which lane takes which stretch, without a branch; only
the few rows that some lane takes from are then updated, as vectors.

A count is a byte, backed by a 16-bit reserve. The two are settled so often that a byte never wraps, and never runs
out while its reserve holds more.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.intrinsics import BLOCK, count_down, decrement, increment, lowest_bit, rebalance
from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, Word, Words, inline, kernel, methods, signed, unsigned
from tbs_sim.kernels.compiler.masks import LANES, Mask, Masks

STEP = 8  # stretches scanned between two branches
SCAN = 64  # stretches scanned before their rows are updated: a bit each in one word
_KEPT = 128  # of a count, in its byte
_MOST_UNSETTLED = 124  # sales; each moves a count by one at most, and a refund by one more
_ZERO, _ONE = unsigned(0), unsigned(1)
_NEXT_RELEASE, _UNDO_ROWS = range(2)
_RELEASED, _UNDO_SEATS, _NO_LANES = range(3)
NOTES = 3


class Routes(NamedTuple):
    """Where each product looks for a stretch.

    The row of stretch (start, end) is `start × stops + end` in its train's block.
    """

    train: Indexes  # products
    whole: Indexes  # trains: the row of (first, last), which counts the seats in all buckets
    origin: Indexes  # products
    destination_row: Indexes  # products: the row of (destination, 0)
    scan_start: Indexes  # products: their part of `scan`, a multiple of STEP long
    scan_end: Indexes
    scan: Indexes  # rows of the stretches that may serve, best first, padded with a row that stays empty
    start_row: Indexes  # rows: the row of (start, 0)
    end: Indexes  # rows
    stretches: Indexes  # the rows whose start is before their end
    stretches_start: Indexes  # trains + 1: their part of `stretches`


class Plans(NamedTuple):
    """Up to 128 plans. Their buckets come in blocks of `BLOCK`."""

    everyone: Masks  # one mask
    capacity: Ints  # trains
    blocks: int  # of each train
    bits: int
    lists: Masks  # (products × blocks) × BLOCK: the lanes whose bucket lists the product
    counters: Masks  # (trains × blocks × bits) × BLOCK: the seats, as `count_down` keeps them
    release_time: Floats  # ascending, and ending in infinity
    release_lane: Masks  # in the same order


@kernel
def fill_lanes(bucket_of: Ints, seats: Ints, by_release: Ints, single: Masks, out: Plans) -> None:
    """Set the masks of `out`, which come empty, from a row per plan. `single[lane]` is the mask of that lane alone."""
    trains = len(out.capacity)
    for lane in range(len(seats)):
        out.everyone[0] |= single[lane]
        out.release_lane[lane] = single[by_release[lane]]
        for product in range(bucket_of.shape[1]):
            bucket = bucket_of[lane, product]
            if bucket >= 0:
                out.lists[product * out.blocks + bucket // BLOCK, bucket % BLOCK] |= single[lane]
        for column in range(out.blocks * BLOCK * trains):
            bucket, train = divmod(column, trains)
            below = (seats[lane, column] if column < seats.shape[1] else 0) - 1
            for bit in range(out.bits):
                if (below >> bit) & 1:
                    out.counters[(train * out.blocks + bucket // BLOCK) * out.bits + bit, bucket % BLOCK] |= single[
                        lane
                    ]


@inline
def close_lanes(tickets: NDArray[np.int16], fare: Floats, revenue: Floats, total: Floats) -> None:
    """Turn a draw's tickets into revenue by lane, add them to the `total` if it has rows, and clear them."""
    for product in range(len(total)):
        for lane in range(LANES):
            total[product, lane] += tickets[product, lane]
    for product in range(len(fare)):
        sold, price = tickets[product], fare[product]
        for lane in range(LANES):
            revenue[lane] += sold[lane] * price
            sold[lane] = 0


@methods
class Lanes(NamedTuple):
    """An `Office` for a population."""

    routes: Routes
    plans: Plans
    fare: Floats  # products
    pool: NDArray[np.uint8]  # rows × lanes
    reserve: NDArray[np.int16]
    stocked: Masks  # rows: the lanes with any
    tickets: NDArray[np.int16]  # products × lanes
    counters: Masks
    takers: Masks  # SCAN: the lanes that take each stretch
    undo_row: Indexes  # lanes: the stretches of the last undoable sale
    undo_takers: Masks
    unsettled: Indexes  # trains: sales since their counts were settled
    notes: Words
    marks: Masks
    revenue: Floats  # out: draws × lanes, zeroed
    sold: Floats  # out: products × lanes, over all draws; or no rows

    def open(self) -> Mask:
        everyone = self.plans.everyone[0]
        for row in self.routes.stretches:
            if self.stocked[row]:
                self.stocked[row] = self.marks[_NO_LANES]
                for lane in range(LANES):
                    self.pool[row, lane] = self.reserve[row, lane] = 0
        for train, whole in enumerate(self.routes.whole):
            self.stocked[whole], self.unsettled[train] = everyone, 0
            for lane in range(LANES):
                self.pool[whole, lane], self.reserve[whole, lane] = 0, self.plans.capacity[train]
            rebalance(self.pool, self.reserve, whole, _KEPT)
        for bit in range(len(self.counters)):
            for bucket in range(BLOCK):
                self.counters[bit, bucket] = self.plans.counters[bit, bucket]
        self.marks[_RELEASED] = self.marks[_NO_LANES]
        self.notes[_NEXT_RELEASE] = 0
        return everyone

    def admit(self, first: int, second: int, time: float, attempt: int, need: Mask) -> Mask:
        while time >= self.plans.release_time[self.notes[_NEXT_RELEASE]]:
            self.marks[_RELEASED] |= self.plans.release_lane[self.notes[_NEXT_RELEASE]]
            self.notes[_NEXT_RELEASE] += _ONE
        return need

    def sell(self, product: int, need: Mask, undoable: bool) -> Mask:
        own = unsigned(product)
        train = self.routes.train[own]
        if self.unsettled[train] >= _MOST_UNSETTLED:
            self.settle(train)
        self.unsettled[train] += 1
        unserved = self.sell_from_pool(own, need, undoable)
        seated = self.sell_from_buckets(own, train, unserved) if unserved else unserved
        if undoable:
            self.marks[_UNDO_SEATS] = seated
        served = (need ^ unserved) | seated
        increment(self.tickets, own, served)
        return served

    def sell_from_pool(self, product: Word, need: Mask, undoable: bool) -> Mask:
        """Return the lanes that found no stretch."""
        scan, noted = self.routes.scan, _ZERO
        at, end = unsigned(self.routes.scan_start[product]), unsigned(self.routes.scan_end[product])
        while (at < end) & bool(need):
            hits = scanned = _ZERO  # bit 0 of `hits` stands for the last stretch scanned
            while True:
                for step in range(STEP):
                    takers = self.stocked[scan[at + unsigned(step)]] & need
                    need ^= takers
                    self.takers[scanned + unsigned(step)] = takers
                    hits = hits + hits + unsigned(bool(takers))
                at, scanned = at + unsigned(STEP), scanned + unsigned(STEP)
                if (at == end) | (scanned == unsigned(SCAN)) | (not bool(need)):
                    break
            while hits:
                back = unsigned(lowest_bit(hits)) + _ONE
                hits &= hits - _ONE
                row, takers = scan[at - back], self.takers[scanned - back]
                self.split(product, row, takers)
                if undoable:
                    self.undo_row[noted], self.undo_takers[noted] = row, takers
                    noted += _ONE
        if undoable:
            self.notes[_UNDO_ROWS] = noted
        return need

    def sell_from_buckets(self, product: Word, train: Word, need: Mask) -> Mask:
        """Return the lanes that found a seat. Once released, a lane has only its total to watch."""
        plans, released, whole = self.plans, self.marks[_RELEASED], self.routes.whole[train]
        seated, bound = need & released & self.stocked[whole], need & ~released
        for block in range(plans.blocks):
            row = signed(product) * plans.blocks + block
            lowest = (signed(train) * plans.blocks + block) * plans.bits
            seated |= count_down(self.counters, lowest, plans.bits, plans.lists, row, bound)
        self.split(product, whole, seated)
        return seated

    def refund(self, product: int, plans: Mask) -> None:
        own, seated = unsigned(product), self.marks[_UNDO_SEATS] & plans
        train = signed(self.routes.train[own])
        for noted in range(self.notes[_UNDO_ROWS]):
            self.rejoin(own, self.undo_row[noted], self.undo_takers[noted] & plans)
        self.rejoin(own, self.routes.whole[train], seated)
        for block in range(self.plans.blocks):
            for bucket in range(BLOCK):
                carry = self.plans.lists[product * self.plans.blocks + block, bucket] & seated & ~self.marks[_RELEASED]
                lowest = (train * self.plans.blocks + block) * self.plans.bits
                for bit in range(lowest, lowest + self.plans.bits):
                    before = self.counters[bit, bucket]
                    self.counters[bit, bucket] = before ^ carry
                    carry &= before
        decrement(self.tickets, own, plans)

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        close_lanes(self.tickets, self.fare, self.revenue[row], self.sold)

    def settle(self, train: Word) -> None:
        self.unsettled[train], bounds = 0, self.routes.stretches_start[train:]
        for row in self.routes.stretches[bounds[0] : bounds[1]]:
            if self.stocked[row]:
                rebalance(self.pool, self.reserve, row, _KEPT)

    def split(self, product: Word, row: Word, lanes: Mask) -> None:
        """Sell from a stretch. An empty remainder has a row too, which nothing reads."""
        before, after = self.remainders(product, row)
        self.withdraw(row, lanes)
        self.deposit(before, lanes)
        self.deposit(after, lanes)

    def rejoin(self, product: Word, row: Word, lanes: Mask) -> None:
        before, after = self.remainders(product, row)
        self.withdraw(before, lanes)
        self.withdraw(after, lanes)
        self.deposit(row, lanes)

    def remainders(self, product: Word, row: Word) -> tuple[Word, Word]:
        routes = self.routes
        return routes.start_row[row] + routes.origin[product], routes.destination_row[product] + routes.end[row]

    def withdraw(self, row: Word, lanes: Mask) -> None:
        self.stocked[row] = decrement(self.pool, row, lanes)

    def deposit(self, row: Word, lanes: Mask) -> None:
        increment(self.pool, row, lanes)
        self.stocked[row] |= lanes
