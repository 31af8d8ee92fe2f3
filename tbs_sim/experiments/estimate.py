"""What a sweep would cost."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from tbs_sim.customers.machine import chains_of
from tbs_sim.customers.sampled import sample
from tbs_sim.experiments.axes import Cell
from tbs_sim.experiments.batches import draws_per_task
from tbs_sim.experiments.cells import Task, run_task, searches_in, with_plans
from tbs_sim.experiments.store import finished_in
from tbs_sim.experiments.study import StudyLike, load_study
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.model.plan import open_plan
from tbs_sim.policies.population import score
from tbs_sim.policies.registry import kind_of
from tbs_sim.search.loop import Search
from tbs_sim.search.several import WARM
from tbs_sim.search.space import Space

_TRIALS_IN_A_TASK = 20  # so that a trial takes some hundredths of a second


def estimate(study: StudyLike, out: PathLike | None, seed: int | None, draws: int | None) -> dict[str, Any]:
    """What a sweep has left to do, and the seconds that would take here, from a short trial of its baseline cell."""
    loaded = load_study(study, seed, draws)
    recipe, grid, scenario = loaded.recipe, loaded.grid, loaded.grid.cell(loaded.baseline).scenario
    left = grid.size - len(finished_in(as_path(out), loaded.description) if out else ())
    searches = len(searches_in(recipe)) * (left if loaded.reoptimize else left == grid.size)
    stand_ins = with_plans(recipe, dict.fromkeys(searches_in(recipe), open_plan(grid.scenario)))
    seconds = 0.0
    for label, policy in stand_ins.policies.items():
        alone = replace(stand_ins, policies={label: policy})
        trial = range(min(recipe.draws, max(2, draws_per_task(alone, scenario) // _TRIALS_IN_A_TASK)))
        costly = kind_of(policy).slow(chains_of(scenario))
        each = _seconds(partial(run_task, Task(alone, {0: Cell(scenario)}, trial))) / len(trial)
        seconds += each * left * (min(recipe.draws, recipe.bound_draws) if costly else recipe.draws)
    if searches:
        run = Search(Space.of(scenario, recipe.buckets, recipe.cells, False), recipe.settings, 0)
        customers = sample(scenario, 500)
        each = _seconds(partial(score, scenario, run.start().plans, customers)) / len(customers)
        warm = loaded.reoptimize and recipe.settings.budget is None and recipe.settings.preset == "default"
        cold = len(searches_in(recipe)) * (left == grid.size) if warm else searches
        seconds += (cold + WARM * (searches - cold)) * each * run.planned / (run.settings["population"] + 1)
    sizes = {"cells": grid.size, "cells_left": left, "policies": len(recipe.policies), "draws": recipe.draws}
    return {**sizes, "searches": searches, "seconds": seconds}


def _seconds(job: Callable[[], object]) -> float:
    job()  # loads or compiles the kernels
    start = time.perf_counter()
    job()
    return time.perf_counter() - start
