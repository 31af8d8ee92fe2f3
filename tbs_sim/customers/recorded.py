"""Customers whose chains of choices are given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import CERTAIN, LEAVE, SINGLE, Chains
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.line import Line


@dataclass(frozen=True, eq=False, repr=False)
class Recorded(Customers):
    labels: tuple[str, ...]
    everyone: Arrivals

    def arrivals(self, draws: range) -> Arrivals:
        offsets = self.everyone.offsets[draws.start : draws.stop + 1]
        own = slice(offsets[0], offsets[-1])
        return Arrivals(
            offsets - offsets[0], self.everyone.state[own], self.everyone.time[own], self.everyone.luck[own]
        )


def record(line: Line, draws: Mapping[str, Sequence[Customer]]) -> Recorded:
    """Put given chains into the state machine: a state per distinct rest of a chain, each with one sure successor."""
    # As in a drawn machine, a state below the number of products asks for that product.
    states = {(Choice((product,)), LEAVE): product for product in range(len(line.products))}
    starts: dict[tuple[Choice, ...], int] = {}
    customers = [customer for listed in draws.values() for customer in listed]
    for chain in dict.fromkeys(customer.chain for customer in customers):
        following = LEAVE
        for choice in reversed(chain):
            following = states.setdefault((choice, following), len(states))
        starts[chain] = following
    successor = np.array([following for _, following in states])
    goes_on = successor != LEAVE
    row_end = np.cumsum(goes_on)
    chains = Chains(
        first=np.array([choice.products[0] for choice, _ in states], np.uint32),
        second=np.array([(*choice.products, SINGLE)[1] for choice, _ in states], np.int64),
        waited=np.array([choice.waited for choice, _ in states]),
        row_start=(row_end - goes_on).astype(np.uint32),
        row_end=row_end.astype(np.uint32),
        staying=goes_on * np.int64(CERTAIN),
        threshold=np.full(goes_on.sum(), CERTAIN, np.int64),
        target=successor[goes_on].astype(np.uint32),
        starts=np.zeros(1, np.int64),
        recorded=True,
        max_attempts=max(map(len, starts), default=1),
        pairs_first=any(len(chain[0].products) > 1 for chain in starts),
    )
    everyone = Arrivals(
        offsets=np.cumsum([0, *map(len, draws.values())], dtype=np.int64),
        state=np.array([starts[customer.chain] for customer in customers], np.uint32),
        time=np.array([customer.time for customer in customers], np.float64),
        luck=np.zeros(len(customers), np.uint64),
    )
    return Recorded(line, chains, len(draws), len(customers) / len(draws), tuple(draws), everyone)
