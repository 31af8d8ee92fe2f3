"""Buckets and a ticket pool, for one plan.

Stretches are numbered in the order that a sale prefers them: latest start first, then earliest end. The lowest bit
among those that are in the pool and cover the trip is then the stretch to sell. The last, a whole seat, is always
marked as present, and stands for the buckets.
"""

from typing import NamedTuple

from tbs_sim.kernels.compiler.intrinsics import lowest_bit
from tbs_sim.kernels.compiler.jit import Indexes, Ints, Word, Words, methods, unsigned
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE

_RELEASED, _STRETCH, _BUCKET = range(3)
NOTES = 3
_WORD_SHIFT, _IN_WORD = unsigned(6), unsigned(63)
_PLENTY = 2**31


class Stretches(NamedTuple):
    """Stretch (start, end) has the number `base[start] + end`. Empty ones have numbers too, which saves a branch."""

    origin: Indexes  # products
    destination_base: Indexes  # products: `base` of the destination
    first_word: Indexes  # products: where their part of `covers` has its first bit
    covers: Words  # products × words: the stretches that may serve
    start_base: Indexes  # stretches: `base` of the start
    end: Indexes  # stretches


@methods
class Buckets(NamedTuple):
    """An `Office` for one plan. Its last bucket has no seats, and holds the unlisted products."""

    stretches: Stretches
    bucket_of: Indexes
    seats: Ints  # buckets
    release: float
    seats_left: Ints  # buckets
    pool: Indexes  # stretches
    present: Words  # a bit for each stretch in the pool
    notes: Words  # whether the seats are released, and where the last undoable sale came from
    ledger: Ledger

    def open(self) -> Word:
        self.ledger.reset()
        for bucket in range(len(self.seats)):
            self.seats_left[bucket] = self.seats[bucket]
        for stretch in range(len(self.pool)):
            self.pool[stretch] = 0
        for word in range(len(self.present)):
            self.present[word] = 0
        self.pool[len(self.pool) - 1] = _PLENTY
        self.put(unsigned(len(self.pool) - 1))
        self.notes[_RELEASED] = 0
        return ONE

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        if time >= self.release and not self.notes[_RELEASED]:
            # From here on seats are all alike, so bucket 0 takes them and serves everyone.
            self.notes[_RELEASED] = 1
            for bucket in range(1, len(self.seats)):
                self.seats_left[0] += self.seats_left[bucket]
        return need

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        own, covers = unsigned(product), self.stretches.covers
        word = unsigned(self.stretches.first_word[own])
        while not self.present[word] & covers[own, word]:
            word += ONE
        stretch = (word << _WORD_SHIFT) + unsigned(lowest_bit(self.present[word] & covers[own, word]))
        bucket = NOBODY if self.notes[_RELEASED] else unsigned(self.bucket_of[own])
        seats_left = self.seats_left[bucket] - (stretch == unsigned(len(self.pool) - 1))
        if seats_left < 0:
            return NOBODY
        self.seats_left[bucket] = seats_left
        before, after = self.remainders(own, stretch)
        if len(self.present) == 1:
            # The next sale waits on this word, so a short line changes it once, not three times.
            left = self.pool[stretch] - 1
            self.pool[stretch] = left
            self.present[0] = (self.present[0] ^ unsigned(left == 0) << stretch) | ONE << before | ONE << after
            self.pool[before] += 1
            self.pool[after] += 1
        else:
            self.take(stretch)
            self.put(before)
            self.put(after)
        self.ledger.tickets[own] += 1
        if undoable:
            self.notes[_STRETCH], self.notes[_BUCKET] = stretch, bucket
        return ONE

    def refund(self, product: int, plans: Word) -> None:
        stretch = self.notes[_STRETCH]
        before, after = self.remainders(unsigned(product), stretch)
        self.take(before)
        self.take(after)
        self.put(stretch)
        self.seats_left[self.notes[_BUCKET]] += stretch == unsigned(len(self.pool) - 1)
        self.ledger.tickets[product] -= 1

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, draw: int) -> None:
        self.ledger.close(draw)

    def remainders(self, product: Word, stretch: Word) -> tuple[Word, Word]:
        table = self.stretches
        return table.start_base[stretch] + table.origin[product], table.destination_base[product] + table.end[stretch]

    def put(self, stretch: Word) -> None:
        self.pool[stretch] += 1
        self.present[stretch >> _WORD_SHIFT] |= ONE << (stretch & _IN_WORD)

    def take(self, stretch: Word) -> None:
        left = self.pool[stretch] - 1
        self.pool[stretch] = left
        self.present[stretch >> _WORD_SHIFT] ^= unsigned(left == 0) << (stretch & _IN_WORD)
