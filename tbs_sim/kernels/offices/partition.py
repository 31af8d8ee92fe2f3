"""Partitioned booking limits: for one plan, and for 128 at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.intrinsics import decrement, increment
from tbs_sim.kernels.compiler.jit import Floats, Ints, Word, copy, methods, unsigned
from tbs_sim.kernels.compiler.masks import LANES, Mask, Masks
from tbs_sim.kernels.offices.lanes import close_lanes
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import ONE


@methods
class Partition(NamedTuple):
    """An `Office` in which each product sells up to its own limit."""

    limits: Ints  # products
    ledger: Ledger

    def open(self) -> Word:
        self.ledger.reset()
        return ONE

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        return need

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        sold = self.offers(product)
        self.ledger.tickets[product] += sold
        return unsigned(sold)

    def offers(self, product: int) -> bool:
        return self.ledger.tickets[product] < self.limits[product]

    def refund(self, product: int, plans: Word) -> None:
        self.ledger.tickets[product] -= 1

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        self.ledger.close(row)


@methods
class PartitionLanes(NamedTuple):
    """The same `Office` for a population, one plan per vector lane."""

    everyone: Masks  # one mask
    limits: NDArray[np.int16]  # products × lanes
    offered: Masks  # products: the lanes whose limit is not zero
    fare: Floats  # products
    left: NDArray[np.int16]  # products × lanes
    stocked: Masks  # products: the lanes with any left
    tickets: NDArray[np.int16]  # products × lanes
    revenue: Floats  # out, as for `Lanes`
    sold: Floats

    def open(self) -> Mask:
        copy(self.offered, self.stocked)
        for product in range(len(self.fare)):
            for lane in range(LANES):
                self.left[product, lane] = self.limits[product, lane]
        return self.everyone[0]

    def admit(self, first: int, second: int, time: float, attempt: int, need: Mask) -> Mask:
        return need

    def sell(self, product: int, need: Mask, undoable: bool) -> Mask:
        own = unsigned(product)
        served = need & self.stocked[own]
        self.stocked[own] = decrement(self.left, own, served)
        return served

    def refund(self, product: int, plans: Mask) -> None:
        increment(self.left, product, plans)
        self.stocked[product] |= plans

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, row: int) -> None:
        for product in range(len(self.fare)):
            for lane in range(LANES):
                self.tickets[product, lane] = self.limits[product, lane] - self.left[product, lane]
        close_lanes(self.tickets, self.fare, self.revenue[row], self.sold)
