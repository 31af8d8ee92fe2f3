"""The tickets of one plan, and the totals of a draw."""

from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Floats, Ints, methods

TOTALS = ("customers", "tickets", "first_choice", "after_waiting", "after_diverting", "rejected", "load_factor")
CUSTOMERS, TICKETS, FIRST_CHOICE, AFTER_WAITING, AFTER_DIVERTING, REJECTED, SEAT_LEGS = range(len(TOTALS))


@methods
class Ledger(NamedTuple):
    fare: Floats  # products
    legs: Ints  # products: how many each rides
    tickets: Ints  # products: sold so far in this draw
    revenue: Floats  # out: rows
    totals: Floats  # out: rows × TOTALS
    sold: Floats  # out: rows × products, or no columns

    def reset(self) -> None:
        for product in range(len(self.tickets)):
            self.tickets[product] = 0

    def close(self, row: int) -> None:
        # Every path adds fares up in this order, so that equal tickets give equal floats.
        revenue, tickets, seat_legs = 0.0, 0, 0
        for product in range(len(self.tickets)):
            revenue += self.tickets[product] * self.fare[product]
            tickets += self.tickets[product]
            seat_legs += self.tickets[product] * self.legs[product]
        self.revenue[row], self.totals[row, TICKETS], self.totals[row, SEAT_LEGS] = revenue, tickets, seat_legs
        for product in range(self.sold.shape[1]):
            self.sold[row, product] = self.tickets[product]
