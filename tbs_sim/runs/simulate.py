"""`simulate`, and the run of several policies behind it."""

from collections.abc import Mapping
from typing import Any

from tbs_sim.customers.sampled import check_draws, sample
from tbs_sim.files.plan import plan_content
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.meters import meter
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of, resolved, seller_for
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Results, results_of
from tbs_sim.results.tally import Tally, tally

DRAWS = 10_000
BOUND_DRAWS = 500  # with diversion the bound is an LP per draw, a thousand times dearer than a policy


def run_policies(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    draws: int,
    seed: int,
    bound_draws: int,
    searches: dict[str, Any],
) -> Results:
    """Run labelled policies on the same customers."""
    customers = sample(scenario, draws, seed)
    policies = {label: resolved(scenario, each) for label, each in policies.items()}
    runs = {label: (seller_for(scenario, each, customers.chains), customers.chains) for label, each in policies.items()}
    costly = [label for label, policy in policies.items() if kind_of(policy).slow(customers.chains)]
    stages = (
        ("Simulating", [label for label in runs if label not in costly], len(customers)),
        ("Hindsight bound", costly, min(len(customers), check_draws(bound_draws, "bound_draws"))),
    )
    tallies: dict[str, Tally] = {}
    for title, labels, count in stages:
        if labels:
            with meter(title, count, "draw") as advance:
                counted = tally([runs[label] for label in labels], customers, range(count), advance)
            tallies.update(zip(labels, counted, strict=True))
    plans = {label: policy for label, policy in policies.items() if isinstance(policy, Plan)}
    stored = {label: plan_content(plan) for label, plan in plans.items()}
    record = provenance(scenario, int(seed), draws=max(len(each.revenue) for each in tallies.values()), plans=stored)
    in_order = {label: tallies[label] for label in policies}
    return results_of(scenario, in_order, plans=plans, searches=searches, provenance=record)


def simulate(scenario: ScenarioLike, policy: Policy = "fcfs", *, draws: int | None = None, seed: int = 0) -> Results:
    """Run one plan or named policy: by default on 10,000 draws, or 500 for the bound with diversion."""
    policies, counts = {kind_of(policy).name: policy}, (DRAWS, BOUND_DRAWS) if draws is None else (draws, draws)
    return run_policies(as_scenario(scenario), policies, counts[0], seed, counts[1], {})
