"""Cutting cells into tasks, and putting the tasks' results together again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from tbs_sim.customers.distributions import distribution_of
from tbs_sim.customers.machine import chains_of
from tbs_sim.experiments.axes import Cell
from tbs_sim.experiments.cells import Outcome, Task, but_for_matrix, searches_in
from tbs_sim.experiments.executors import Executor
from tbs_sim.experiments.study import Recipe
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import kind_of
from tbs_sim.policies.seller import NANOSECONDS
from tbs_sim.results.tally import LATER_ROUNDS, Tally

TASK_CUSTOMERS = 6e7  # × policies: about half a second of one core
_MOST_CELLS = 128
_MOST_DRAWS = 1_000_000  # × policies, in one task's results
_MOST_ENTRIES = 2_000_000  # in one task's matrices


def _weights(recipe: Recipe, scenario: Scenario) -> tuple[float, float]:
    """The work of a draw in a cell, and in a further cell that differs only in its matrix."""
    customers = distribution_of(scenario.line, scenario.demand).mean.sum() + len(scenario.products)
    chains, kinds = chains_of(scenario), [*map(kind_of, recipe.policies.values())]
    costs = [customers * kind.cost(scenario, chains) / NANOSECONDS for kind in kinds]
    shares = [1 if kind.reads_matrix or scenario.rules.rebuy != "deferred" else LATER_ROUNDS for kind in kinds]
    return sum(costs), sum(cost * share for cost, share in zip(costs, shares, strict=True))


def draws_per_task(recipe: Recipe, scenario: Scenario) -> int:
    return max(1, min(int(TASK_CUSTOMERS / _weights(recipe, scenario)[0]), _MOST_DRAWS // len(recipe.policies)))


def _tasks(recipe: Recipe, cell_of: Callable[[int], Cell], numbers: Sequence[int]) -> Iterator[Task]:
    """Small cells go together, and a large one is split. A cell with a search stays whole, to search but once."""
    waiting = iter(numbers)
    for first in waiting:
        cells = {first: (cell := cell_of(first))}
        most = recipe.draws if searches_in(recipe) else draws_per_task(recipe, cell.scenario)
        (whole, further), seen = _weights(recipe, cell.scenario), {but_for_matrix(cell)}
        entries = 1 + len(chains_of(cell.scenario).target)
        room = min(_MOST_CELLS, _MOST_DRAWS // (recipe.draws * len(recipe.policies)), _MOST_ENTRIES // entries)
        for number in islice(waiting, 0 if most <= recipe.draws else max(0, room - 1)):
            cells[number] = cell_of(number)
            seen.add(but_for_matrix(cells[number]))
            if recipe.draws * (len(seen) * whole + (len(cells) - len(seen)) * further) >= TASK_CUSTOMERS:
                break
        for start in range(0, recipe.draws, most):
            yield Task(recipe, cells, range(start, min(start + most, recipe.draws)))


def run_cells(
    recipe: Recipe,
    cell_of: Callable[[int], Cell],
    numbers: Sequence[int],
    execute: Executor,
    advance: Callable[[int], object],
) -> Iterator[list[tuple[int, Scenario, Outcome]]]:
    """Yield the cells that each task finishes. `advance` counts draws."""
    parts: dict[int, dict[range, Outcome]] = {}
    for task, outcomes in execute(_tasks(recipe, cell_of, numbers)):
        finished = []
        for cell, outcome in outcomes.items():
            parts.setdefault(cell, {})[task.draws] = outcome
            if sum(map(len, parts[cell])) == recipe.draws:
                pieces = [piece for _, piece in sorted(parts.pop(cell).items(), key=lambda part: part[0].start)]
                whole = {
                    label: Tally.joined([each.tallies[label] for each in pieces if label in each.tallies])
                    for label in recipe.policies
                }
                finished.append((cell, task.cells[cell].scenario, pieces[0]._replace(tallies=whole)))
        advance(len(task.draws) * len(outcomes))
        if finished:
            yield finished
