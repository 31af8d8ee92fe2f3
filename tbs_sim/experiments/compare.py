"""`compare`: the main job."""

from collections.abc import Iterable

from tbs_sim.customers.base import Customers
from tbs_sim.customers.sampled import check_draws, check_seed
from tbs_sim.errors import InputError
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import BASELINE, KINDS, Policy, kind_of, needs_search
from tbs_sim.results.tables import Results
from tbs_sim.runs.simulate import BOUND_DRAWS, DRAWS, customers_for, run_policies
from tbs_sim.search.loop import default_budget
from tbs_sim.search.optimize import optimize_to_the_end
from tbs_sim.search.settings import SearchSettings, as_settings
from tbs_sim.search.space import Space

_GENERATIONS = 300
_LONG_LINE, _LONG_LINE_DRAWS = 12, 2000  # `dynamic` costs the cube of the stations


def compare(
    scenario: ScenarioLike,
    plans: Plan | Iterable[Plan] = (),
    *,
    policies: Iterable[str] | None = None,
    draws: int | None = None,
    bound_draws: int = BOUND_DRAWS,
    seed: int = 0,
    buckets: int | None = None,
    cells: int | None = None,
    settings: SearchSettings | PathLike | None = None,
    customers: Customers | Scenario | None = None,
) -> Results:
    """Compare policies on the same fresh draws, each with its paired gain over `fcfs`.

    Without `plans`, buckets are searched for `tbs` and `tbs-release`; with any, nothing is searched unless `policies`
    names it. `draws` are 10,000 by default, or 2,000 beyond 12 stations. With diversion, the bound takes only the
    first `bound_draws`. `customers` are as for `simulate`: every policy is still made for `scenario`.
    """
    scenario, settings = as_scenario(scenario), as_settings(settings)
    given = [plans] if isinstance(plans, Plan | str) else list(plans)
    if not all(isinstance(plan, Plan) for plan in given):
        raise InputError("plans must come from load_plan or optimize; name policies with `policies`.")
    usual = DRAWS if len(scenario.stations) <= _LONG_LINE else _LONG_LINE_DRAWS
    met = customers_for(scenario, customers, draws, seed, usual)
    bound_draws, seed = check_draws(bound_draws, "bound_draws"), check_seed(seed)
    Space.of(scenario, buckets, cells, False)
    if settings == SearchSettings():  # two searches share the budget of one
        settings = SearchSettings(budget=default_budget(scenario) // 2, generations=_GENERATIONS)
    if policies is None:
        policies = [name for name in KINDS if not (given and needs_search(name))]
    wanted = {BASELINE, *(kind_of(name).name for name in ([policies] if isinstance(policies, str) else policies))}
    for plan in given:
        plan.check(scenario)
    chosen: dict[str, Policy] = {}
    searches = {}
    for name in KINDS:
        own = [plan for plan in given if plan.policy == name]
        chosen |= {name if number == 1 else f"{name}-{number}": plan for number, plan in enumerate(own, 1)}
        if name in wanted and not own:
            if needs_search(name):
                shape = {"buckets": buckets, "cells": cells, "release": name == "tbs-release"}
                searches[name] = optimize_to_the_end(scenario, **shape, settings=settings, draws=2000, seed=seed)
            chosen[name] = searches[name].plan if name in searches else name
    results = run_policies(scenario, chosen, met, bound_draws, searches)
    results.provenance["searches"] = {name: found.provenance["search"] for name, found in searches.items()}
    return results
