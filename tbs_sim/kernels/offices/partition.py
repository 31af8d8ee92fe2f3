"""Partitioned booking limits."""

from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Ints, Word, methods
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import NOBODY, ONE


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
        if self.ledger.tickets[product] == self.limits[product]:
            return NOBODY
        self.ledger.tickets[product] += 1
        return ONE

    def refund(self, product: int, plans: Word) -> None:
        self.ledger.tickets[product] -= 1

    def refused(self, product: int, attempt: int) -> None:
        return

    def close(self, draw: int) -> None:
        self.ledger.close(draw)
