"""`pblc`, and the best partition."""

from functools import lru_cache

import numpy as np

from tbs_sim.customers.distributions import at_least, distribution_of, most_customers
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.partition import Partition
from tbs_sim.model.demand import Demand
from tbs_sim.model.line import Line
from tbs_sim.model.plan import LimitPlan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.reference.offices import LimitOffice

_NEGLIGIBLE = 1e-9  # a seat with a smaller chance of selling is not worth a variable


class PartitionSeller(OfficeSeller):
    reopens = False

    def __init__(self, scenario: Scenario, plan: LimitPlan) -> None:
        plan.check(scenario)
        self.scenario, self.limits = scenario, plan.as_array(scenario.line)

    def office(self, ledger: Ledger) -> Partition:
        return Partition(self.limits, ledger)


def best_partition(scenario: Scenario) -> LimitPlan:
    """The limits with the highest expected revenue from first choices."""
    limits = _best_limits(scenario.line, scenario.demand, scenario.capacity)
    return LimitPlan(dict(zip(scenario.line.ids, limits, strict=True)), made_for=scenario.forecast)


@lru_cache(maxsize=256)
def _best_limits(line: Line, demand: Demand, capacity: int) -> tuple[int, ...]:
    """A product's n-th seat is worth `fare × P(demand ≥ n)`. The LP is a network, so its vertices are whole."""
    from scipy import optimize, sparse  # slow to import, and a plain simulation does without it

    source, products, legs = distribution_of(line, demand), len(line.products), len(line.stations) - 1
    owners, chances, widths = [], [], []
    for product in range(products):
        tail = at_least(source, product, np.arange(1.0, min(most_customers(source, product), capacity) + 1))
        chance, width = np.unique(tail[tail > _NEGLIGIBLE].round(10), return_counts=True)
        owners.append(np.full(len(chance), product))
        chances.append(chance)
        widths.append(width)
    owner = np.concatenate(owners)
    value = np.append(line.fare[owner] * np.concatenate(chances) / (line.fare.max() or 1), np.zeros(legs))
    tail, head = np.append(line.origin[owner], range(legs)), np.append(line.destination[owner], range(1, legs + 1))
    arcs = np.arange(len(value))
    balance = sparse.csc_array((np.repeat([1.0, -1.0], len(arcs)), (np.append(tail, head), np.append(arcs, arcs))))
    solution = optimize.linprog(
        -value,
        A_eq=balance,
        b_eq=[capacity, *[0] * (legs - 1), -capacity],
        bounds=np.column_stack([np.zeros(len(arcs)), np.concatenate([*widths, np.full(legs, capacity)])]),
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10, "presolve": False},
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS found no best partition: {solution.message}")
    return tuple(int(limit) for limit in np.bincount(owner, np.rint(solution.x[: len(owner)]), products))


PARTITION = Kind(
    name="pblc",
    meaning="a booking limit for each product",
    colour="#E69F00",
    marker="s",
    seller=PartitionSeller,
    twin=LimitOffice,
    solve=best_partition,
)
