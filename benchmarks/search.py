"""The default search: how good and how quick, and against others at an equal budget."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from tbs_sim.search.optimize import run_search

import tbs_sim
from benchmarks.scale import made_up_line
from benchmarks.timing import Rows
from tbs_sim.customers import sampled
from tbs_sim.customers.sampled import Purpose, drawn_for
from tbs_sim.model.plan import NEVER, Population
from tbs_sim.model.seats import apportion
from tbs_sim.policies import seller
from tbs_sim.policies.population import score
from tbs_sim.search.finish import winner
from tbs_sim.search.loop import Search, default_budget
from tbs_sim.search.space import Space

BUDGET, SEEDS = 5_000_000, 3
_LAST_SHARE = 0.08  # of the budget, for choosing among a contender's finalists, as the default search does
UNSEEN = 10**6


def _lines() -> list[tuple[tbs_sim.Scenario, int, int]]:
    """With the number of seeds, and of draws to judge on."""
    five, ankara, twenty = (
        tbs_sim.load_scenario(name).replace(diversion=None, name=name)
        for name in ("five-stop", "ankara-istanbul", "twenty-stop")
    )
    return [
        (five, 10, 500_000),
        (ankara, 10, 500_000),
        (made_up_line(12, 1200), 3, 50_000),
        (twenty, 3, 50_000),
        (made_up_line(30, 3000), 3, 30_000),
    ]


def _timed_search(scenario: tbs_sim.Scenario, seed: int) -> tuple[tbs_sim.BucketPlan, float, float]:
    """The plan, the seconds, and the share of them in which no thread draws or books customers."""
    spans: list[tuple[float, float]] = []

    def timed(kernel: Callable[..., None], *arguments: Any) -> None:
        start = time.perf_counter()
        kernel(*arguments)
        spans.append((start, time.perf_counter()))

    with ExitStack() as stack:
        for module, name in ((seller, "play"), (sampled, "draw_counts"), (sampled, "draw_arrivals")):
            stack.enter_context(mock.patch.object(module, name, partial(timed, getattr(module, name))))
        start = time.perf_counter()
        plan = tbs_sim.optimize(scenario, seed=seed).plan
        taken = time.perf_counter() - start
    starts, ends = np.array(sorted(spans)).T
    between = np.maximum(starts[1:] - np.maximum.accumulate(ends)[:-1], 0).sum()
    return plan, taken, 1 - (ends.max() - starts[0] - between) / taken


def quality() -> Rows:
    return _quality(_lines())


def quality_with_diversion() -> Rows:
    names = ("five-stop", "ankara-istanbul")
    return _quality([(tbs_sim.load_scenario(name).replace(name=name), 10, 500_000) for name in names])


def _quality(lines: list[tuple[tbs_sim.Scenario, int, int]]) -> Rows:
    rows: Rows = []
    for scenario, seeds, draws in lines:
        tbs_sim.optimize(scenario, settings=tbs_sim.SearchSettings(budget=1000))
        plans, times, shares = zip(*(_timed_search(scenario, seed) for seed in range(seeds)), strict=True)
        longer = tbs_sim.SearchSettings(budget=3 * default_budget(scenario), generations=1500)
        rival = tbs_sim.optimize(scenario, settings=longer, seed=99).plan
        *found, long_run = tbs_sim.evaluate(scenario, [*plans, rival], tbs_sim.sample(scenario, draws, UNSEEN)).mean(
            axis=1
        )
        best = max(*found, long_run)
        rows.append(
            {
                "line": scenario.name,
                "worst": f"{min(found):,.1f}",
                "median": f"{np.median(found):,.1f}",
                "best of all": f"{best:,.1f}",
                "seeds within 0.03%": f"{sum(each >= best * 0.9997 for each in found)} of {seeds}",
                "seconds, slowest": f"{max(times):.1f}",
                "in Python": f"{np.mean(shares):.0%}",
            }
        )
    return rows


def _ours(preset: str) -> Callable[[Space, int], Population]:
    def run(space: Space, seed: int) -> Population:
        search = Search(space, tbs_sim.SearchSettings(preset=preset, budget=BUDGET), seed)
        return winner(search, run_search(search)[0])

    return run


def _best_of(space: Space, plans: Population, seed: int) -> Population:
    customers = drawn_for(Purpose.VALIDATION, space.scenario, int(BUDGET * _LAST_SHARE / plans.size), seed)
    plans = space.compacted(plans)
    return plans.take([int(score(space.scenario, plans, customers).mean(axis=1).argmax())])


def _random_search(space: Space, seed: int) -> Population:
    customers = drawn_for(Purpose.SEARCH, space.scenario, 50, seed)
    plans = space.compacted(space.at_random(int(BUDGET * (1 - _LAST_SHARE) / 50), np.random.default_rng(seed)))
    return _best_of(space, plans.take(np.argsort(-score(space.scenario, plans, customers).mean(axis=1))[:128]), seed)


def _pymoo(space: Space, seed: int) -> Population:
    """pymoo's GA with its own operators, on a gene per product and per bucket, and one fixed set of draws."""
    scenario, products, size, draws = space.scenario, space.products, 128, 150
    customers = drawn_for(Purpose.SEARCH, scenario, draws, seed)

    def decoded(genes: np.ndarray) -> Population:
        scaled = genes[:, :products] * (space.buckets + 1 - 1e-9)
        bucket_of = scaled.astype(np.int64) - 1
        bucket_of[space.places(bucket_of, scaled % 1) >= space.cells] = -1
        return space.compacted(
            Population(bucket_of, apportion(genes[:, products:], scenario.capacity), np.full(len(genes), NEVER))
        )

    class Buckets(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, np.ndarray], *_rest: Any, **_options: Any) -> None:
            plans = decoded(genes)
            out["F"] = -tbs_sim.evaluate(
                scenario, [plans.plan(scenario.line, row) for row in range(plans.size)], customers
            ).mean(axis=1)

    problem = Buckets(n_var=products + space.buckets, n_obj=1, xl=0.0, xu=1.0)
    result = minimize(problem, GA(pop_size=size), ("n_eval", int(BUDGET * (1 - _LAST_SHARE) / draws)), seed=seed)
    return _best_of(space, decoded(result.pop.get("X")), seed)


def contest() -> Rows:
    contenders = {
        "default": _ours("default"),
        "paper preset": _ours("paper"),
        "random search": _random_search,
        "pymoo GA": _pymoo,
    }
    rows: Rows = []
    for name in ("five-stop", "ankara-istanbul", "twenty-stop"):
        scenario = tbs_sim.load_scenario(name).replace(diversion=None)
        space, customers = Space.of(scenario, None, None, False), tbs_sim.sample(scenario, 50_000, UNSEEN)
        plans = Population.joined(*(run(space, seed) for run in contenders.values() for seed in range(SEEDS)))
        gains = score(scenario, plans, customers).mean(axis=1) - tbs_sim.evaluate(scenario, ["fcfs"], customers).mean()
        by_contender = zip(contenders, gains.reshape(-1, SEEDS), strict=True)
        rows.append({"line": name, **{label: f"{own.mean():+,.0f} ({own.min():+,.0f})" for label, own in by_contender}})
    return rows
