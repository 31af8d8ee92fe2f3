"""Policies by name, and `evaluate`."""

from collections.abc import Iterable

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.errors import InputError, check_choice, located
from tbs_sim.kernels.chains import Chains
from tbs_sim.kernels.jit import Floats
from tbs_sim.kernels.threads import over_draws
from tbs_sim.model.plan import BucketPlan, LimitPlan, Plan, Population
from tbs_sim.model.scenario import Scenario, check_scenario
from tbs_sim.policies.buckets import BucketSeller, FirstComeSeller
from tbs_sim.policies.dynamic import DynamicSeller
from tbs_sim.policies.exact import ExactSeller, program_for
from tbs_sim.policies.hindsight import HindsightSeller
from tbs_sim.policies.partition import PartitionSeller, best_partition
from tbs_sim.policies.population import score
from tbs_sim.policies.seller import Seller, chunk_size

Policy = Plan | str
SEARCHED = ("tbs", "tbs-release")
NAMES = ("fcfs", "pblc", *SEARCHED, "dynamic", "hindsight")
_FEWEST_FOR_LANES = 3  # fewer plans run faster one by one
_MOST_REVENUES = 2 * 10**9


def name_of(policy: Policy) -> str:
    if isinstance(policy, BucketPlan | LimitPlan):
        return policy.policy
    check_choice("policy", policy, NAMES)
    return policy


def seller_for(scenario: Scenario, policy: Policy, chains: Chains) -> Seller:
    match policy:
        case BucketPlan():
            return BucketSeller(scenario, policy)
        case LimitPlan():
            return PartitionSeller(scenario, policy)
        case "fcfs":
            return FirstComeSeller(scenario)
        case "pblc":
            return PartitionSeller(scenario, best_partition(scenario))
        case "dynamic":
            program = program_for(scenario)
            return ExactSeller(scenario, program) if program else DynamicSeller(scenario)
        case "hindsight":
            return HindsightSeller(scenario, chains)
    raise InputError(f"policy {name_of(policy)!r} needs a plan; give one, or find one with `optimize`.")


def evaluate(scenario: Scenario, plans: Iterable[Policy], customers: Customers) -> Floats:
    """Revenue of each plan or named policy on each draw: a float64 array, plans × draws.

    Fares, seats, rules and forecasts come from `scenario`; who comes and what they do when refused, from `customers`.
    It runs on `numba.get_num_threads()` threads.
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
