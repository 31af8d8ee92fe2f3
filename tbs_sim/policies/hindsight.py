"""The hindsight bound: the most that a draw's customers could have paid."""

from collections import Counter

import numpy as np

from tbs_sim.customers.base import whole_chains
from tbs_sim.customers.distributions import distribution_of
from tbs_sim.customers.machine import can_divert
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import SINGLE, Chains
from tbs_sim.kernels.offices.rounds import AFTER_DIVERTING, FIRST_CHOICE
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.network import best_flows
from tbs_sim.policies.seller import Sales, Seller

_GRAIN = 2.0**-10  # fractional tickets are kept to this grain, so that their sums do not depend on the chunks

Option = tuple[int, int]  # a product, and the second of a pair


class HindsightSeller(Seller):
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        typical = np.rint(distribution_of(scenario.line, scenario.demand).mean)
        flows, potentials = best_flows(scenario.line, scenario.capacity, typical[None])
        self.start = (flows[0], potentials[0])

    def sell(self, arrivals: Arrivals, chains: Chains) -> Sales:
        if can_divert(chains):
            return self._with_diversion(arrivals, chains)
        products = len(self.scenario.products)
        asked = np.split(chains.first.take(arrivals.state), arrivals.offsets[1:-1])
        return self.for_demand(np.array([np.bincount(own, minlength=products) for own in asked], np.float64))

    def for_demand(self, demand: Floats) -> Sales:
        """The bound where nobody diverts, for `demand`, draws × products."""
        line = self.scenario.line
        sold = best_flows(line, self.scenario.capacity, demand, self.start)[0][:, : len(line.products)]
        served = np.zeros((len(sold), 3))
        served[:, FIRST_CHOICE] = sold.sum(axis=1)
        # A running sum adds in the order of the other policies, so equal tickets give equal floats.
        return Sales(np.cumsum(sold * line.fare, axis=1)[:, -1], sold, served, demand - sold)

    def _with_diversion(self, arrivals: Arrivals, chains: Chains) -> Sales:
        lengths, states = whole_chains(arrivals, chains)
        options = list(zip(chains.first[states].tolist(), chains.second[states].tolist(), strict=True))
        ends = np.cumsum(lengths).tolist()
        wishes = [tuple(dict.fromkeys(options[end - length : end])) for end, length in zip(ends, lengths, strict=True)]
        bounds = zip(arrivals.offsets, arrivals.offsets[1:], strict=False)
        revenue, *counts = zip(*(self._solve(Counter(wishes[start:end])) for start, end in bounds), strict=True)
        return Sales(np.array(revenue), *(np.rint(np.array(rows) / _GRAIN) * _GRAIN for rows in counts))

    def _solve(self, groups: Counter[tuple[Option, ...]]) -> tuple[float, Floats, Floats, Floats]:
        """An LP in which each customer takes at most one of their options. Customers alike share variables."""
        from scipy import optimize, sparse  # slow to import, and a plain simulation does without it

        line, served, lost = self.scenario.line, np.zeros(3), np.zeros(len(self.scenario.products))
        if not groups:
            return 0.0, lost.copy(), served, lost
        group, rank, first, second = np.array(
            [(row, rank, *option) for row, wish in enumerate(groups) for rank, option in enumerate(wish)]
        ).T
        paired, columns = second != SINGLE, np.arange(len(group))
        value = line.fare[first] + paired * line.fare[second]
        legs = line.uses[first] * 1.0 + paired[:, None] * line.uses[second]
        solution = optimize.linprog(
            -value / (value.max() or 1),
            A_ub=sparse.vstack([sparse.csr_array(legs.T), sparse.csr_array((np.ones(len(group)), (group, columns)))]),
            b_ub=[*[self.scenario.capacity] * legs.shape[1], *groups.values()],
            method="highs-ds",
            options={"dual_feasibility_tolerance": 1e-10},
        )
        if not solution.success:
            raise RuntimeError(f"HiGHS found no hindsight bound: {solution.message}")
        taken = np.where(np.abs(solution.x - np.rint(solution.x)) < 1e-7, np.rint(solution.x), solution.x)
        sold = np.bincount(np.append(first, second[paired]), np.append(taken, taken[paired]), len(line.products))
        served[FIRST_CHOICE], served[AFTER_DIVERTING] = taken[rank == 0].sum(), taken[rank > 0].sum()
        np.add.at(lost, first[rank == 0], np.array(list(groups.values())) - np.bincount(group, taken))
        return float(np.cumsum(sold * line.fare)[-1]), sold.astype(np.float64), served, lost


HINDSIGHT = Kind(
    name="hindsight",
    meaning="the most that each draw's customers could have paid, had all their choices been known",
    colour="#000000",
    marker="x",
    seller=lambda scenario, _name: HindsightSeller(scenario),
    twin=None,
    cost=lambda _scenario, chains: 10_000.0 if can_divert(chains) else 30.0,
    slow=can_divert,
)
