"""Cutting cells into tasks, and putting the tasks' results together again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from tbs_sim.customers.distributions import distribution_of
from tbs_sim.customers.machine import chains_of
from tbs_sim.experiments.cells import Outcome, Task, searches_in
from tbs_sim.experiments.executors import Executor
from tbs_sim.experiments.study import Recipe
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import kind_of
from tbs_sim.policies.seller import NANOSECONDS
from tbs_sim.results.tally import Tally

TASK_CUSTOMERS = 6e7  # × policies: about half a second of one core
_MOST_CELLS = 32
_MOST_DRAWS = 1_000_000  # × policies, in one task's results


def draws_per_task(recipe: Recipe, scenario: Scenario) -> int:
    customers = distribution_of(scenario.line, scenario.demand).mean.sum() + len(scenario.products)
    chains = chains_of(scenario)
    weight = sum(kind_of(policy).cost(scenario, chains) for policy in recipe.policies.values()) / NANOSECONDS
    return max(1, min(int(TASK_CUSTOMERS / (customers * weight)), _MOST_DRAWS // len(recipe.policies)))


def _tasks(recipe: Recipe, scenario_of: Callable[[int], Scenario], cells: Sequence[int]) -> Iterator[Task]:
    """Small cells go together, and a large one is split. A cell with a search stays whole, to search but once."""
    waiting = iter(cells)
    for cell in waiting:
        scenarios = {cell: scenario_of(cell)}
        most = recipe.draws if searches_in(recipe) else draws_per_task(recipe, scenarios[cell])
        others = islice(waiting, max(0, min(most // recipe.draws, _MOST_CELLS) - 1))
        scenarios |= {other: scenario_of(other) for other in others}
        for start in range(0, recipe.draws, most):
            yield Task(recipe, scenarios, range(start, min(start + most, recipe.draws)))


def run_cells(
    recipe: Recipe,
    scenario_of: Callable[[int], Scenario],
    cells: Sequence[int],
    execute: Executor,
    advance: Callable[[int], object],
) -> Iterator[list[tuple[int, Scenario, Outcome]]]:
    """Yield the cells that each task finishes. `advance` counts draws."""
    parts: dict[int, dict[range, Outcome]] = {}
    for task, outcomes in execute(_tasks(recipe, scenario_of, cells)):
        finished = []
        for cell, outcome in outcomes.items():
            parts.setdefault(cell, {})[task.draws] = outcome
            if sum(map(len, parts[cell])) == recipe.draws:
                pieces = [piece.tallies for _, piece in sorted(parts.pop(cell).items(), key=lambda part: part[0].start)]
                whole = {
                    label: Tally.joined([each[label] for each in pieces if label in each]) for label in recipe.policies
                }
                finished.append((cell, task.scenarios[cell], Outcome(whole, outcome.found)))
        advance(len(task.draws) * len(outcomes))
        if finished:
            yield finished
