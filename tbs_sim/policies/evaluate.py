"""`evaluate`: revenue by policy and draw, and nothing else."""

from collections.abc import Iterable

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.errors import InputError, located
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.threads import over_draws
from tbs_sim.model.plan import BucketPlan, Population
from tbs_sim.model.scenario import Scenario, check_scenario
from tbs_sim.policies.population import score
from tbs_sim.policies.registry import Policy, seller_for
from tbs_sim.policies.seller import chunk_size

_FEWEST_FOR_LANES = 3  # fewer plans run faster one by one
_MOST_REVENUES = 2 * 10**9  # 16 GB


def evaluate(scenario: Scenario, plans: Iterable[Policy], customers: Customers) -> Floats:
    """Revenue of each plan or named policy on each draw: a float64 array, plans × draws.

    It runs on `numba.get_num_threads()` threads.

    Args:
        scenario: gives fares, seats, rules and forecasts.
        plans: plans, `CustomPolicy`s, or names of policies that need no plan.
        customers: who comes and what they do when refused, from `sample` or `load_requests`.
    """
    if isinstance(plans, Policy) or not isinstance(plans, Iterable):
        raise InputError(f"plans is {plans!r}; give a list of plans or policy names.")
    if not isinstance(customers, Customers):
        raise InputError(f"customers is a {type(customers).__name__}; pass what sample or load_requests returns.")
    customers.check(check_scenario(scenario).line)
    policies = list(plans)
    if len(policies) * len(customers) > _MOST_REVENUES:
        raise InputError(f"{len(policies):,} plans × {len(customers):,} draws would take over 16 GB; split the call.")
    together = {row: plan for row, plan in enumerate(policies) if isinstance(plan, BucketPlan)}
    if len(together) < _FEWEST_FOR_LANES:
        together = {}
    sellers = {}
    for row, policy in enumerate(policies):
        if row not in together:
            with located(f"plans[{row}]"):
                sellers[row] = seller_for(scenario, policy, customers.chains)
    if together and not sellers:
        return score(scenario, Population.of(scenario, list(together.values())), customers)
    revenue = np.empty((len(policies), len(customers)))
    if together:
        revenue[list(together)] = score(scenario, Population.of(scenario, list(together.values())), customers)

    def work(draws: range) -> None:
        arrivals = customers.arrivals(draws)
        for row, seller in sellers.items():
            revenue[row, draws.start : draws.stop] = seller.sell(arrivals, customers.chains).revenue

    if sellers:
        most = chunk_size(scenario, customers.per_draw, sum(seller.nanoseconds for seller in sellers.values()))
        over_draws(work, range(len(customers)), most)
    return revenue
