"""What every policy gives the runs, and the call into the rounds kernel that they share."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.masks import no_lanes
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.offices.lanes import Lanes
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.rounds import Queue, Rules, play
from tbs_sim.model.scenario import Scenario

NANOSECONDS = 10.0  # that a plan takes over a customer, roughly
CHUNK_NANOSECONDS = 8e6  # long enough to hide Python's share, short enough to stay in cache and to hear Ctrl-C


class Sales(NamedTuple):
    """A policy's results, a row per draw."""

    revenue: Floats
    sold: Floats  # draws × products
    served: Floats  # draws × (first choice, after waiting, after diverting)
    lost: Floats  # draws × products: rejected customers by their first choice


class Seller(ABC):
    """A policy prepared for one scenario. It keeps no state between calls, so threads may share it."""

    scenario: Scenario
    nanoseconds: float = NANOSECONDS  # per customer, roughly; it sizes the chunks of a run

    @abstractmethod
    def sell(self, arrivals: Arrivals, chains: Chains) -> Sales: ...


class OfficeSeller(Seller):
    """A policy that answers requests one by one, in the rounds kernel."""

    reopens: bool

    @abstractmethod
    def office(self, ledger: Ledger) -> Any:
        """A fresh `Office` that writes to `ledger`."""

    def sell(self, arrivals: Arrivals, chains: Chains) -> Sales:
        draws, fare = len(arrivals.offsets) - 1, self.scenario.line.fare.copy()
        ledger = Ledger(fare, workspace(len(fare), np.int64), np.empty((draws, len(fare))), np.empty(draws))
        served, lost = play_rounds(self.scenario, self.office(ledger), arrivals, chains, self.reopens)
        return Sales(ledger.revenue, ledger.sold, served, lost)


def play_rounds(
    scenario: Scenario, office: Any, arrivals: Arrivals, chains: Chains, reopens: bool
) -> tuple[Floats, Floats]:
    """Run the rounds kernel, and return its `served` and `lost`."""
    sizes, in_lanes = np.diff(arrivals.offsets), isinstance(office, Lanes)
    most = int(sizes.max())
    customer, state, attempts = np.empty((3, most), np.uint32)
    queue = Queue(customer, state, attempts, no_lanes(most) if in_lanes else np.empty(most, np.uint64))
    served, lost = np.zeros((len(sizes), 3)), np.zeros((len(sizes), 0 if in_lanes else len(scenario.products)))
    play(office, arrivals, chains, Rules(reopens, scenario.rules.rebuy == "immediate"), queue, served, lost)
    return served, lost


def chunk_size(scenario: Scenario, customers: float, nanoseconds: float) -> int:
    """Draws per kernel call, for draws of so many customers at so many nanoseconds each."""
    fixed = len(scenario.products) + len(scenario.stations) ** 2 / 8
    return max(1, int(CHUNK_NANOSECONDS / ((customers + fixed) * nanoseconds)))
