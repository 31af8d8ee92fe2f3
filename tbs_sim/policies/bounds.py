"""`hindsight` and `bound`: what no policy can beat."""

from dataclasses import replace

import numpy as np

from tbs_sim.customers.distributions import distribution_of
from tbs_sim.customers.machine import can_divert
from tbs_sim.customers.sampled import sample
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.offices.ledger import TOTALS
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.choices import by_chain, by_matrix, outcomes, solve, tickets_of
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.network import best_flows
from tbs_sim.policies.seller import Sales, Seller

_GRAIN = 2.0**-10  # fractional tickets are kept to this grain, so that their sums do not depend on the chunks
_WHOLE = 1e-7  # closer than this to a whole number, a sale is one
_MANY_STATES = 6000  # beyond, `bound` too is slow


def _first_choices(arrivals: Arrivals, chains: Chains, products: int) -> Floats:
    draws = len(arrivals.offsets) - 1
    places = np.repeat(products * np.arange(draws), np.diff(arrivals.offsets)) + chains.first.take(arrivals.state)
    return np.bincount(places, minlength=draws * products).reshape(draws, products).astype(np.float64)


class BoundSeller(Seller):
    """A bound, from its `_best` tickets, first choices served and customers lost, each draws × products."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.typical = scenario, np.rint(distribution_of(scenario.line, scenario.demand).mean)[None]

    def _best(self, arrivals: Arrivals, chains: Chains, demand: Floats) -> tuple[Floats, Floats, Floats]:
        raise NotImplementedError

    def sell(self, arrivals: Arrivals, chains: Chains, detailed: bool = False) -> Sales:
        line = self.scenario.line
        demand = _first_choices(arrivals, chains, len(line.products))
        sold, at_once, lost = self._best(arrivals, chains, demand)
        sold = np.where(np.abs(sold - np.rint(sold)) < _WHOLE, np.rint(sold), sold)
        # A running sum adds in the order of the other policies, so equal tickets give equal floats.
        revenue = np.cumsum(sold * line.fare, axis=1)[:, -1]
        sold, at_once, lost = (np.rint(each / _GRAIN) * _GRAIN for each in (sold, at_once, lost))
        totals = dict.fromkeys(TOTALS, np.zeros(len(sold))) | {
            "customers": demand.sum(axis=1),
            "tickets": sold.sum(axis=1),
            "first_choice": at_once.sum(axis=1),
            "rejected": lost.sum(axis=1),
            "load_factor": sold @ (line.alight - line.board),
        }
        totals["after_diverting"] = totals["customers"] - totals["first_choice"] - totals["rejected"]
        moved = np.full(
            (len(sold), len(line.routes) ** 2 * (len(line.routes) > 1)), np.nan
        )  # an LP names no passengers
        details = (each[:, : None if detailed else 0] for each in (sold, lost, moved))
        return Sales(revenue, np.column_stack([*totals.values()]), *details)


class FlowSeller(BoundSeller):
    """Either bound where nobody diverts."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.start = best_flows(scenario, self.typical)

    def _best(self, arrivals: Arrivals, chains: Chains, demand: Floats) -> tuple[Floats, Floats, Floats]:
        sold = best_flows(self.scenario, demand, self.start).tickets
        return sold, sold, demand - sold


class ChainSeller(BoundSeller):
    """Each customer takes at most one choice of their chain."""

    def __init__(self, scenario: Scenario, chains: Chains) -> None:
        super().__init__(scenario)
        self.guess = None
        if not chains.recorded:  # start every draw from the prices of one
            graph, demand = next(by_chain(sample(scenario, 1).arrivals(range(1)), chains))
            self.guess = solve(scenario, graph, demand[None]).price[0]

    def _best(self, arrivals: Arrivals, chains: Chains, demand: Floats) -> tuple[Floats, Floats, Floats]:
        sold, at_once, lost = np.zeros((3, *demand.shape))
        for draw, (graph, starting) in enumerate(by_chain(arrivals, chains)):
            solution = solve(self.scenario, graph, starting[None], self.guess)
            sold[draw] = tickets_of(self.scenario.line, graph, solution.sold)
            for rows, own in zip((at_once, lost), outcomes(graph, starting[None], solution), strict=True):
                rows[draw] = np.bincount(graph.first, own[0], demand.shape[1])
        return sold, at_once, lost


class MatrixSeller(BoundSeller):
    """The refused move on by the matrix's shares."""

    def __init__(self, scenario: Scenario, chains: Chains) -> None:
        super().__init__(scenario)
        self.graph = by_matrix(chains, len(scenario.products))
        self.guess = solve(scenario, self.graph, self._by_state(self.typical)).price[0]

    def _by_state(self, demand: Floats) -> Floats:
        return np.pad(demand, ((0, 0), (0, len(self.graph.first) - demand.shape[1])))

    def _best(self, arrivals: Arrivals, chains: Chains, demand: Floats) -> tuple[Floats, Floats, Floats]:
        solution = solve(self.scenario, self.graph, starting := self._by_state(demand), self.guess)
        at_once, lost = (each[:, : demand.shape[1]] for each in outcomes(self.graph, starting, solution))
        return tickets_of(self.scenario.line, self.graph, solution.sold), at_once, lost


def _hindsight(scenario: Scenario, _name: str, chains: Chains) -> Seller:
    return ChainSeller(scenario, chains) if can_divert(chains) else FlowSeller(scenario)


def _bound(scenario: Scenario, name: str, chains: Chains) -> Seller:
    return (
        MatrixSeller(scenario, chains)
        if can_divert(chains) and not chains.recorded
        else _hindsight(scenario, name, chains)
    )


def _is_large(chains: Chains) -> bool:
    return can_divert(chains) and (chains.recorded or len(chains.first) / 2 * chains.max_attempts > _MANY_STATES)


HINDSIGHT = Kind(
    name="hindsight",
    meaning="knows every customer beforehand, with all that they would do if refused",
    colour="#000000",
    marker="x",
    seller=_hindsight,
    twin=None,
    cost=lambda _scenario, chains: 1000.0 if can_divert(chains) else 30.0,
    slow=can_divert,
    reads_matrix=True,
)
BOUND = replace(
    HINDSIGHT,
    name="bound",
    meaning="knows each draw's first choices beforehand, but of what the refused do only the matrix",
    colour="#555555",
    marker="+",
    seller=_bound,
    cost=lambda scenario, chains: 4.0 * len(scenario.products) if can_divert(chains) else 30.0,
    slow=_is_large,
)
