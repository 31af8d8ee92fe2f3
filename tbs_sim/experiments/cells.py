"""The work of one task: some cells on some draws. The same code runs here and on a cluster's workers."""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from tbs_sim.customers.base import Customers
from tbs_sim.customers.machine import chains_of, joined
from tbs_sim.customers.sampled import sample
from tbs_sim.experiments.axes import Cell
from tbs_sim.experiments.study import Recipe
from tbs_sim.kernels.compiler.threads import limited_to
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.model.plan import Plan, resized
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.custom import CustomPolicy
from tbs_sim.policies.registry import Policy, kind_of, needs_search, seller_for
from tbs_sim.policies.seller import Seller, chunk_size
from tbs_sim.results.tally import Runs, Tally, tallying
from tbs_sim.search.several import find_each

_TIMED_CHUNKS = 4


class Task(NamedTuple):
    recipe: Recipe
    cells: Mapping[int, Cell]
    draws: range


class Outcome(NamedTuple):
    """One cell on a task's draws."""

    tallies: dict[str, Tally]
    found: dict[str, Plan]  # by a search in this cell
    seconds: dict[str, float]  # per draw on one thread, in a league


class _Run(NamedTuple):
    """One policy in cells that differ only in their matrix."""

    label: str
    policy: Policy
    cells: list[int]


def searches_in(recipe: Recipe) -> list[str]:
    return [label for label, policy in recipe.policies.items() if needs_search(policy)]


def search(recipe: Recipe, scenario: Scenario) -> dict[str, Plan]:
    """Plans for the policies that are named without one."""
    names = {label: str(recipe.policies[label]) for label in searches_in(recipe)}
    starts = {names[label]: resized(plan, recipe.base, scenario) for label, plan in recipe.starts.items()}
    shape = recipe.buckets, recipe.cells
    found = find_each(scenario, names.values(), shape, recipe.settings, recipe.seed, recipe.effort, starts)
    return {label: found[name].plan for label, name in names.items()}


def with_plans(recipe: Recipe, plans: Mapping[str, Policy]) -> Recipe:
    return replace(recipe, policies={**recipe.policies, **plans})


def but_for_matrix(cell: Cell) -> Hashable:
    scenario = cell.scenario
    return scenario.line, scenario.demand, scenario.seats, scenario.rules, *cell.settings.items()


def _policy_in(recipe: Recipe, cell: Cell, label: str) -> Policy:
    policy = recipe.policies[label]
    if isinstance(policy, CustomPolicy) and label in cell.settings:
        return policy.with_settings(cell.settings[label])
    return resized(policy, recipe.base, cell.scenario) if isinstance(policy, Plan) else policy


def _runs(task: Task, outcomes: Mapping[int, Outcome]) -> list[_Run]:
    """A policy that does not read the matrix plays its first round once for all cells that are otherwise alike."""
    alike, runs = defaultdict[Hashable, list[int]](list), []
    for number, cell in task.cells.items():
        alike[but_for_matrix(cell)].append(number)
    for numbers in alike.values():
        for label, policy in task.recipe.policies.items():
            apart = needs_search(policy) or kind_of(policy).reads_matrix
            for own in [[number] for number in numbers] if apart else [numbers]:
                found = outcomes[own[0]].found.get(label)
                runs.append(_Run(label, found or _policy_in(task.recipe, task.cells[own[0]], label), own))
    return runs


@contextmanager
def begun(task: Task) -> Iterator[Callable[[], dict[int, Outcome]]]:
    """The other threads start on a task. This one joins in and finishes it by the function that it gets.

    Cells with the same demand meet the same arrivals, so those are drawn once for all of them.
    """
    recipe, chains = task.recipe, {number: chains_of(cell.scenario) for number, cell in task.cells.items()}
    outcomes = {number: Outcome({}, search(recipe, cell.scenario), {}) for number, cell in task.cells.items()}
    groups = defaultdict[Hashable, list[_Run]](list)
    under_way: list[tuple[list[_Run], Runs, Customers, Callable[..., list[Tally]]]] = []
    machine = cache(lambda *cells: joined([chains[number] for number in cells]))
    for run in _runs(task, outcomes):
        scenario, slow = task.cells[run.cells[0]].scenario, kind_of(run.policy).slow(chains[run.cells[0]])
        if draws := task.draws[: max(0, recipe.bound_draws - task.draws.start) if slow else None]:
            groups[draws, scenario.line, scenario.demand].append(run)

    def finish() -> dict[int, Outcome]:
        for runs, sellers, customers, tallies in under_way:
            counted = iter(tallies(lambda _draws: None))
            for run, (seller, _) in zip(runs, sellers, strict=True):
                for number in run.cells:
                    outcomes[number].tallies[run.label] = next(counted)
                    if recipe.league and not task.draws.start:
                        outcomes[number].seconds[run.label] = _timed(seller, chains[number], customers)
        return outcomes

    with ExitStack() as stack:
        for (draws, *_), runs in groups.items():  # type: ignore[misc]
            customers, sellers = sample(task.cells[runs[0].cells[0]].scenario, recipe.draws, recipe.seed), []
            for _, policy, cells in runs:
                forecast = recipe.forecast_in(task.cells[cells[0]].scenario)
                sellers.append((seller_for(forecast, policy, chains[cells[0]]), machine(*cells)))
            under_way.append(
                (runs, sellers, customers, stack.enter_context(tallying(sellers, customers, draws, False)))
            )
        yield finish


def run_task(task: Task) -> dict[int, Outcome]:
    with begun(task) as finish:
        return finish()


def _timed(seller: Seller, chains: Chains, customers: Customers) -> float:
    """Apart from the run, whose first call may compile."""
    draws = range(len(customers))[: _TIMED_CHUNKS * chunk_size(seller.scenario, customers.per_draw, seller.nanoseconds)]
    arrivals, start = customers.arrivals(draws), time.thread_time()
    seller.sell(arrivals, chains)
    return (time.thread_time() - start) / len(draws)


def run_on_worker(task: Task) -> dict[int, Outcome]:
    """A worker runs as many tasks at once as it has threads, so each takes one."""
    with limited_to(1):
        return run_task(task)
