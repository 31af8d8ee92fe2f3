"""What every policy gives the runs, and the call into the rounds kernel that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tbs_sim.customers.machine import without_waiting
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.compiler.memory import Books
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.offices.ledger import TOTALS, Ledger
from tbs_sim.kernels.offices.rounds import Counts, Queue, Rules, play
from tbs_sim.model.scenario import Scenario

NANOSECONDS = 10.0  # that a plan takes over a customer, roughly
DEAR = 10 * NANOSECONDS  # a policy that takes more solves LPs as it sells
_MOST_LONGER = 12
CHUNK_NANOSECONDS = 8e6  # long enough to hide Python's share, short enough to stay in cache and to hear Ctrl-C


class Sales(NamedTuple):
    """A policy's results, a row per draw and matrix. Unless they are `detailed`, the last three have no columns."""

    revenue: Floats
    totals: Floats  # in the order of `TOTALS`
    sold: Floats  # products
    lost: Floats  # products: rejected customers by their first choice
    moved: Floats  # trains × trains, on a day: customers served on another train than they first asked for

    @classmethod
    def blank(cls, scenario: Scenario, rows: int, detailed: bool = False) -> "Sales":
        products, trains = len(scenario.products), len(scenario.seats)
        return cls(
            revenue=np.empty(rows),
            totals=np.zeros((rows, len(TOTALS))),
            sold=np.empty((rows, products * detailed)),
            lost=np.zeros((rows, products * detailed)),
            moved=np.zeros((rows, trains**2 * (detailed and trains > 1))),
        )


class Seller(ABC):
    """A policy prepared for one scenario. It keeps no state between calls, so threads may share it."""

    scenario: Scenario
    nanoseconds: float = NANOSECONDS  # per customer, roughly; it sizes the chunks of a run

    @abstractmethod
    def sell(self, arrivals: Arrivals, chains: Chains, detailed: bool = False) -> Sales: ...


class OfficeSeller(Seller):
    """A policy that answers requests one by one, in the rounds kernel."""

    reopens = True  # if not, a customer who would wait leaves
    _room = 0  # words, that its books take

    @abstractmethod
    def office(self, ledger: Ledger, books: Books) -> Any:
        """A fresh `Office` that writes to `ledger`. All that a draw changes must lie in `books`."""

    def sell(self, arrivals: Arrivals, chains: Chains, detailed: bool = False) -> Sales:
        return self._play(arrivals, chains, detailed, 0)[0]

    def endings(self, arrivals: Arrivals, chains: Chains) -> Ints:
        """For each customer, as in `Counts.endings`."""
        sizes = np.diff(arrivals.offsets)
        rows = self._play(arrivals, chains, True, sizes.max())[1].endings
        return rows[np.arange(sizes.max()) < sizes[:, None]].astype(np.int64)

    def opened(self, sales: Sales) -> tuple[Any, Books]:
        """An office that writes to `sales`, and its books."""
        line, books = self.scenario.line, Books(self._room)
        tickets = books.zeros(len(line.products), np.int64)
        office = self.office(Ledger(line.fare.copy(), line.alight - line.board, tickets, *sales[:3]), books)
        if books.used > len(books.whole):
            self._room = books.used
            return self.opened(sales)
        return office, books

    def _play(self, arrivals: Arrivals, chains: Chains, detailed: bool, customers: int) -> tuple[Sales, Counts]:
        sales = Sales.blank(self.scenario, rows := (len(arrivals.offsets) - 1) * len(chains.starts), detailed)
        (office, books), counts = (
            self.opened(sales),
            Counts(sales.totals, sales.lost, sales.moved, np.zeros((rows, customers))),
        )
        play_rounds(self.scenario, office, arrivals, chains, self.reopens, counts, books.whole)
        self.check(office)
        return sales, counts

    def check(self, office: Any) -> None:
        """Raise whatever went wrong in the kernel, which cannot."""
        return


def play_rounds(
    scenario: Scenario,
    office: Any,
    arrivals: Arrivals,
    chains: Chains,
    reopens: bool,
    counts: Counts,
    books: np.ndarray,
    masks: Callable[[int], Any] = lambda size: np.empty(size, np.uint64),
) -> None:
    most, line = int(np.diff(arrivals.offsets).max()), scenario.line
    refused, wish, customer, state, attempts = np.empty((5, most), np.uint32)
    queue = Queue(refused, masks(most), wish, np.empty(most, np.int64), customer, state, attempts, masks(most))
    chains = chains if reopens else without_waiting(chains)
    rules = Rules(scenario.rules.rebuy == "immediate", len(line.routes), line.train.astype(np.uint32))
    play(
        office,
        arrivals,
        chains,
        rules,
        queue,
        counts,
        books,
        np.empty(len(books) * (len(chains.starts) > 1), np.uint64),
    )


def chunk_size(scenario: Scenario, customers: float, nanoseconds: float) -> int:
    """Draws per kernel call, for draws of so many customers at so many nanoseconds each.

    A call costs more to set up for every train, so a day's chunks are longer. So are those of a dear policy.
    """
    parts = scenario.line.parts
    longer = max(len(parts) ** 0.5, min(nanoseconds / DEAR, _MOST_LONGER))
    fixed = len(scenario.products) + sum(part.stops**2 for part in parts) / 8
    return max(1, int(CHUNK_NANOSECONDS * longer / ((customers + fixed) * nanoseconds)))
