"""The tickets of one plan."""

from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Floats, Ints, methods


@methods
class Ledger(NamedTuple):
    fare: Floats  # products
    tickets: Ints  # products: sold so far in this draw
    sold: Floats  # out: draws × products
    revenue: Floats  # out: draws

    def reset(self) -> None:
        for product in range(len(self.tickets)):
            self.tickets[product] = 0

    def close(self, draw: int) -> None:
        # Every path adds fares up in this order, so that equal tickets give equal floats.
        total = 0.0
        for product in range(len(self.tickets)):
            self.sold[draw, product] = self.tickets[product]
            total += self.tickets[product] * self.fare[product]
        self.revenue[draw] = total
