"""`simulate`, and the run of several policies behind it."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from tbs_sim.customers.base import Customers
from tbs_sim.customers.sampled import check_draws, sample
from tbs_sim.errors import InputError, shown
from tbs_sim.files.plan import plan_content
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.meters import meter
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of, resolved, seller_for
from tbs_sim.policies.seller import DEAR
from tbs_sim.results.comparisons import lower_bound
from tbs_sim.results.knowledge import knew
from tbs_sim.results.provenance import described, provenance
from tbs_sim.results.tables import Results, results_of
from tbs_sim.results.tally import Tally, tallying

DRAWS = 10_000
BOUND_DRAWS = 500  # with diversion, hindsight is a new LP for each draw, a hundred times dearer than a plan
_DAY_BOUND_DRAWS = 40


def usual_bound_draws(scenario: Scenario) -> int:
    """A day's LP is far larger, and its revenue steadier."""
    return BOUND_DRAWS if len(scenario.seats) == 1 else _DAY_BOUND_DRAWS


def customers_for(
    scenario: Scenario, given: Customers | Scenario | None, draws: int | None, seed: int, usual: int = DRAWS
) -> Customers:
    """The customers of a run: drawn from its own scenario or another, or the first `draws` of those given."""
    if isinstance(given, Scenario | None):
        customers = sample(given or scenario, usual if draws is None else draws, seed)
    elif not isinstance(given, Customers):
        raise InputError(f"customers is {shown(given)}; pass a scenario, or what sample or load_requests returns.")
    elif draws is not None and check_draws(draws) > len(given):
        raise InputError(f"draws is {draws:,}, but the customers have {len(given):,}; leave it out.")
    else:
        customers = given if draws is None else replace(given, draws=check_draws(draws))
    customers.check(scenario.line)
    return customers


def _counting(
    scenario: Scenario, policies: Mapping[str, Policy], customers: Customers, draws: int, stack: ExitStack
) -> Callable[[str], dict[str, Tally]]:
    """Set the other threads to work. The function returned finishes it, under a title."""
    if not policies:
        return lambda _title: {}
    runs = [(seller_for(scenario, each, customers.chains), customers.chains) for each in policies.values()]
    finish = stack.enter_context(tallying(runs, customers, range(draws), detailed=True))

    def finished(title: str) -> dict[str, Tally]:
        with meter(title, draws, "draw") as advance:
            return dict(zip(policies, finish(advance), strict=True))

    return finished


def run_policies(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    customers: Customers,
    bound_draws: int = BOUND_DRAWS,
    search: Callable[[], dict[str, Any]] = dict,
) -> Results:
    """Run labelled policies, made for `scenario`, on the same customers.

    `search` gives the result of `optimize` for the labels that need one. It leaves cores idle while it breeds, so the
    dear policies run meanwhile.
    """
    chains, count, kinds = customers.chains, len(customers), {label: kind_of(own) for label, own in policies.items()}
    slow = {label: policies[label] for label, kind in kinds.items() if kind.slow(chains)}
    dear = {
        label: policies[label] for label in kinds if label not in slow and kinds[label].cost(scenario, chains) > DEAR
    }
    few = min(count, check_draws(bound_draws, "bound_draws"))
    with ExitStack() as stack:
        finish_dear, searches = _counting(scenario, dear, customers, count, stack), search()
        policies = {
            label: searches[label].plan if label in searches else resolved(scenario, own)
            for label, own in policies.items()
        }
        quick = {label: own for label, own in policies.items() if label not in slow | dear}
        tallies = _counting(scenario, quick, customers, count, stack)("Simulating")
        tallies |= _counting(scenario, slow, customers, few, stack)("Solving the bound")
        tallies |= finish_dear(f"Simulating {', '.join(dear)}")
    plans, truth = {label: policy for label, policy in policies.items() if isinstance(policy, Plan)}, customers.scenario
    inputs: dict[str, Any] = {
        "draws": max(len(each.revenue) for each in tallies.values()),
        "plans": {label: plan_content(plan) for label, plan in plans.items()},
    }
    if lower := lower_bound({label: each.revenue for label, each in tallies.items()}):
        inputs["bound"] = lower
    if truth is None or truth.fingerprint != scenario.fingerprint:
        inputs["customers"] = described(truth) if truth else "recorded"
    return results_of(
        scenario,
        {label: tallies[label] for label in policies},
        {label: knew(policy, scenario, truth) for label, policy in policies.items()},
        plans=plans,
        searches=searches,
        resampled=None,
        met=customers,
        provenance=provenance(scenario, customers.seed, **inputs),
    )


def simulate(
    scenario: ScenarioLike,
    policy: Policy = "fcfs",
    *,
    draws: int | None = None,
    seed: int = 0,
    customers: Customers | Scenario | None = None,
) -> Results:
    """Run one policy, and return a table of one row: means per draw, with their 95% intervals.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes. The policy is made for its demand.
        policy: a plan, a `CustomPolicy`, or the name of a policy that needs none.
        draws: 10,000 by default, or 500 for `hindsight` with diversion (40 on a day).
        seed: the same seed draws the same customers.
        customers: who comes, if not those of `scenario`: another scenario to draw them from, or what `sample` or
            `load_requests` returns.
    """
    scenario = as_scenario(scenario)
    met = customers_for(scenario, customers, draws, seed)
    return run_policies(
        scenario, {kind_of(policy).name: policy}, met, usual_bound_draws(scenario) if draws is None else draws
    )
