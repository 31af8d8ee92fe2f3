"""`pblc`, and the best partition."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tbs_sim.customers.distributions import at_least, distribution_of, most_customers
from tbs_sim.customers.machine import can_divert
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.compiler.memory import Books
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

    def office(self, ledger: Ledger, books: Books) -> Partition:
        return Partition(self.limits, ledger)


def best_partition(scenario: Scenario) -> LimitPlan:
    """The limits with the highest expected revenue from first choices."""
    limits = _best_limits(scenario.line, scenario.demand, scenario.seats)
    return LimitPlan(dict(zip(scenario.line.ids, limits, strict=True)), made_for=scenario.forecast)


@lru_cache(maxsize=256)
def _best_limits(line: Line, demand: Demand, seats: tuple[int, ...]) -> tuple[int, ...]:
    """A product's n-th seat is worth `fare × P(demand ≥ n)`."""
    source, worths = distribution_of(line, demand), []
    for product, train in enumerate(line.train):
        tail = at_least(source, product, np.arange(1.0, min(most_customers(source, product), seats[train]) + 1))
        chance, width = np.unique(tail[tail > _NEGLIGIBLE].round(10), return_counts=True)
        worths.append((line.fare[product] * chance, width))
    return tuple(limits_for(line, seats, worths).tolist())


def limits_for(line: Line, seats: Sequence[int], worths: Sequence[tuple[Floats, Ints]]) -> Ints:
    """The limits that are worth most, given what each product's seats are worth, and how many of each worth it has.

    Each train's LP is a network, so its vertices are whole.
    """
    from scipy import optimize, sparse  # slow to import, and a plain simulation does without it

    limits = np.zeros(len(line.products), np.int64)
    for part, capacity in zip(line.parts, seats, strict=True):
        if not len(part.products):
            continue
        values, widths = zip(*(worths[product] for product in part.products), strict=True)
        owner, legs = np.repeat(part.products, [*map(len, values)]), part.stops - 1
        value = np.append(np.concatenate(values) / (line.fare[part.products].max() or 1), np.zeros(legs))
        tail, head = np.append(line.board[owner], range(legs)), np.append(line.alight[owner], range(1, legs + 1))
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
        np.add.at(limits, owner, np.rint(solution.x[: len(owner)]).astype(np.int64))
    return limits


PARTITION = Kind(
    name="pblc",
    meaning="a booking limit for each product",
    colour="#E69F00",
    marker="s",
    seller=lambda scenario, plan, _chains: PartitionSeller(scenario, plan),
    twin=LimitOffice,
    solve=best_partition,
)
SEARCHED_PARTITION = replace(
    PARTITION,
    name="pblc-searched",
    meaning="booking limits searched under the diversion matrix",
    colour="#D55E00",
    marker="P",
    solve=None,
    searched=True,
    usual=can_divert,
)
