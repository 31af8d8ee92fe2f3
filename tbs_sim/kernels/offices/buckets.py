"""Buckets and a ticket pool, for one plan.

Stretches are numbered in the order that a sale prefers them: latest start first, then earliest end. The lowest bit
among those that are in the pool and cover the trip is then the stretch to sell. A train's last, the whole seat, is
always marked as present, and stands for the buckets.
"""

from typing import NamedTuple

from tbs_sim.kernels.compiler.intrinsics import lowest_bit
from tbs_sim.kernels.compiler.jit import Indexes, Ints, Word, Words, copy, fill, methods, unsigned
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE

_RELEASED, _STRETCH, _BUCKET = range(3)
NOTES = 3
_WORD_SHIFT, _IN_WORD = unsigned(6), unsigned(63)
_PLENTY = 2**31


class Stretches(NamedTuple):
    """Stretch (start, end) has the number `base[start] + end`. Empty ones have numbers too, which saves a branch.

    Each train's numbers start in a word of their own.
    """

    origin: Indexes  # products, among their train's stops
    destination_base: Indexes  # products: `base` of the destination
    first_word: Indexes  # products: the word that holds the first stretch that may serve
    covers: Words  # products × words from there on: the stretches that may serve
    whole: Indexes  # products: their train's whole seat
    start_base: Indexes  # stretches: `base` of the start
    end: Indexes  # stretches
    wholes: Indexes  # trains
    short: bool  # whether each train's stretches fit in one word


@methods
class Buckets(NamedTuple):
    """An `Office` for one plan. Its last bucket has no seats, and holds the unlisted products."""

    stretches: Stretches
    bucket_of: Indexes  # before and after the release × products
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
        table, word, at = self.stretches, unsigned(self.stretches.first_word[product]), NOBODY
        while not self.present[word + at] & table.covers[product, at]:
            at += ONE
        lowest = unsigned(lowest_bit(self.present[word + at] & table.covers[product, at]))
        stretch, bucket = (
            ((word + at) << _WORD_SHIFT) + lowest,
            unsigned(self.bucket_of[self.notes[_RELEASED], product]),
        )
        return stretch, bucket, self.seats_left[bucket] - (stretch == table.whole[product])

    def seat(self, product: Word, stretch: Word, bucket: Word, seats_left: int, undoable: bool) -> None:
        self.seats_left[bucket] = seats_left
        before, after = self.remainders(product, stretch)
        if self.stretches.short:
            # The next sale waits on this word, so a short line changes it once, not three times.
            left, word = self.pool[stretch] - 1, unsigned(self.stretches.first_word[product])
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
        self.seats_left[self.notes[_BUCKET]] += stretch == self.stretches.whole[product]
        self.ledger.tickets[product] -= 1

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        self.ledger.close(row)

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
