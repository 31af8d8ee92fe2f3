"""Buckets and a ticket pool, for one plan.

Stretches are numbered in the order that a sale prefers them: latest start first, then earliest end. The lowest bit
among those that are in the pool and cover the trip is then the stretch to sell. A train's last, the whole seat, is
always marked as present, and stands for the buckets.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.intrinsics import lowest_bit
from tbs_sim.kernels.compiler.jit import Indexes, Ints, Word, Words, copy, fill, methods, unsigned
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE

_RELEASED, _STRETCH, _BUCKET = range(3)
NOTES = 3
_WORD_SHIFT, _IN_WORD = unsigned(6), unsigned(63)
_PLENTY = 2**31


# Records keep the hot loop to a few pointers. Stretch (start, end) has the number `base[start] + end`.
TRIP = np.dtype(
    [
        ("covers", np.uint64),  # the stretches of its first word that may serve
        ("word", np.uint32),  # that holds the first stretch that may serve
        ("whole", np.uint32),  # its train's whole seat
        ("origin", np.uint32),  # among its train's stops
        ("destination_base", np.uint32),
        ("bucket", np.uint32, 2),  # before and after the release
    ]
)
STRETCH = np.dtype([("start_base", np.uint32), ("end", np.uint32)])


class Stretches(NamedTuple):
    """Empty stretches have numbers too, which saves a branch. Each train's numbers start in a word of their own."""

    trips: NDArray[Any]  # products, as `TRIP`
    covers: Words  # products × words from their first on: the stretches that may serve
    ends: NDArray[Any]  # stretches, as `STRETCH`
    wholes: Indexes  # trains
    short: bool  # whether each train's stretches fit in one word


@methods
class Buckets(NamedTuple):
    """An `Office` for one plan. Its last bucket has no seats, and holds the unlisted products."""

    stretches: Stretches
    seats: Ints  # buckets of all trains, in the order of `Population`
    release: float
    seats_left: Ints  # buckets
    pool: Indexes  # stretches
    present: Words  # a bit for each stretch in the pool
    notes: Words  # whether the seats are released, and where the last undoable sale came from
    ledger: Ledger

    def open(self) -> Word:
        self.ledger.reset()
        copy(self.seats, self.seats_left)
        fill(self.pool, 0)
        fill(self.present, 0)
        for whole in self.stretches.wholes:
            self.pool[whole] = _PLENTY
            self.put(unsigned(whole))
        self.notes[_RELEASED] = 0
        return ONE

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        if time >= self.release and not self.notes[_RELEASED]:
            # From here on a train's seats are all alike, so its first bucket takes them and serves everyone.
            self.notes[_RELEASED], trains = 1, len(self.stretches.wholes)
            for bucket in range(trains, len(self.seats)):
                self.seats_left[bucket % trains] += self.seats_left[bucket]
        return need

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        own = unsigned(product)
        stretch, bucket, seats_left = self.find(own)
        if seats_left < 0:
            return NOBODY
        self.seat(own, stretch, bucket, seats_left, undoable)
        return ONE

    def offers(self, product: int) -> bool:
        return self.find(unsigned(product))[2] >= 0

    def find(self, product: Word) -> tuple[Word, Word, int]:
        """The stretch to sell, the product's bucket, and the seats that the sale would leave there."""
        trip = self.stretches.trips[product]
        word = unsigned(trip.word)
        serving = self.present[word] & trip.covers
        while not serving:
            word += ONE
            serving = self.present[word] & self.stretches.covers[product, word - trip.word]
        stretch, bucket = (word << _WORD_SHIFT) + unsigned(lowest_bit(serving)), trip.bucket[self.notes[_RELEASED]]
        return stretch, unsigned(bucket), self.seats_left[bucket] - (stretch == trip.whole)

    def seat(self, product: Word, stretch: Word, bucket: Word, seats_left: int, undoable: bool) -> None:
        self.seats_left[bucket] = seats_left
        before, after = self.remainders(product, stretch)
        if self.stretches.short:
            # The next sale waits on this word, so a short line changes it once, not three times.
            left, word = self.pool[stretch] - 1, self.stretches.trips[product].word
            self.pool[stretch] = left
            gained = ONE << (before & _IN_WORD) | ONE << (after & _IN_WORD)
            self.present[word] = (self.present[word] ^ unsigned(left == 0) << (stretch & _IN_WORD)) | gained
            self.pool[before] += 1
            self.pool[after] += 1
        else:
            self.take(stretch)
            self.put(before)
            self.put(after)
        self.ledger.tickets[product] += 1
        if undoable:
            self.notes[_STRETCH], self.notes[_BUCKET] = stretch, bucket

    def refund(self, product: int, plans: Word) -> None:
        stretch = self.notes[_STRETCH]
        before, after = self.remainders(unsigned(product), stretch)
        self.take(before)
        self.take(after)
        self.put(stretch)
        self.seats_left[self.notes[_BUCKET]] += stretch == self.stretches.trips[unsigned(product)].whole
        self.ledger.tickets[product] -= 1

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        self.ledger.close(row)

    def remainders(self, product: Word, stretch: Word) -> tuple[Word, Word]:
        trip, ends = self.stretches.trips[product], self.stretches.ends[stretch]
        return ends.start_base + trip.origin, trip.destination_base + ends.end

    def put(self, stretch: Word) -> None:
        self.pool[stretch] += 1
        self.present[stretch >> _WORD_SHIFT] |= ONE << (stretch & _IN_WORD)

    def take(self, stretch: Word) -> None:
        left = self.pool[stretch] - 1
        self.pool[stretch] = left
        self.present[stretch >> _WORD_SHIFT] ^= unsigned(left == 0) << (stretch & _IN_WORD)
