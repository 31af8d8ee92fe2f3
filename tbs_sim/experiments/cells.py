"""The work of one task: some cells on some draws. The same code runs here and on a cluster's workers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from tbs_sim.customers.machine import chains_of
from tbs_sim.customers.sampled import sample
from tbs_sim.experiments.study import Recipe
from tbs_sim.kernels.compiler.threads import limited_to
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.model.demand import Demand
from tbs_sim.model.plan import Plan, resized
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of, needs_search, seller_for
from tbs_sim.policies.seller import Seller
from tbs_sim.results.tally import Tally, tally
from tbs_sim.search.optimize import optimize_to_the_end


class Task(NamedTuple):
    recipe: Recipe
    scenarios: Mapping[int, Scenario]  # by cell
    draws: range


class Outcome(NamedTuple):
    """One cell on a task's draws."""

    tallies: dict[str, Tally]
    found: dict[str, Plan]  # by a search in this cell


def searches_in(recipe: Recipe) -> list[str]:
    return [label for label, policy in recipe.policies.items() if needs_search(policy)]


def search(recipe: Recipe, scenario: Scenario) -> dict[str, Plan]:
    """Plans for the policies that are named without one."""
    options = {"buckets": recipe.buckets, "cells": recipe.cells, "settings": recipe.settings, "seed": recipe.seed}
    return {
        label: optimize_to_the_end(scenario, release=recipe.policies[label] == "tbs-release", draws=2, **options).plan
        for label in searches_in(recipe)
    }


def with_plans(recipe: Recipe, plans: Mapping[str, Policy]) -> Recipe:
    return replace(recipe, policies={**recipe.policies, **plans})


def run_task(task: Task) -> dict[int, Outcome]:
    """Cells with the same demand meet the same arrivals, so those are drawn once for all of them."""
    recipe, outcomes = task.recipe, {}
    groups: dict[tuple[Demand, int], dict[tuple[int, str], tuple[Seller, Chains]]] = {}
    for cell, scenario in task.scenarios.items():
        chains, found = chains_of(scenario), search(recipe, scenario)
        outcomes[cell] = Outcome({}, found)
        for label, policy in recipe.policies.items():
            own = found.get(label) or (resized(policy, recipe.base, scenario) if isinstance(policy, Plan) else policy)
            last = min(task.draws.stop, recipe.bound_draws) if kind_of(own).slow(chains) else task.draws.stop
            if last > task.draws.start:
                runs = groups.setdefault((scenario.demand, last), {})
                runs[cell, label] = (seller_for(recipe.forecast_in(scenario), own, chains), chains)
    for (_, last), runs in groups.items():
        customers = sample(task.scenarios[next(iter(runs))[0]], recipe.draws, recipe.seed)
        counted = tally(list(runs.values()), customers, range(task.draws.start, last))
        for (cell, label), result in zip(runs, counted, strict=True):
            outcomes[cell].tallies[label] = result
    return outcomes


def run_on_worker(task: Task) -> dict[int, Outcome]:
    """A worker runs as many tasks at once as it has threads, so each takes one."""
    with limited_to(1):
        return run_task(task)
